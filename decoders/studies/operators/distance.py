"""The distance of a code, a circuit or an error model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from codes import PauliNoise, StabilizerCode
from codes.problems.conversion import as_problem
from codes.problems.problem import DecodingProblem
from decoders.studies.operators.cycles import Cycles, shortest_cycles
from decoders.studies.operators.search import Search
from decoders.studies.operators.sectors import Sector, are_graphs, sectors_of
from tncontract.networks.parity.explanations import Explanations
from tncontract.support.options import check_integer, check_number

_LISTED = 20_000  # operators in a sector, at an effort of 1
_SLACK = 2  # parts


@dataclass(frozen=True, eq=False)
class Distance:
    """These are the lightest logical operators that `find_distance` has found.

    Attributes:
        weight: Their number of faults, or of qubits. It is an upper bound on the distance.
        count: How many of that weight were found, with their symmetric images. A model's faults
            with one effect count as one. Where X and Z faults can be searched apart, operators
            with both are left out, since each holds one that is no heavier.
        operators: A ``scipy.sparse.csr_array`` of uint8, with the lightest rows first. Its columns
            are the faults, numbered as for ``priors``, or for a code the bits ``[x | z]``. It ends
            after some 20,000 rows a sector, times the effort.
        exact: Whether ``weight`` is the distance itself, and ``count`` is complete. That is so
            where each fault is a sum of edges that are faults too, as in surface codes.
    """

    weight: int
    count: int
    operators: sparse.csr_array
    exact: bool

    def __repr__(self) -> str:
        bound = "" if self.exact else "at most "
        return f"<Distance {bound}{self.weight}, with {self.count:,} operators of that weight>"


def find_distance(
    source: Any, *, effort: float = 1.0, seed: int = 0, progress: bool = False
) -> Distance:
    """Find the fewest faults that flip a logical observable and no detector.

    Args:
        source: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
            Every fault with a probability above zero counts as one.
        effort: From 0.01 to 1000. It multiplies the time for which the search goes on in vain.
        seed: Fixes the search.
        progress: Show the search's progress on standard error.

    Raises:
        ValueError: If there is no logical operator.

    Examples:
        >>> from codes import ColorCode, PlanarCode
        >>> find_distance(PlanarCode(5))
        <Distance 5, with 10 operators of that weight>
        >>> find_distance(ColorCode(3))
        <Distance at most 3, with 21 operators of that weight>
    """
    check_number("effort", effort, 0.01, 1000)
    rng = np.random.default_rng(check_integer("seed", seed, least=0))
    noise = PauliNoise.depolarizing(0.1) if isinstance(source, StabilizerCode) else None
    problem = as_problem(source, noise)
    sectors = _sectors(problem)
    found = [_lightest(sector, effort, rng, progress) for sector in sectors]
    weight = min(each.weight for each in found)
    listed = {
        tuple(sorted(sector.faults[list(operator)].tolist()))
        for sector, each in zip(sectors, found)
        for operator in each.listed
    }
    rows = sorted(listed, key=lambda faults: (len(faults), faults))
    count = sum(len(faults) == weight for faults in rows)
    count += sum(each.total - len(each.listed) for each in found if each.weight == weight)
    return Distance(int(weight), count, _as_matrix(problem, rows), are_graphs(sectors))


def _sectors(problem: DecodingProblem) -> list[Sector]:
    if problem.needs_windows:
        raise ValueError(f"{problem.why_not_whole.split(';')[0]}; a few rounds show the distance")
    if not problem.num_logical_bits:
        raise ValueError(
            "there is no observable (stim's OBSERVABLE_INCLUDE) or logical qubit, so no distance"
        )
    if not problem.priors[:, 1:].any():
        raise ValueError("there is no noise, so no faults make a distance; add some, as with -p")
    if not (sectors := sectors_of(problem, merges=problem.answers_are_flips)):
        raise ValueError(
            "there is no logical operator: whatever faults flip an observable also flip a detector"
        )
    return sectors


def _lightest(sector: Sector, effort: float, rng: np.random.Generator, progress: bool) -> Cycles:
    from tqdm import tqdm

    most = round(_LISTED * max(effort, 1))
    if sector.is_graph:
        return shortest_cycles(sector, most)
    with tqdm(disable=not progress, leave=False, unit=" generations") as bar:

        def report(weight: float) -> None:
            bar.set_postfix_str(f"weight {weight:g}", refresh=False)
            bar.update()

        search = Search(sector, np.ones(len(sector)), _SLACK, rng)
        search.run(effort, report)
    listed = search.operators(most)
    return Cycles(search.found.best, len(listed), listed)


def _as_matrix(problem: DecodingProblem, rows: list[tuple[int, ...]]) -> sparse.csr_array:
    faults = Explanations(np.array([[len(row)] for row in rows]), np.concatenate(rows))
    if problem.answers_are_flips:
        return problem.fault_bits(faults)
    return sparse.csr_array(problem.answers_of(faults))
