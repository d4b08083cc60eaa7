import io

import numpy as np
import pytest
import stim
from oracles import sample_syndromes

from codes import PauliNoise, PlanarCode, RotatedCode, pauli_string
from decoders import ImpossibleSyndromeWarning, get_decoder
from decoders.files import FileFormatError, decode_file, read_noise, read_syndromes, syndromes
from decoders.files.codes import read_code

CODE, NOISE = PlanarCode(3), PauliNoise.depolarizing(0.2)
BITS = sample_syndromes(CODE, NOISE, 25)
DECODER = get_decoder("exact", CODE, NOISE)
SAVED = {
    "plain": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
SPREADSHEET = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "capitals": lambda text: text.upper().encode(),
    "title": lambda text: ("Mesuré le 3 mai, 2026,,\n,,,\n" + text).encode("cp1252"),
    "reversed columns": lambda text: "".join(
        ",".join(line.split(",")[::-1]) + "\n" for line in text.split()
    ).encode(),
    "quoted": lambda text: "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.split()
    ).encode(),
}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(syndromes, "_BITS_PER_BATCH", 10 * CODE.m)


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def read(path, m=CODE.m):
    return np.concatenate(list(read_syndromes(path, m)))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("format", "how"), [("b8", "plain"), *((f, how) for f in ("01", "dets") for how in SAVED)]
)
def test_stims_formats(tmp_path, save, format, how):
    path = tmp_path / f"s.{format}"
    stim.write_shot_data_file(
        data=BITS.astype(bool), path=str(path), format=format, num_detectors=CODE.m
    )
    assert (
        read(path if format == "b8" else save(path.name, SAVED[how](path.read_text()))) == BITS
    ).all()


@pytest.mark.parametrize(
    "array", [BITS, BITS.astype(bool), BITS.astype(">f8"), np.asfortranarray(BITS, int)]
)
def test_npy(save, array):
    assert (read(save("s.npy", npy(array))) == BITS).all()


@pytest.mark.parametrize("how", SAVED | SPREADSHEET)
def test_csv_files_as_people_save_them(save, how):
    resave = (SAVED | SPREADSHEET)[how]
    rows = ["shot," + ",".join(f"s{i}" for i in range(CODE.m))] + [
        f"{i}," + ",".join(f"{b}.0" for b in row) for i, row in enumerate(BITS)
    ]
    assert (read(save("s.csv", resave("\n".join(rows) + "\n"))) == BITS).all()
    noise = read_noise(
        save("n.csv", resave("qubit,p_x,p_y,p_z\n1,0.25,0,1.25e-1\n0,0.125,0.25,0.5\n"))
    )
    assert noise.probabilities.tolist() == [[0.125, 0.125, 0.25, 0.5], [0.625, 0.25, 0, 0.125]]


@pytest.mark.parametrize(
    "text",
    [
        "1,0,0\n0,0,1\n",
        "# s2,s1,s0\n0,0,1\n1,0,0\n",
        ",0,1,2\n0,1,0,0\n1,0,0,1\n",
        "TRUE;FALSE;FALSE\nFALSE;FALSE;TRUE",
        "1 0 0\n0  0 1\n",
        "shot,s0,s1,s2\n# 1,1,0,0\n# a remark\n# 2,0,0,1\n",
    ],
)
def test_other_tables_of_bits(save, text):
    assert read(save("s.csv", text), 3).tolist() == [[1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.01", "010\n\n01\n", "line 3: has 2 bits, but the code has 3"),
        ("s.01", "010\n0x0\n", "line 2: .* got 'x'"),
        ("s.dets", "shot D1\nshot D3\n", "line 2: D3 is past"),
        ("s.dets", "shot D1 D1\n", "line 1: D1 is listed twice"),
        ("s.dets", "010\n", "line 1: .* starts with 'shot'"),
        ("s.b8", b"\x01\x09", "shot 1 has bits past the last stabilizer"),
        ("s.csv", "0,1,0\n0,2,0\n", "line 2: column 2 must be 0 or 1"),
        ("s.csv", "0,1,0\n#DIV/0!,1,0\n", "line 2: column 1 must be 0 or 1"),
        ("s.csv", "#N/A,1,0\n0,1,0\n", "line 1: expected 3 bits"),
        ("s.csv", "nan,nan,nan\n0,1,0\n", "line 1: expected 3 bits"),
        ("s.csv", "s2,s1,s7\n0,1,0\n", "line 1: expected 3 bits"),
        ("s.csv", "0,1,0\n0,1\n", "line 2: has 2 cells"),
        ("s.csv", "0,x,0\n0,1,0\n", "line 1: expected 3 bits"),
        ("s.csv", "x,1,0\n0,1,0\n", "line 1: expected 3 bits"),
        ("s.csv", "0,1,0,1\n", "line 1: expected 3 bits"),
        ("s.csv", "# s0 s1 s2\n1 0 0 1\n0 1 0 0\n0 1 1 0\n", "line 1: .* one name too few"),
        ("s.npy", npy(np.zeros((2, 4))), r"shape \(shots, 3\)"),
        ("s.npy", npy(np.eye(3) * [1, 1, 2]), "shot 2 must hold only 0 and 1"),
        ("s.npy", npy(np.eye(3))[:-1], "ends before"),
        ("s.npy", "010\n", "not a .npy file"),
    ],
)
def test_wrong_syndromes(save, name, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(save(name, content), 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.1,0.1,0.1\n", "line 1: expected a header"),
        ("rate_x,rate_y,rate_z,rate_i\n0.01,0.02,0.03,0.94\n", "line 1: expected a header"),
        ("x,y,z\n0,1,0,2,0,3\n", "line 2: has 6 cells"),
        ("x,y,z\n0.1,,0.1\n", "line 2: the column y must hold a number"),
        ("x,y,z\n0.5,0.5,0.5\n", "line 2: .* sum to 1"),
        ("x,y,z\n-0.1,0.5,0\n", "line 2: .* not be negative"),
        ("x,y,z,px\n0,0,0,0\n", "line 1: two columns are named x"),
        ("q,x,y,z\n0,0,0,0\n0,0,0,0\n", "line 3: qubit 0 is listed twice"),
        ("# px py pz\n.1 .01 .02 .5\n.1 0 0 0\n", "line 1: .* one name too few"),
        ("x,y,z\n0,0,0\n", "has 1 rows .* expected 2"),
    ],
)
def test_wrong_noise(save, content, message):
    with pytest.raises(FileFormatError, match=message):
        read_noise(save("n.csv", content), 2)


def test_percentages(save):
    for text in ("px (%),py (%),pz\n0.1,0.2%,0.3\n", "x,y,z\n0.1%,0.2 %,0.3\n"):
        assert read_noise(save("n.csv", text)).probabilities[0, 1:] == pytest.approx(
            [0.001, 0.002, 0.3]
        )


def test_every_output(tmp_path, save):
    source, decoding = save("s.npy", npy(BITS)), DECODER.analyze(BITS)
    loaders = {
        "npy": np.load,
        "csv": lambda path: np.loadtxt(path, delimiter=","),
        **{
            f: lambda path, f=f: stim.read_shot_data_file(
                path=str(path), format=f, num_measurements=26
            )
            for f in ("01", "b8")
        },
    }
    for extension, load in loaders.items():
        assert decode_file(DECODER, source, tmp_path / f"c.{extension}") == 25
        assert (load(tmp_path / f"c.{extension}") == decoding.corrections).all()
    decode_file(DECODER, source, tmp_path / "c.txt", probabilities=tmp_path / "p.csv")
    assert (tmp_path / "c.txt").read_text().split() == list(map(pauli_string, decoding.corrections))
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert table["shot"].tolist() == list(range(25))
    assert table["gap"] == pytest.approx(decoding.gap)
    assert table["log_p_Y"] == pytest.approx(decoding.log_probabilities[:, 2])


def test_a_late_error_leaves_no_partial_output(tmp_path, save):
    source, out = save("s.01", ("0" * 12 + "\n") * 30 + "oops\n"), save("c.txt", "earlier")
    with pytest.raises(FileFormatError, match="line 31"):
        decode_file(DECODER, source, out, probabilities=tmp_path / "p.csv")
    with pytest.raises(ValueError, match="given twice"):
        decode_file(DECODER, source, source)
    assert sorted(tmp_path.iterdir()) == [out, source] and out.read_text() == "earlier"


def test_impossible_shots_are_numbered_through_the_whole_file(tmp_path, save):
    source = save("s.01", ("0" * 12 + "\n") * 23 + "1" * 12)
    with pytest.warns(ImpossibleSyndromeWarning, match="shot 23:"):
        decode_file(get_decoder("mwpm", CODE, PauliNoise.bit_flip(0.1)), source, tmp_path / "c.txt")


@pytest.mark.parametrize(
    ("typed", "delimiter"), [(" ", " "), (" ", ","), (",", " "), (", ", ","), (" ", "\t")]
)
@pytest.mark.parametrize("extra", [0, 1])
def test_the_header_of_savetxt(tmp_path, typed, delimiter, extra):
    def saved(names, rows):
        np.savetxt(
            path := tmp_path / "t.csv",
            np.pad(rows, ((0, 0), (0, extra))),
            delimiter=delimiter,
            header=typed.join(names[: 3 + extra]),
        )
        path.write_text(2 * path.read_text() + "# the end\n")
        return path

    rates, bits = [[0.01, 0.02, 0.03], [0.04, 0.05, 0.06]], [[1, 0, 0], [0, 1, 1]]
    assert (
        read_noise(saved(["px", "py", "pz", "p_leak"], rates)).probabilities[:, 1:].tolist()
        == 2 * rates
    )
    assert read(saved(["s0", "s1", "s2", "obs"], bits), 3).tolist() == 2 * bits


@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize("name", ["", "index", "id", "data_qubit", "#", "i"])
@pytest.mark.parametrize("form", ["{}", "Q{}", "{}.0"])
def test_a_first_column_that_numbers_the_qubits_is_used(save, name, delimiter, form):
    rows = [
        [name or '""', "px", "py", "pz"],
        *([form.format(q), f"0.{q}", "0", "0"] for q in (2, 0, 1)),
    ]
    noise = read_noise(save("n.csv", "\n".join(map(delimiter.join, rows))))
    assert noise.probabilities[:, 1].tolist() == [0, 0.1, 0.2]


@pytest.mark.parametrize(
    "text",
    [
        "px,py,pz,whatever\n0.2,0,0,2\n0,0,0,0\n0.1,0,0,1\n",
        ",site,px,py,pz\n0,2,0.2,0,0\n1,0,0,0,0\n2,1,0.1,0,0\n",
        "rank,px,py,pz\n3,0.2,0,0\n1,0,0,0\n2,0.1,0,0\n",
        "x,y,px,py,pz\n2,0,0.2,0,0\n0,0,0,0,0\n1,0,0.1,0,0\n",
        "id,px,py,pz\n2,0.2,0,0\n0,0,0,0\n0,0.1,0,0\n",
        "chip,px,py,pz\n17,0.2,0,0\n3,0,0,0\n8,0.1,0,0\n",
    ],
)
def test_another_column_that_may_number_them_is_refused(save, text):
    with pytest.raises(FileFormatError, match="may number the qubits"):
        read_noise(save("n.csv", text))


def test_coordinates_and_measurements_beside_the_rates(save):
    text = "qubit,x,y,px,py,pz,T1\n1,3,1,0.1,0.2,0.3,52\n0,1,1,0,0,0.5,48\n"
    assert read_noise(save("n.csv", text)).probabilities[:, 1:].tolist() == [
        [0, 0, 0.5],
        [0.1, 0.2, 0.3],
    ]


def test_a_quoted_note_with_line_breaks(save):
    text = 's0,s1,"lab\nnote"\n1,0,"two\n\n0,0,lines, ""quoted"""\n0,1,a 5" disk\n1,1,3" too\n'
    assert read(save("s.csv", text), 2).tolist() == [[1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.eye(3)) * 2, "more data than the 3 shots"),
        (npy(np.asfortranarray(np.ones((2, 3)))) + b"0", "more data"),
        (npy(np.eye(3)).replace(b"(3, 3)", b"(3, 3 "), "not a .npy file"),
        (npy(np.eye(3)).replace(b"(3, 3)", b"(-3,3)"), "expected numbers"),
        (npy(np.eye(3)).replace(b"'<f8'", b"(),  "), "not a .npy file"),
    ],
)
def test_an_npy_file_that_is_not_what_its_header_says(save, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(save("s.npy", content), 3)


def test_a_b8_file_with_an_appended_observable(tmp_path, save):
    code = RotatedCode(5)
    bits, decoder = sample_syndromes(code, NOISE, 300), get_decoder("mwpm", code, NOISE)
    source = save("s.b8", np.packbits(np.hstack([bits, bits[:, :1]]), 1, "little").tobytes())
    with pytest.raises(FileFormatError, match="--appended-observables"):
        decode_file(decoder, source, tmp_path / "c.npy")
    assert decode_file(decoder, source, tmp_path / "c.npy", appended_observables=1) == 300
    assert (np.load(tmp_path / "c.npy") == decoder.decode_batch(bits)).all()


def test_a_quiet_b8_file_that_fits_two_widths_gets_a_warning(save):
    bits = sample_syndromes(RotatedCode(5), PauliNoise.depolarizing(0.001), 300)
    source = save("s.b8", np.packbits(np.pad(bits, ((0, 0), (0, 1))), 1, "little").tobytes())
    with pytest.warns(UserWarning, match="may also have 4 bytes to a shot"):
        read(source, 24)
    assert len(next(read_syndromes(source, 24, appended_observables=1))) > 0


@pytest.mark.parametrize(
    ("name", "content", "bits", "appended", "noun"),
    [
        ("s.csv", "obs,D0\n0,1\n1,0\n", 1, 1, "detector"),
        ("s.csv", "L1,L0\n0,1\n1,0\n", 2, 0, "observable"),
        ("s.csv", "obs\n1\n0\n0\n1\n", 1, 0, "observable"),
        ("s.npy", npy(np.array([1, 0, 0, 1])), 1, 0, "observable"),
    ],
)
def test_observables_in_tables(save, name, content, bits, appended, noun):
    batches = syndromes.read_shots(save(name, content), bits, None, appended, noun)
    assert np.concatenate(list(batches)).ravel().tolist() == [1, 0, 0, 1]


def test_detections_given_as_the_true_flips_get_a_warning(save):
    with pytest.warns(UserWarning, match="no observable flip"):
        list(syndromes.read_shots(save("s.dets", "shot D1\n"), 1, None, 0, "observable"))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_code_with_empty_cells_is_refused(save, delimiter):
    assert read_code(save("c.csv", "Z,Z,I,\nI,Z,Z,\n".replace(",", delimiter))).n == 3
    with pytest.raises(FileFormatError, match="line 2: a cell is empty"):
        read_code(save("c.csv", "Z,Z,\n,Z,Z\n".replace(",", delimiter)))
