import numpy as np
import pytest
import scipy.sparse
import scipy.stats
import stim
from models import enumerate_classes, faults_of, memory

from codes import ErrorModel


def matrices(model):
    return [
        model.checks.toarray().tolist(),
        model.probabilities.tolist(),
        model.observables.toarray().tolist(),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_objects_and_files_give_stims_faults_in_stims_order(tmp_path, encoding):
    circuit = memory(3, 0.01, rounds=9)
    dem = circuit.detector_error_model()
    (tmp_path / "a.txt").write_text(str(circuit), encoding, newline="\r\n")
    (tmp_path / "b.txt").write_text(str(dem), encoding, newline="\r\n")
    for source in (circuit, dem, tmp_path / "a.txt", str(tmp_path / "b.txt")):
        assert matrices(ErrorModel.from_stim(source)) == [
            np.asarray(x).tolist() for x in faults_of(dem)
        ]


def test_samples_follow_the_enumerated_distribution():
    parts = [[1, 1, 0, 1, 0], [0, 1, 1, 0, 0]], [0.05, 0.5, 0.8, 1, 0.3], [[1, 0, 0, 0, 1]]
    events, flips = ErrorModel(scipy.sparse.coo_array(parts[0]), *parts[1:]).sample(50_000, 0)
    table = enumerate_classes(*parts)
    expected = [table[number & 1, number >> 1 & 1][number >> 2] for number in range(8)]
    counts = np.bincount(np.hstack([events, flips]) @ [1, 2, 4])
    assert scipy.stats.chisquare(counts, 50_000 * np.array(expected)).pvalue > 0.001


def test_numbered_shots_do_not_depend_on_how_they_are_cut():
    model = ErrorModel.from_stim(memory())
    parts = [
        model.sample_shots(7, start, count)[0]
        for start, count in ((0, 5), (5, 0), (5, 2000), (2005, 95))
    ]
    whole = model.sample_shots(7, 0, 2100)[0]
    assert (np.concatenate(parts) == whole).all() and (whole[:1000] != whole[1024:2024]).any()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (stim.Circuit("H 0\nM 0\nDETECTOR rec[-1]"), "non-deterministic detectors"),
        (memory(rounds=10**9), "repeat count"),
        (
            stim.Circuit("REPEAT 1000000000 {\nX_ERROR(0.1) 0\n}\nM 0\nDETECTOR rec[-1]"),
            "repeat count",
        ),
        (stim.DetectorErrorModel("repeat 1000000000 {\nerror(0.1) D0\n}"), "repeat count"),
        (stim.DetectorErrorModel("repeat 1000000000 {\n}"), "repeat count"),
        (stim.DetectorErrorModel("error(0.1) D9999999999"), "10,000,000,000 detectors"),
        ("error(0.1) D0\nerror(0.1) D1", "expected a path"),
    ],
)
def test_what_cannot_be_read_is_refused(source, message):
    with pytest.raises(ValueError, match=message):
        ErrorModel.from_stim(source)


@pytest.mark.parametrize(
    "text", ["", "error(0.1) D0\nerror(0.", "error(0.1) D0 D", "REPEAT 2 {\nH 0", "error(2) D0"]
)
def test_a_broken_file_is_named(tmp_path, text):
    (tmp_path / "m.dem").write_text(text)
    with pytest.raises(ValueError, match=r"m\.dem is"):
        ErrorModel.from_stim(tmp_path / "m.dem")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]], [0.1, 0.1], []), r"only 0 and 1, got 2 at \(0, 1\)"),
        (([[1, 1]], [0.1], []), "checks must be .* with 1 columns"),
        (([[1]], [0.1], [[1, 0]]), "observables must be"),
        (([[1]], [1.5], []), "from 0 to 1, got 1.5"),
        (([[1]], 0.1, []), "one per fault"),
    ],
)
def test_wrong_matrices(arguments, message):
    with pytest.raises(ValueError, match=message):
        ErrorModel(*arguments)
