"""The examples, and the code in the README and docs, run as a reader would run them."""

import importlib
import itertools
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from decoders.cli import build_parser
from decoders.studies import read_results
from tncontract import get_contractor

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = ["tncontract", "tncontract.testing", "tncontract.strategies", "codes", "decoders"]
MODULES += ["decoders.studies", "decoders.files", "decoders.qecsim"]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def output_of(example, capsys):
    runpy.run_path(ROOT / "examples" / example, run_name="__main__")
    return [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.fixture
def elsewhere(tmp_path):
    """Runs a command in an empty folder that has the examples."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "Agg",
    }

    def run(*command):
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") or blocks(p, "console")],
    ids=lambda page: page.name,
)
def test_a_pages_code_runs(page, elsewhere, tmp_path):
    """Python blocks form one script. ``sh`` blocks, unlike ``console`` ones, are too long here."""
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    elsewhere(sys.executable, "page.py")
    elsewhere("sh", "-ec", "\n".join(blocks(page, "console")))


def test_commands_that_are_not_run_still_parse():
    scripts = [block for page in PAGES for block in blocks(page, "sh")] + [
        (ROOT / "examples/thresholds.sh").read_text()
    ]
    commands = re.findall(
        r"^(?:\./run )?tncontract (.*)", "\n".join(scripts).replace("\\\n", ""), re.MULTILINE
    )
    assert commands
    for command in commands:
        assert callable(build_parser().parse_args(command.split("#")[0].split()).run)


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_lists_every_public_name(module):
    reference = (ROOT / "docs/api.md").read_text()
    assert not [
        name for name in importlib.import_module(module).__all__ if f"`{name}" not in reference
    ]


@pytest.mark.slow
def test_the_site_builds_and_its_reference_has_only_public_members(elsewhere, tmp_path):
    elsewhere("mkdocs", "build", "--strict", "-f", ROOT / "mkdocs.yml", "-d", tmp_path / "site")
    page = (tmp_path / "site/reference/index.html").read_text()
    headings = re.findall(r'<h[34] id="([\w.]+)"', page)
    assert not [heading for heading in headings if "._" in heading]
    assert "<blockquote>" not in page, "put a docstring's examples under 'Examples:'"
    for wanted in ("AutoDecoder.decode_batch", "Contractor.marginals", "QecsimDecoder"):
        assert any(heading.endswith(wanted) for heading in headings), wanted


@pytest.mark.slow
def test_five_contractors(capsys):
    errors = {
        row[0].split(":")[0]: float(row[2]) for row in output_of("five_contractors.py", capsys)[1:]
    }
    assert len(errors) == 5 and errors["bmps"] < errors["fused"] < errors["bp"]


@pytest.mark.parametrize(("example", "most"), [("own_contractor.py", 10), ("own_code.py", 50)])
def test_own_contractor_and_code(example, most, capsys):
    assert int(output_of(example, capsys)[0][-5]) < most


@pytest.mark.slow
def test_own_proposers(capsys):
    alone, together = (int(row[-1]) for row in output_of("own_proposer.py", capsys))
    assert together < alone / 2


def test_the_magnetisation_against_enumeration():
    fields, example = (
        np.arange(-2, 4).reshape(2, 3) / 5,
        runpy.run_path(ROOT / "examples/magnetisation.py"),
    )
    spins = np.reshape(list(itertools.product((1, -1), repeat=6)), (-1, 2, 3))
    bonds = [spins[:, 1:] * spins[:, :-1], spins[:, :, 1:] * spins[:, :, :-1]]
    weights = np.exp(
        sum(x.sum(axis=(1, 2)) for x in (0.4 * bonds[0], 0.4 * bonds[1], spins * fields))
    )
    found = example["magnetisation"](get_contractor("bmps"), fields, 0.4)
    assert found == pytest.approx(np.average(spins, axis=0, weights=weights))


@pytest.mark.slow
def test_the_energy_of_a_peps_against_quimb():
    example = runpy.run_path(ROOT / "examples/peps_energy.py")
    psi = example["ground_state"](4, 2)
    exact = psi.compute_local_expectation_exact(
        dict.fromkeys(psi.gen_bond_coos(), example["HEISENBERG"]), optimize="greedy"
    )
    specs = "bp", "fused:block_size=2", "bmps"
    errors = [abs(16 * example["energy_per_site"](psi, spec) - exact) for spec in specs]
    assert exact < -8.5 and errors[0] > 2 * errors[1] and errors[2] < 1e-9


@pytest.mark.slow
def test_ising(capsys):
    values = np.array([row[1:] for row in output_of("ising.py", capsys)[1:]], dtype=float)
    assert np.abs(values - values[0]).max() < 0.03
    spins = np.reshape(list(itertools.product((1, -1), repeat=9)), (-1, 3, 3))
    aligned = (spins[:, 1:] * spins[:, :-1]).sum(axis=(1, 2)) + (
        spins[:, :, 1:] * spins[:, :, :-1]
    ).sum(axis=(1, 2))
    example, weights = runpy.run_path(ROOT / "examples/ising.py"), np.exp(0.4 * aligned)
    network, exact = example["ising_network"](3, 0.4), get_contractor("exact")
    assert exact.contract(network).value == pytest.approx(weights.sum())
    assert example["correlation"](exact, network, 0.4) == pytest.approx(
        np.average(spins[:, 0, 1] * spins[:, 1, 1], weights=weights)
    )


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/getting_started.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3


@each_page
def test_tables_are_those_of_the_saved_results(page):
    with_tables = runpy.run_path(ROOT / "benchmarks/publish.py")["with_tables"]
    assert with_tables(page.read_text()) == page.read_text()


def test_every_saved_result_is_on_one_page():
    publish = runpy.run_path(ROOT / "benchmarks/publish.py")
    shown = [name for page in PAGES for name in publish["TABLE"].findall(page.read_text())]
    assert sorted(shown) == sorted(json.loads(publish["RESULTS"].read_text()))


def test_the_paper_script_leaves_out_low_noise_at_large_distances(tmp_path):
    runpy.run_path(ROOT / "examples/reproduce_paper.py")["low_noise"](tmp_path, [21, 25], 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_paper_script(elsewhere, tmp_path):
    elsewhere(
        sys.executable,
        "examples/reproduce_paper.py",
        "--folder",
        "out",
        "--distance",
        "9",
        "--seconds",
        "0.005",
    )
    assert len(read_results(tmp_path / "out/counts.csv")) == 8 * 9
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".csv", ".png"}
