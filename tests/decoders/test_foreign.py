"""Anyone's decoder, with sinter's interface, in our studies."""

from pathlib import Path

import numpy as np
import pytest
import sinter
from models import memory

from codes import PauliNoise, PlanarCode
from decoders import SinterDecoder, get_decoder
from decoders.studies import Task, estimate_rates, read_results, simulate, sweep

CIRCUIT = memory(3, 0.01)
MINE = """
import numpy as np, sinter

class Lazy(sinter.Decoder):
    def __init__(self, most=10**9, shape=None):
        self.most, self.shape = most, shape
    def compile_decoder_for_dem(self, *, dem):
        return self
    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        shots = len(bit_packed_detection_event_data)
        if shots > self.most:
            raise KeyError("too many")
        return np.zeros(self.shape or (shots, 1), np.uint8)

def decoders():
    return {"lazy": Lazy(), "bposd": Lazy(), "raises": Lazy(20), "flat": Lazy(shape=(1,))}
"""
STUDY = "simulate --circuit repetition_code:memory -d 3 -p 0.05 --max-shots 600 --out s.csv"


class OnlyFiles(sinter.Decoder):
    def decode_via_files(self, **files):
        sinter.BUILT_IN_DECODERS["pymatching"].decode_via_files(**files)


def test_names_and_objects_fail_on_the_very_shots_that_our_matching_does():
    decoders = ["mwpm", "pymatching", SinterDecoder("mwpm"), OnlyFiles(), "vacuous"]
    *matched, vacuous = simulate(sweep(circuits=CIRCUIT, decoders=decoders), workers=1)
    assert len({row.errors for row in matched}) == 1 and len(matched) == 4
    flipped = CIRCUIT.compile_detector_sampler(seed=0).sample(40_000, separate_observables=True)[1]
    assert vacuous.errors / vacuous.shots == pytest.approx(flipped.mean(), rel=0.1)
    assert [row.decoder for row in matched[1:]] == [
        "pymatching",
        "SinterDecoder:spec=mwpm",
        "OnlyFiles",
    ]


def test_a_code_is_given_as_an_error_model():
    code, noise = PlanarCode(5), PauliNoise.depolarizing(0.08)
    errors = noise.sample(code.n, 3000, 0)
    left = [
        get_decoder(name, code, noise).decode_batch(code.syndrome(errors)) ^ errors
        for name in ("pymatching", "mwpm")
    ]
    theirs, ours = (np.count_nonzero(code.logical_class(each)) for each in left)
    assert not code.syndrome(left[0]).any() and theirs == pytest.approx(ours, rel=0.2)


def test_a_rare_rate():
    tasks = sweep(circuits=memory(3, 1e-5), decoders=["pymatching", "mwpm"])
    theirs, ours = estimate_rates(tasks, workers=1)
    assert theirs.rate == pytest.approx(ours.rate, rel=0.1) and 0 < theirs.rate < 1e-6


def test_discards_are_counted_and_cannot_be_estimated():
    tasks = [Task(circuit=CIRCUIT, decoder=SinterDecoder(min_gap=gap)) for gap in (None, 3)]
    every, sure = simulate(tasks, max_shots=2000, workers=1)
    assert every.discards == 0 < sure.discards < 1000 and sure.errors < every.errors / 3
    with pytest.raises(ValueError, match="SinterDecoder discards shots"):
        estimate_rates(tasks[1:], workers=1)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_custom_decoders_stop_a_run_by_name_and_lose_nothing(cli, workers):
    Path("mine.py").write_text(MINE)
    study = f"{STUDY} --workers {workers} --custom-decoders mine:decoders --decoder"
    assert cli(f"{STUDY} --workers 1 --decoder bposd")[0] == 0
    assert cli(f"{study} lazy bposd vacuous")[0] == 0
    ours, *lazy = read_results("s.csv")
    assert len(lazy) == 3 and {row.errors for row in lazy} == {lazy[0].errors}
    assert ours.errors < 0.7 * lazy[0].errors
    saved = Path("s.csv").read_bytes()
    for name, cause in (("raises", "raised KeyError: 'too many'"), ("flat", "must return bit-")):
        status, _, message = cli(f"{study} {name}")
        assert status == 2 and f"the decoder {name} {cause}" in message
    assert Path("s.csv").read_bytes().startswith(saved) and read_results("s.csv")[0] == ours


def test_custom_decoders_that_are_not_asked_for_are_listed(cli):
    Path("mine.py").write_text(MINE)
    status, _, message = cli(f"{STUDY} --custom-decoders mine:decoders --decoder lzay")
    assert status == 2 and "lazy" in message


@pytest.mark.slow
def test_custom_decoders_on_a_cluster(cli):
    from distributed import LocalCluster

    Path("mine.py").write_text(MINE)
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        options = f"--scheduler {cluster.scheduler_address} --custom-decoders mine:decoders"
        assert cli(f"{STUDY} {options} --decoder lazy vacuous")[0] == 0
        assert "the decoder raises raised" in cli(f"{STUDY} {options} --decoder raises")[2]
    lazy, vacuous = read_results("s.csv")[:2]
    assert lazy.errors == vacuous.errors > 0


@pytest.mark.parametrize(
    ("decoder", "message"),
    [("pymatching:x=1", "takes no options"), ("pymatch", "choose from auto, .*pymatching")],
)
def test_wrong_names(decoder, message):
    with pytest.raises(ValueError, match=message):
        simulate([Task(circuit=CIRCUIT, decoder=decoder)])
