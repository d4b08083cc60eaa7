"""Post-selection on detectors and failures by observable, against sinter and closed forms."""

from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from models import memory

from codes import PauliNoise, RotatedCode
from decoders import SinterDecoder
from decoders.studies import Task, estimate_rates, plot, read_results, simulate

# Detector 1 fires in 30% of shots. Observable 0 flips in 10% unseen, and observable 1 in 20%.
CIRCUIT = stim.Circuit("""
    X_ERROR(0.1) 0
    X_ERROR(0.2) 1
    X_ERROR(0.3) 2
    X_ERROR(0.05) 3
    M 0 1 2 3
    DETECTOR(0, 0, 0, 0) rec[-1]
    DETECTOR(1, 0, 0, -1) rec[-2]
    OBSERVABLE_INCLUDE(0) rec[-4]
    OBSERVABLE_INCLUDE(1) rec[-3]
""")


def count(*tasks, **options):
    return simulate(tasks, **{"workers": 1, "max_shots": 20_000} | options)


def test_discards_by_list_and_by_coordinate():
    settings = None, [], [1], "4th_coord", [1, 0]
    plain, listed, by_coord, both = count(
        *(Task(circuit=CIRCUIT, p=0.1, postselect=x) for x in settings)
    )
    assert plain.discards == 0 and "postselect" not in plain.json_metadata
    assert listed.discards == by_coord.discards == pytest.approx(6000, rel=0.04)
    assert both.discards == pytest.approx(20_000 * (1 - 0.7 * 0.95), rel=0.04)
    assert listed.errors / (20_000 - listed.discards) == pytest.approx(0.28, rel=0.05)
    assert len(plot([plain, listed]).axes) == 2


@pytest.mark.slow
def test_the_counts_of_sinter_with_the_same_mask():
    circuit, detectors = memory(3, 0.02), [4, 5, 9, 12]
    mask = sum(1 << x for x in detectors).to_bytes(3, "little")
    task = sinter.Task(circuit=circuit, postselection_mask=np.frombuffer(mask, "u1"))
    (theirs,) = sinter.collect(
        num_workers=1, tasks=[task], decoders=["pymatching"], max_shots=10**5
    )
    (ours,) = count(Task(circuit=circuit, decoder="mwpm", postselect=detectors), max_shots=10**5)
    assert (ours.discards, ours.errors) == pytest.approx((theirs.discards, theirs.errors), rel=0.1)


def test_it_combines_with_discarding_by_gap(cli):
    circuit, sure = memory(3, 0.02), SinterDecoder(min_gap=2)
    by_gap, by_detector, both = count(
        Task(circuit=circuit, decoder=sure),
        Task(circuit=circuit, postselect=[4, 5]),
        Task(circuit=circuit, decoder=sure, postselect=[4, 5]),
        max_shots=1000,
    )
    assert max(by_gap.discards, by_detector.discards) < both.discards
    assert both.discards < by_gap.discards + by_detector.discards
    assert both.errors < min(by_gap.errors, by_detector.errors)
    CIRCUIT.to_file("c.stim")
    first_row = cli("postselect --circuit c.stim --postselect 4th_coord")[1].splitlines()[1]
    assert float(first_row.split("%")[0]) == pytest.approx(30, abs=2)


def test_a_range_that_is_all_discarded():
    certain = stim.Circuit(str(CIRCUIT).replace("0.3", "0.999999"))
    for decoder in ("auto", "mwpm", "bposd", "sparse", "pymatching"):
        (row,) = count(Task(circuit=certain, decoder=decoder, postselect=[1]), max_shots=50)
        assert (row.discards, row.errors) == (50, 0)


@pytest.mark.parametrize(
    ("postselect", "message"),
    [
        ([2], "only 2"),
        ([-1], "at least 0"),
        ("4th", "4th_coord"),
        (1, "a list"),
        (np.array([1], np.uint8), "sinter's mask"),
        ([True], "integer"),
    ],
)
def test_wrong_detectors(postselect, message):
    with pytest.raises(ValueError, match=message):
        count(Task(circuit=CIRCUIT, postselect=postselect))


def test_estimate_refuses():
    with pytest.raises(ValueError, match="does not post-select"):
        estimate_rates([Task(circuit=CIRCUIT, postselect=[1])])


def test_failures_by_observable_are_saved_resumed_and_plotted(cli):
    Path("d=1,p=0.1.stim").write_text(str(CIRCUIT))
    study = "simulate --circuit d=1,p=0.1.stim --workers 1 --postselect D0,D1"
    assert cli(f"{study} --out s.csv --by-observable")[0] == 0
    assert cli(f"{study} --out s.csv --max-shots 60000")[0] == 0
    (row,) = sinter.read_stats_from_csv_files("s.csv")
    kept = row.shots - row.discards
    shares = [row.custom_counts[f"obs_mistake_mask={x}"] / kept for x in ("E_", "_E", "EE")]
    assert shares == pytest.approx([0.08, 0.18, 0.02], abs=0.005)
    for observable, rate in enumerate([0.1, 0.2]):
        curve = plot(read_results("s.csv"), observable=observable).axes[0].lines[-1]
        assert curve.get_ydata()[0] == pytest.approx(rate, abs=0.005)
    assert "they are 0 to 1" in cli("plot s.csv --observable 2 --out p.png")[2]
    cli(f"{study} --out plain.csv")
    assert "use a new results file" in cli(f"{study} --out plain.csv --by-observable")[2]
    assert "not counted by observable" in cli("plot plain.csv --observable 0 --out p.png")[2]


@pytest.mark.parametrize("rounds", [None, 1])
def test_bit_flips_fail_a_codes_logical_z(rounds):
    task = Task(RotatedCode(3), 3, PauliNoise.bit_flip(0.1), 0.1, "mwpm", rounds=rounds)
    (row,) = count(task, by_observable=True, max_shots=500)
    assert row.custom_counts["obs_mistake_mask=_E"] == row.errors > 0
