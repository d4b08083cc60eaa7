import pytest

from tncontract import (
    BoundaryMPSContractor,
    ExactContractor,
    MPSBlockBPContractor,
    TensorNetwork,
    get_contractor,
)


def test_names_and_objects():
    assert get_contractor("bmps:chi=8, direction=rows") == BoundaryMPSContractor(
        chi=8, direction="rows"
    )
    assert get_contractor("blockbp:fuse=3,tol=1e-5") == MPSBlockBPContractor(fuse=3, tol=1e-5)
    exact = ExactContractor()
    assert get_contractor(exact) is exact


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mps", "unknown contractor 'mps'; choose from exact, bmps, bp, fused, blockbp"),
        ("bmps:bond=3", "'bond'.*options are: chi, direction"),
        ("bmps:chi", "expected option=value"),
        ("bmps:chi=2,chi=3", "given twice"),
        ("bmps:chi=0", "chi must be an integer of at least 1, got 0"),
        ("bmps:chi=2.5", "chi must be an integer"),
        ("bp:damping=1", "damping must be a number"),
        ("bp:tol=nan", "tol must be a number"),
        ("fused:precision=half", "unknown precision 'half'; choose from double, single"),
    ],
)
def test_mistakes_are_named(spec, message):
    with pytest.raises(ValueError, match=message):
        get_contractor(spec)


@pytest.mark.parametrize("name", ["bmps", "fused:loops=true", "blockbp"])
def test_grid_contractors_say_that_they_need_a_grid(name):
    with pytest.raises(ValueError, match=r"needs a GridNetwork.*FusedBlockBPContractor \(fused"):
        get_contractor(name).contract(TensorNetwork([[1], [1], [1]], "aaa"))


def test_entry_points_add_contractors(tmp_path, monkeypatch):
    info = tmp_path / "plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[tncontract.contractors]\nmine = tncontract:BoundaryMPSContractor\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert get_contractor("mine:chi=3") == BoundaryMPSContractor(3)
    with pytest.raises(ValueError, match="sparse, mine"):
        get_contractor("yours")
