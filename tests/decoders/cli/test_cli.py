import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from codes import CSSCode, pauli_string


def test_simulate_plot_and_threshold(cli):
    line = "simulate -d 3 5 7 --noise bit_flip -p 0.08 0.09 0.11 0.13 --decoder mwpm"
    status, out, err = cli(f"{line} --workers 1 --out s.csv")
    assert (status, len(out.splitlines())) == (0, 13) and not err
    assert cli("plot s.csv --x d --out f.png")[0] == 0 and Path("f.png").read_bytes().startswith(
        b"\x89PNG"
    )
    assert (
        0.09 < float(cli("threshold s.csv")[1].splitlines()[1].split()[3]) < 0.11
    )  # matching's is 10.3%


@pytest.mark.slow
def test_every_code_and_noise_has_a_name(cli):
    codes = "planar planar:cols=2 rotated xzzx xy toric color color:tiling=4.8.8"
    noises = "depolarizing bit_flip phase-flip biased:eta=inf,axis=Y pauli:x=1,y=2,z=7"
    status, out, _ = cli(
        f"simulate --code {codes} --noise {noises} -d 3 -p 0.1 --max-shots 5 --workers 1"
    )
    assert (status, len(out.splitlines())) == (0, 41)


@pytest.mark.slow
def test_a_users_code_and_noise_file_on_workers(cli):
    Path("my_code.py").write_text(
        "from codes import StabilizerCode\nclass Three(StabilizerCode):\n"
        "    def __init__(self): super().__init__(['ZZI', 'IZZ'], ['XXX'], ['ZII'])\n"
    )
    Path("noise.csv").write_text("x,y,z\n" + "0.2,0,0\n" * 3)
    status, out, _ = cli("simulate --code my_code:Three --noise noise.csv --workers 2")
    assert status == 0
    assert float(out.splitlines()[1].split()[7]) == pytest.approx(
        3 * 0.2**2 * 0.8 + 0.2**3, abs=0.012
    )


@pytest.mark.parametrize("name", ["steane.npz", "letters.txt", "list.txt", "table.txt"])
def test_a_code_from_a_file(cli, name):
    hamming = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
    checks = CSSCode(hamming, hamming).stabilizers
    letters = [pauli_string(check) for check in checks]
    np.savez("steane.npz", Hx=hamming, Hz=hamming)
    Path("letters.txt").write_text(
        "# Steane\r\n" + "\r\n".join(f"+{x}".replace("I", "_") for x in letters), "utf-16"
    )
    Path("list.txt").write_text(str(letters))
    Path("table.txt").write_text(
        "\n".join(f"{row[:7]}|{row[7:]}".replace("]|[", "|") for row in checks)
    )
    Path("s.01").write_text("101000\n")
    assert cli(f"decode --code {name} -p 0.1 --decoder mwpm --in s.01")[0] == 2  # not a graph
    correction = cli(f"decode --code {name} -p 0.1 --in s.01")[1].strip()
    code = CSSCode(hamming, hamming)
    assert code.syndrome(correction).tolist() == [1, 0, 1, 0, 0, 0]
    assert code.logical_class(correction) == code.logical_class("IIIIZII")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("c.txt", "XX\nZZZ\n", "line 2: 'ZZZ' differs in length"),
        ("c.txt", "XX\nZQ\n", "line 2: a stabilizer: 'Q'"),
        ("c.txt", "XX\nZI\n", "stabilizers 0 and 1 anticommute"),
        ("c.txt", "1 1 0\n0 1 1\n", "line 1: is a row of bits"),
        ("c.txt", "1.00e+00 0.00e+00\n", "--hx FILE --hz FILE"),
        ("c.txt", "", "found none"),
        ("c.npz", "XX\n", "not a zip file"),
    ],
)
def test_a_wrong_code_file(cli, name, content, cause):
    Path(name).write_text(content)
    status, _, message = cli(f"simulate --code {name} -p 0.1")
    assert status == 2 and cause in message


def test_users_files_of_one_name_are_told_apart(cli):
    for folder, family in (("a", "PlanarCode"), ("b", "RotatedCode")):
        Path(folder).mkdir()
        source = f"def make(d):\n from codes import {family} as C\n class Mine(C): pass\n"
        Path(folder, "codes.py").write_text(f"{source} return Mine(d)")
    codes = "a/codes.py:make planar b/codes.py:make rotated"
    out = cli(f"simulate --code {codes} -d 3 -p 0.1 --decoder mwpm --workers 1")[1]
    a, planar, b, rotated = (line.split()[6] for line in out.splitlines()[1:])
    assert a == planar != b == rotated


@pytest.mark.skipif(sys.platform != "linux", reason="writes to /dev/stdout")
def test_a_redirected_standard_output_is_not_replaced(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    options = ["decode", "-d", "2", "-p", "0.1", "--decoder", "exact", "--out", "/dev/stdout"]
    with log.open("a") as stream:
        subprocess.run(
            [sys.executable, "-m", "decoders.cli", *options], input=b"0000", stdout=stream
        )
    assert log.read_text() == "earlier\nIIIII\n"


def test_decode_in_a_pipe():
    command = [
        sys.executable,
        "-m",
        "decoders.cli",
        *["decode", "--code", "color", "-d", "3", "-p", "0.1", "--decoder", "exact"],
    ]
    result = subprocess.run(command, input="000000\n" * 2, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "IIIIIII\n" * 2, "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("simulate -d five -p 0.1", "invalid int"),
        ("simulate -p 0.1", "needs a distance"),
        ("simulate -d 3", "needs an error rate"),
        ("simulate -d 3 -p 10", "from 0 to 1"),
        ("simulate -d 1000000 -p 0.1", "limit is 30,000"),
        ("simulate -d 25 -p 0.1 --decoder exact --out s.csv", "use BoundaryMPSContractor"),
        ("simulate -d 3 -p 0.1 --code klein", "choose from planar"),
        ("simulate -d 3 -p 0.1 --code nowhere:make", "cannot load"),
        ("simulate -d 3 -p 0.1 --code math:pi", "has no function pi"),
        ("simulate -d 3 -p 0.1 --decoder fused:name=3", "rule, warm_start, threads"),
        ("simulate -d 3 -p 0.1 --decoder bp:threads=many", "threads must be"),
        ("plot s.csv --out f.pgf", "end it in .png"),
        ("simulate -d 3 -p 0.1 --noise biased", "'eta'"),
        ("simulate -d 5 -p 0.1 --code color --decoder mwpm", "cannot decode"),
        ("simulate -d 3 -p 0.1 --max-shots 0", "max_shots must be"),
        ("simulate -d 3 -p 0.1 --workers 0 --out s.csv", "workers must be"),
        ("simulate -d 3 -p 0.1 --out missing/s.csv", "No such file"),
        ("simulate -d 3 -p 0.1 --workers 100000000000", "workers must be at most"),
        ("simulate -d 25 -p 0.1 --decoder blockbp:fuse=50", "smaller fuse"),
        ("simulate -d 3 -p 0.1 --decoder none.py:Mine", "no such file"),
        ("postselect -d 3 -p 0.1 --decoder mwpm", "no gaps"),
        ("plot missing.csv --out f.png", "missing.csv: No such file"),
        ("decode -d 3 -p 0.1 --in s.xyz --out c.txt", "choose from 01, b8"),
        ("decode -d 3 -p 0.1 --decoder mwpm --probabilities p.csv", "no coset probabilities"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(cli, line, cause):
    status, out, err = cli(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert not list(Path().iterdir())


def test_a_single_matrix_is_no_code(cli):
    np.save("h.npy", np.eye(3))
    assert "--hx FILE --hz FILE" in cli("simulate --code h.npy -p 0.1")[2]
