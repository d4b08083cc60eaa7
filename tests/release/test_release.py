"""Programs and results files of each release keep working."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinter

from decoders import get_decoder
from decoders.names.decoders import describe_decoder
from decoders.studies import read_results, simulate
from tncontract import BoundaryMPSContractor, Contractor, get_contractor, registry

HERE = Path(__file__).parent
NOW = runpy.run_path(HERE / "surface.py")
# Their old defaults stopped short of the fixed point. They still hold in a decoder.
ROUNDS_OF_BP = ("max_iter", "tol", "trust_tol", "damping")
# Without a circuit they are still the defaults, which the released results files check.
USUAL = ("'planar'", "'depolarizing'")

each_release = pytest.mark.parametrize("release", ["1ec1e18", "04be582", "580b51d", "4b03da9"])


def released(release, name):
    return json.loads((HERE / release / name).read_text())


@each_release
def test_every_released_class_is_still_of_its_kind(release):
    now = NOW["kinds"]()
    for name, kind in released(release, "kinds.json").items():
        assert set(kind) <= set(now[name]), name


@each_release
def test_every_released_call_still_binds_in_the_same_way(release):
    now = NOW["signatures"]()
    for name, old in released(release, "signatures.json").items():
        assert name in now
        new = now[name] or []
        places = {parameter[0]: place for place, parameter in enumerate(new)}
        for place, (parameter, kind, default) in enumerate(old or ()):
            _, new_kind, new_default = new[places[parameter]]
            is_corrected = "BPContractor" in name and parameter in ROUNDS_OF_BP
            is_corrected |= default in USUAL and new_default == "None"
            assert default in (None, new_default) or is_corrected, (name, parameter)
            if kind != "KEYWORD_ONLY":
                assert (places[parameter], new_kind) == (place, kind), (name, parameter)
        required = {parameter for parameter, _, default in new if default is None}
        assert old is None or required <= {parameter[0] for parameter in old}, name


@each_release
def test_every_released_flag_is_still_taken(release):
    now, before = NOW["flags"](), released(release, "flags.json")
    for flag, (nargs, required, choices) in before.items():
        assert now[flag][0] == nargs and now[flag][1] <= required, flag
        assert set(choices) <= set(now[flag][2]), flag
    commands = {flag.split()[0] for flag in before}
    assert not [f for f in now.keys() - before.keys() if now[f][1] and f.split()[0] in commands]


@pytest.mark.parametrize(("case", "expected"), released("1ec1e18", "classes.json").items())
def test_the_same_classes_on_seeded_shots(case, expected):
    """Between classes that tie exactly, rounding decides, and that varies with the CPU."""
    name, spec = case.split()
    now, before = (
        np.array(list(map(int, text))) for text in (NOW["classes"](name, spec), expected)
    )
    code, noise, syndromes = NOW["shots"](name)
    logs = get_decoder("exact", code, noise).analyze(syndromes).log_probabilities
    np.testing.assert_allclose(logs[range(60), now], logs[range(60), before], rtol=1e-12)


@each_release
@pytest.mark.filterwarnings("ignore:.*another version of auto")
def test_a_released_results_file_opens_whole_and_is_extended(release, tmp_path):
    out = Path(shutil.copy(HERE / release / "results.csv", tmp_path))
    before, saved = out.read_bytes(), read_results(out)
    assert saved == sinter.read_stats_from_csv_files(out)
    assert [row.shots for row in saved] == [100] * len(NOW["tasks"](release))

    simulate(NOW["tasks"](release), max_shots=100, seed=3, out=out, workers=1)
    assert out.read_bytes() == before
    simulate(NOW["tasks"](release), max_shots=150, seed=3, out=out, workers=1)
    assert out.read_bytes().startswith(before)
    extended = {row.strong_id: row for row in sinter.read_stats_from_csv_files(out)}
    fresh = simulate(NOW["tasks"](release), max_shots=150, seed=3, workers=1)
    assert list(extended) == [row.strong_id for row in saved]
    for row, old in zip(fresh, extended.values(), strict=True):
        has_retyped_labels = "patch" in row.json_metadata and release == "04be582"
        assert old.shots == 150 and (old.strong_id == row.strong_id) != has_retyped_labels
        if row.decoder in ("exact", "mwpm", "bp"):
            ties = 2 if row.decoder == "exact" else 0
            assert abs(old.errors - row.errors) <= ties


def test_an_id_survives_a_new_option_with_a_default(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Later(BoundaryMPSContractor):
        novelty: int = 1

    def strong_id(spec):
        task = dataclasses.replace(NOW["tasks"]("1ec1e18")[0], decoder=spec)
        return simulate([task], max_shots=1, seed=3, workers=1)[0].strong_id

    monkeypatch.setitem(registry.BUILT_IN, "bmps", Later)
    saved = {row.decoder: row.strong_id for row in read_results(HERE / "1ec1e18/results.csv")}
    assert strong_id("bmps:chi=4") == saved["bmps:chi=4"] != strong_id("bmps:chi=4,novelty=2")


@pytest.mark.parametrize(
    ("spec", "fingerprint"),
    [("exact", "8f5b9603"), ("bmps:chi=4", "308a2c18"), ("sparse", "03a262a0")],
)
def test_a_users_contractor_that_holds_one_of_ours_keeps_its_released_name(spec, fingerprint):
    class Wrapper(Contractor):
        def __init__(self, inner):
            self.inner = inner

        def contract(self, network):
            return self.inner.contract(network)

    assert describe_decoder(Wrapper(get_contractor(spec)))[0] == f"Wrapper:inner={fingerprint}"
