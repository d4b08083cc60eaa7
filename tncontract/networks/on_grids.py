"""A contractor for grids gets any rectangular lattice as one, and a clear refusal of the rest."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from tncontract.networks import GridNetwork, NetworkBatch, TensorNetwork
from tncontract.networks.lattice import NotALatticeError, as_grid, from_grid
from tncontract.networks.parity.network import ParityBatch

Method = TypeVar("Method", bound=Callable[..., Any])


def on_a_grid(contractor: object, batch: NetworkBatch) -> NetworkBatch:
    with needing_a_grid(contractor):
        return as_grid(batch)


@contextmanager
def needing_a_grid(contractor: object) -> Iterator[None]:
    try:
        yield
    except NotALatticeError as error:
        raise ValueError(
            f"{type(contractor).__name__} needs a GridNetwork or another rectangular lattice, but "
            f"{error}. For a general graph, as an error model or a code without qubit_coords "
            "gives, use FusedBlockBPContractor (fused, with loops=4 in place of True), "
            "ExactContractor or the decoder auto"
        ) from None


def as_grids(contractor: object, networks: Sequence[TensorNetwork]) -> Sequence[TensorNetwork]:
    if isinstance(networks, ParityBatch):
        networks = networks.tensor_form(shallow=False)
    if isinstance(networks, NetworkBatch):
        return on_a_grid(contractor, networks)
    return [_as_grid(contractor, network) for network in networks]


def converts_lattices(method: Method) -> Method:
    """Mark a method that needs no help from `let_it_take_lattices`."""
    vars(method)["converts_lattices"] = True
    return method


def let_it_take_lattices(cls: type) -> None:
    """Wrap a contractor's own methods. They are left as they are unless it asks for a grid."""
    for name, convert in (
        ("contract", _as_grid),
        ("contract_batch", as_grids),
        ("environments", _as_grid),
    ):
        method = inspect.getattr_static(cls, name)
        exemptions = {"converts_lattices", "__isabstractmethod__"}
        if inspect.isfunction(method) and exemptions.isdisjoint(vars(method)):
            setattr(cls, name, _converting(method, convert, turns_back=name == "environments"))


def _converting(
    method: Callable[..., Any], convert: Callable[[Any, Any], Any], turns_back: bool
) -> Callable[..., Any]:
    @converts_lattices
    @functools.wraps(method)
    def converting(*args: Any, **kwargs: Any) -> Any:
        if args[0].network_type is not GridNetwork:
            return method(*args, **kwargs)
        call = inspect.signature(method).bind(*args, **kwargs)
        self, given, *rest = call.args
        found = method(self, convert(self, given), *rest, **call.kwargs)
        return _turned_back(given, found) if turns_back else found

    return converting


def _as_grid(contractor: object, network: TensorNetwork) -> TensorNetwork:
    if isinstance(network, GridNetwork):
        return network
    return on_a_grid(contractor, NetworkBatch.from_networks([network]))[0]


def _turned_back(network: TensorNetwork, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    return from_grid(NetworkBatch.from_networks([network]).structure, arrays)
