"""A CSS code reads the same from every form in which check matrices are published."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from codes import CSSCode
from decoders.files import FileFormatError, read_css_code

# The hypergraph product of a Hamming code with a repetition code. The matrices differ in height.
A = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
B = np.eye(3, 4, dtype=int) + np.eye(3, 4, 1, dtype=int)
HX = np.hstack([np.kron(A, np.eye(4)), np.kron(np.eye(3), B.T)]).astype(int)
HZ = np.hstack([np.kron(np.eye(7), B), np.kron(A.T, np.eye(3))]).astype(int)


def alist(h, padded=True):
    sides = h.T, h
    most = [side.sum(axis=1).max() for side in sides]
    lines = [h.shape[::-1], most, *(side.sum(axis=1) for side in sides)]
    for side, weight in zip(sides, most):
        lines += [[*np.flatnonzero(x) + 1, *[0] * (weight - x.sum()) * padded] for x in side]
    return "\n".join(" ".join(map(str, line)) for line in lines)


WRITERS = {
    "floats": np.savetxt,
    "csv": lambda f, h: np.savetxt(f, h, "%d", ",", header="checks"),
    "unparted": lambda f, h: np.savetxt(f, h, "%d", ""),
    "shape": lambda f, h: np.savetxt(f, h, "%d", header="{} {}".format(*h.shape), comments=""),
    "printed": lambda f, h: f.write(np.array2string(h, 40, threshold=10**6).encode()),
    "lists": lambda f, h: f.write(str(h.tolist()).encode("utf-16")),
    "market": lambda f, h: io.mmwrite(f, sparse.coo_array(h), "Field: GF(2)"),
    "pattern": lambda f, h: io.mmwrite(f, sparse.coo_array(h), field="pattern"),
    "dense market": io.mmwrite,
    "scipy": lambda f, h: sparse.save_npz(f, sparse.csc_matrix(h)),
    "npy": lambda f, h: np.save(f, h.astype(bool)),
    "npz": np.savez,
    "both in one": lambda f, h: np.savez(f, H_X=HX, H_Z=HZ),
    "alist": lambda f, h: f.write(alist(h).encode()),
    "alist, checks first": lambda f, h: f.write(alist(h.T, padded=False).encode()),
}


def save(folder, form, hx=HX, hz=HZ):
    for name, matrix in (("hx", hx), ("hz", hz)):
        with open(folder / name, "wb") as file:
            WRITERS[form](file, matrix)
    return folder / "hx", folder / "hz"


@pytest.mark.parametrize("form", WRITERS)
def test_every_form(tmp_path, form):
    code = read_css_code(*save(tmp_path, form))
    assert np.array_equal(code.stabilizers, CSSCode(HX, HZ).stabilizers)


@pytest.mark.parametrize("form", ["csv", "market", "alist"])
def test_matrices_that_make_no_code(tmp_path, form):
    with pytest.raises(FileFormatError, match=r"hx and .*hz: row 0 .* anticommute"):
        read_css_code(*save(tmp_path, form, hz=np.roll(HZ, 1, axis=1)))
    with pytest.raises(FileFormatError, match=r"differ in width.*37.*36"):
        read_css_code(*save(tmp_path, form, hz=HZ[:, 1:]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no table"),
        ("1 0 1\n0 2 1", "line 2: expected 0 or 1, got '2'"),
        ("1,0,1\n0,,1", "line 2: expected 0 or 1, got ''"),
        ("101\n01", "line 2: has 2 entries"),
        ("3 3\n1 0 1\n0 1 1", "promises 3 rows"),
        (alist(HX)[:-20], "not as many"),
        ("3 1\n1 2\n1 1 0\n2\n1\n1\n0\n1 3", "disagree"),
        ("%%MatrixMarket matrix coordinate integer general\n1 3 1\n1 1 2", "only 0 and 1"),
        ("%%MatrixMarket matrix coordinate integer general\n1 3 2\n1 1 1", "hx: "),
    ],
)
def test_wrong_files(tmp_path, text, message):
    hx, hz = save(tmp_path, "csv")
    hx.write_text(text)
    with pytest.raises(FileFormatError, match=message):
        read_css_code(hx, hz)


def test_the_commands_take_two_files(cli):
    save(Path(), "market")
    np.savez("code.npz", hx=HX, hz=HZ)
    study = "-p 0.05 --max-shots 300 --workers 1 --decoder bposd"
    apart, together = (
        cli(f"simulate {code} {study}")[1].splitlines()[1].split()
        for code in ("--hx hx --hz hz", "--code code.npz")
    )
    assert apart[0] == "hx+hz" and apart[1:8] == together[1:8] and int(apart[6]) > 10
    assert "at most 3" in cli("distance --hx hx --hz hz")[1]
    assert "an --hz file for each" in cli("simulate --hx hx hx --hz hz -p 0.1")[2]
    assert "either --code" in cli("distance --code toric --hx hx --hz hz")[2]
