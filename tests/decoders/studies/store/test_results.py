"""Results files as other programs save them, and which results share a curve."""

import csv
import io
from pathlib import Path

import pytest
import sinter

from codes import ColorCode, PauliNoise, RotatedCode, StabilizerCode
from decoders.files import FileFormatError
from decoders.studies import Task, plot, read_results, simulate, sweep, threshold
from decoders.studies.analysis.curves import group_results

TASKS = sweep("rotated", [3, 5], ps=[0.1], decoders="mwpm")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def run(tasks=TASKS, shots=60, **options):
    return simulate(tasks, max_shots=shots, workers=1, **options)


def counts(results):
    return [(row.strong_id, row.shots, row.errors) for row in results]


def stats(errors=10, decoder="pymatching", **about):
    return sinter.TaskStats(f"{decoder} {about}", decoder, about, 2000, errors)


def test_sinters_output_without_a_final_newline_is_whole(tmp_path):
    out, results = tmp_path / "s.csv", run()
    out.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in results)]))
    before = out.read_bytes()
    assert counts(read_results(out)) == counts(results)
    run(TASKS[:1], 90, out=out)
    assert out.read_bytes().startswith(before) and [row.shots for row in read_results(out)] == [
        90,
        60,
    ]


@pytest.mark.parametrize("cut", [3, 21, 40, 150])
def test_a_torn_row_is_dropped_with_a_warning(tmp_path, cut):
    run(shots=16, out=(out := tmp_path / "s.csv"))
    out.write_bytes(out.read_bytes()[:-cut])
    with pytest.warns(UserWarning, match="line 3: this row is cut short"):
        assert len(read_results(out)) == 1


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "dialect", [{}, {"delimiter": ";"}, {"delimiter": "\t", "quoting": csv.QUOTE_ALL}]
)
def test_a_file_that_a_spreadsheet_saved_resumes(tmp_path, mark, encoding, dialect):
    run(out=(out := tmp_path / "s.csv"))
    rows = [[*row[::-1], "a note"] for row in csv.reader(out.read_text().splitlines())]
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    out.write_bytes(before := (mark + text.getvalue().rstrip()).encode(encoding))
    assert counts(run(shots=100, out=out)) == counts(run(shots=100)) == counts(read_results(out))
    assert out.read_bytes().startswith(before)


def test_deeply_nested_metadata(tmp_path):
    (out := tmp_path / "s.csv").write_text(
        f"{sinter.CSV_HEADER}\n1,0,0,1,a,b,{'[' * 5000}{']' * 5000},\n"
    )
    with pytest.raises(FileFormatError, match="line 2: its JSON is nested"):
        read_results(out)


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
        return {series[:2]: len(points) for series, points in group_results(run(tasks, 1)).items()}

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


def test_rows_of_an_object_with_and_without_its_further_labels_add_up(tmp_path):
    task = Task(RotatedCode(3).deformed("ZYX"), 3, PauliNoise.depolarizing(0.1), 0.1, "mwpm")
    (new,) = run([task])
    about = {"code": "_PlainCode", "d": 3, "noise": "custom", "p": 0.1, "seed": 0}
    released = new.with_edits(json_metadata=about).to_csv_line()
    (tmp_path / "both.csv").write_text(f"{sinter.CSV_HEADER}\n{released}\n{new.to_csv_line()}\n")
    (total,) = read_results(tmp_path / "both.csv")
    assert (total.shots, total.json_metadata) == (120, new.json_metadata)


@pytest.mark.parametrize("lengths", [(300, 200), (200, 300)])
def test_runs_with_one_seed_count_once(tmp_path, lengths):
    paths = [tmp_path / name for name in "ab"]
    for path, shots in zip(paths, lengths):
        run(shots=shots, out=path)
    with pytest.warns(UserWarning, match="same seed"):
        assert counts(read_results(*paths)) == counts(run(shots=300))
    (points,) = group_results(read_results(paths[0]) + read_results(paths[1])).values()
    assert [point.shots for point in points] == [300, 300]


def test_files_that_were_joined_count_each_shot_once_and_resume(tmp_path):
    first, second, joined = (tmp_path / name for name in "abc")
    run(shots=300, out=first), run(TASKS[:1], shots=200, out=second)
    joined.write_text(first.read_text() + second.read_text())
    with pytest.warns(UserWarning, match="same seed"):
        run(shots=350, out=joined)
        assert counts(read_results(joined)) == counts(run(shots=350))


def test_sinters_own_runs_add_up(tmp_path):
    path = tmp_path / "a"
    path.write_text(f"{sinter.CSV_HEADER}\n{stats(d=3, seed=1).to_csv_line()}\n")
    assert read_results(path, path)[0].shots == 4000
