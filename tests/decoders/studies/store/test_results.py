"""Results files as other programs save them, and which results share a curve."""

import csv
import io

import pytest
import sinter
from made_up import stats

from codes import PauliNoise, RotatedCode
from decoders.files import FileFormatError
from decoders.studies import Task, read_results, simulate, sweep
from decoders.studies.analysis.curves import group_results

TASKS = sweep("rotated", [3, 5], ps=[0.1], decoders="mwpm")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def run(tasks=TASKS, shots=60, **options):
    return simulate(tasks, max_shots=shots, workers=1, **options)


def counts(results):
    return [(row.strong_id, row.shots, row.errors) for row in results]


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
