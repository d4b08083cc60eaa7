"""Contractors by name."""

import inspect
from collections.abc import Callable
from typing import Any

from tncontract.contractor import Contractor
from tncontract.contractors.blockbp import MPSBlockBPContractor
from tncontract.contractors.bmps import BoundaryMPSContractor
from tncontract.contractors.bp import BPContractor
from tncontract.contractors.exact import ExactContractor
from tncontract.contractors.fused import FusedBlockBPContractor
from tncontract.contractors.sparse import SparseContractor
from tncontract.support.loading import load
from tncontract.support.options import check_choice
from tncontract.support.specs import call_with_options, is_reference, parse_spec

_GROUP = "tncontract.contractors"
BUILT_IN: dict[str, Callable[..., Contractor]] = {
    "exact": ExactContractor,
    "bmps": BoundaryMPSContractor,
    "bp": BPContractor,
    "fused": FusedBlockBPContractor,
    "blockbp": MPSBlockBPContractor,
    "sparse": SparseContractor,
}


def _plug_ins() -> Any:
    from importlib.metadata import entry_points

    return entry_points(group=_GROUP)


def contractor_names() -> list[str]:
    return [*BUILT_IN, *sorted(_plug_ins().names - BUILT_IN.keys())]


def contractor_factory(name: str) -> Callable[..., Contractor]:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if is_reference(name):
        return load(name, "contractor", ", ".join(contractor_names()))
    check_choice("contractor", name, contractor_names())
    return _plug_ins()[name].load()


def get_contractor(spec: str | Contractor) -> Contractor:
    """Return the contractor that ``spec`` names; a contractor passes through.

    The names are exact, bmps, bp, fused, blockbp, sparse, ``my_file.py:MyContractor``, and those
    that installed packages add to the entry-point group ``tncontract.contractors``.

    Examples:
        >>> get_contractor("bmps:chi=8").chi
        8
    """
    if isinstance(spec, Contractor):
        return spec
    if not isinstance(spec, str):
        raise TypeError(f"expected a Contractor instance or a name like 'bmps:chi=8', got {spec!r}")
    name, options = parse_spec(spec, BUILT_IN)
    return make_contractor(name, options)


def make_contractor(name: str, options: dict[str, Any]) -> Contractor:
    factory = contractor_factory(name)
    if inspect.isabstract(factory):
        raise ValueError(f"{name} must implement the method contract")
    contractor = call_with_options(name, factory, **options)
    if not isinstance(contractor, Contractor):
        raise ValueError(f"{name} must give a Contractor, got {type(contractor).__name__}")
    return contractor
