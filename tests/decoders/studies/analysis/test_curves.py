"""How results are grouped into curves, and drawn."""

import io
from pathlib import Path

import pytest
from made_up import stats

from codes import ColorCode, PauliNoise, RotatedCode, StabilizerCode
from decoders.studies import Task, plot, simulate, threshold
from decoders.studies.analysis.curves import group_results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_only_seeds_are_added_up():
    results = [
        stats(10, d=3, p=0.1, b="x"),
        stats(25, d=3, p=0.1, b="z"),
        stats(1, d=3, p=0.1, b="z", seed=1),
    ]
    found = {series.code: points[0][3:5] for series, points in group_results(results).items()}
    assert found == {"b=x": (2000, 10), "b=z": (4000, 26)}
    assert len(group_results([stats(d=3, p=0.1, eta=eta) for eta in (1, 10)])) == 2


def test_what_only_follows_the_distance_does_not_part_a_curve():
    results = [stats(d=d, p=0.1, r=d * times, q=d * d) for d in (3, 5, 7) for times in (1, 3)]
    assert {s.code: len(points) for s, points in group_results(results).items()} == {
        "r=1d": 3,
        "r=3d": 3,
    }


def test_objects_of_one_class_get_curves_of_their_own():
    def curves(pairs):
        tasks = [Task(code, d, noise, p, "exact") for code, d, noise, p in pairs]
        return {
            series[:2]: len(points)
            for series, points in group_results(simulate(tasks, max_shots=1, workers=1)).items()
        }

    colour = [
        (ColorCode(d, t), d, "bit_flip", 0.1) for d, t in ((3, "6.6.6"), (5, "4.8.8"), (7, "4.8.8"))
    ]
    assert sorted(curves(colour).values()) == [1, 2]
    deformed = [
        (RotatedCode(d).deformed(c), d, "bit_flip", 0.1) for d in (2, 3) for c in ("XZY", "ZYX")
    ]
    assert curves(deformed) == {
        (f"RotatedCode deformed by {c}", "bit_flip"): 2 for c in ("XZY", "ZYX")
    }
    own = [(StabilizerCode([check]), 1, "bit_flip", p) for check, p in (("XX", 0.1), ("ZZ", 0.2))]
    assert len(curves(own)) == 2
    biased = [
        ("planar", 2, PauliNoise.biased(p, eta), p) for eta in (10, 100) for p in (0.1, 0.2, 0.3)
    ]
    assert list(curves(biased).values()) == [3, 3]
    independent = [
        ("planar", 2, PauliNoise([(1 - p) ** 2, p - p * p, p * p, p - p * p]), p)
        for p in (0.1, 0.2, 0.3)
    ]
    assert list(curves(independent).values()) == [3]


def test_a_code_without_a_distance_and_a_noise_without_a_rate():
    results = [stats(code="mine", p=p, d=None) for p in (0.1, 0.2)] + [
        stats(code="mine", noise="n.csv", p=None, d=3)
    ]
    with pytest.warns(UserWarning, match="no physical error rate p are left out: mine n.csv"):
        assert plot(results).axes[0].lines[-1].get_xdata().tolist() == [0.1, 0.2]
    with pytest.raises(ValueError, match=r"no result has a distance.*label tasks with -d"):
        plot(results[:2], "d")


@pytest.mark.parametrize("analyse", [plot, threshold])
@pytest.mark.parametrize("path", ["stats.csv", Path("stats.csv"), ["a.csv", "b.csv"]])
def test_a_path_in_place_of_results(analyse, path):
    with pytest.raises(TypeError, match="read_results"):
        analyse(path)


def test_users_text_stays_text():
    results = [stats(decoder=name, code="a$_$b", d=3, p=0.1) for name in ("$^$", "_mine", "x")]
    figure = plot(results, labels={"x": "$_$"})
    figure.savefig(io.BytesIO())
    assert [text.get_text().replace("\\", "") for text in figure.legends[0].texts] == [
        "$^$",
        "_mine",
        "$_$",
    ]


def test_what_only_follows_the_error_rate_does_not_part_a_curve():
    results = [stats(d=d, p=p, pm=5 * p) for d in (3, 5) for p in (0.01, 0.02, 0.03)]
    assert [len(points) for points in group_results(results).values()] == [6]


@pytest.mark.parametrize(("least", "scale"), [(1e-5, "log"), (0.001, "linear"), (0, "linear")])
def test_error_rates_over_a_decade_get_a_logarithmic_axis(least, scale):
    assert plot([stats(d=3, p=p) for p in (least, 0.004)]).axes[0].get_xscale() == scale


@pytest.mark.parametrize(("code", "heading"), [("circuit", "circuit"), ("mine", "mine, circuit")])
def test_a_heading_repeats_no_word(code, heading):
    title = plot([stats(code=code, noise="circuit", d=3, p=0.1)]).axes[0].get_title()
    assert title.splitlines()[0] == heading
