"""The one BP loop and the one Bethe formula. A variant supplies only its `Messages`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tncontract.bp.derivatives import Surrounded
from tncontract.bp.graph import BlockGraph
from tncontract.contraction import Contractions
from tncontract.options import RequireMemory
from tncontract.threads import checkpoint
from tncontract.uncertainty import distance, doubting_zeros


class Schedule(NamedTuple):
    max_iter: int
    tol: float
    trust_tol: float
    damping: float


class Terms(NamedTuple):
    """The factors of Lemma 1; the first axis is the network."""

    traces: np.ndarray  # of each block with its incoming messages
    overlaps: np.ndarray  # of each edge's two messages
    log_scale: np.ndarray  # taken out of the traces
    truncation_error: np.ndarray
    log_error: np.ndarray  # infinite if underflow or cancellation destroyed a factor


class Messages(ABC):
    """The messages of some networks of one shape. Each has unit norm."""

    graph: BlockGraph
    count: int
    rows: np.ndarray  # one per network, holding all its messages

    @abstractmethod
    def update(self, colour: int, active: np.ndarray, damping: float) -> np.ndarray:
        """Let the blocks of a colour send their damped messages, in the listed networks.

        Returns for each of those the sum of ``|| |new><new| - |old><old| ||^2`` over the messages.
        """

    @abstractmethod
    def terms(self, active: np.ndarray) -> Terms:
        """The factors of Lemma 1 in the listed networks."""

    @abstractmethod
    def get(self, network: int, sender: int, receiver: int) -> Any:
        """One message, as users see it."""

    @abstractmethod
    def surroundings(self, require_memory: RequireMemory) -> Iterator[Surrounded]:
        """For every site of a batch of one, a group that holds it and what the messages tell it."""

    def loop_factors(self, terms: Terms) -> tuple[np.ndarray, np.ndarray] | None:
        """A correction to Lemma 1 for every network, as a log and a phase, if one is wanted."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release any helper threads."""


def start_vector(size: int, hint: float) -> np.ndarray:
    """The first message on one bond: uniform unless the network has a hint."""
    vector = hint ** np.bitwise_count(np.arange(size)).astype(float)
    return vector / np.linalg.norm(vector)


def iterate(messages: Messages, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Update one colour per round, each network until its Delta is below ``tol``.

    Returns Delta, which is infinite until every message has been sent once, and the rounds.
    """
    max_iter, tol, _, damping = schedule
    residual, rounds = np.zeros(messages.count), np.zeros(messages.count, dtype=int)
    total, colours = 2 * len(messages.graph.edges), messages.graph.colour_count
    active = np.arange(messages.count)
    changes = np.full((colours, messages.count), np.inf)
    for done in range(max_iter if total else 0):
        checkpoint()
        changes[done % colours] = messages.update(done % colours, active, damping)
        delta = np.sqrt(np.add.reduce(changes)) / total
        if done + 1 == max_iter or min(delta.tolist()) < tol:
            residual[active], rounds[active] = delta, done + 1
            active, changes = active[delta >= tol], changes[:, delta >= tol]
            if not len(active):
                break
    return residual, rounds


def bethe(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """Lemma 1 as a logarithm and a phase: the product of the traces over that of the overlaps."""
    traces, overlaps = np.abs(terms.traces), np.abs(terms.overlaps)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_abs = np.log(traces).sum(axis=1) - np.log(overlaps).sum(axis=1) + terms.log_scale
        phase = (terms.traces / traces).prod(axis=1) / (terms.overlaps / overlaps).prod(axis=1)
    defined = np.isfinite(log_abs)
    return np.where(defined, log_abs, -np.inf), np.where(defined, phase, 1)


def settle(messages: Messages) -> None:
    """On a tree, make the messages exact: pass them on, undamped, from end to end."""
    active, graph = np.arange(messages.count), messages.graph
    for done in range(2 * graph.depth + graph.colour_count):
        checkpoint()
        messages.update(done % graph.colour_count, active, 0.0)


def propagate(messages: Messages, schedule: Schedule, estimate_error: bool) -> Contractions:
    """Algorithm 1 of the paper for each network: iterate, then estimate.

    On a tree, ``log_error`` is the distance to the exact value. With loops nothing here can tell.
    """
    residual, rounds = iterate(messages, schedule)
    everyone = np.arange(messages.count)
    terms = messages.terms(everyone)
    log_abs, phase = bethe(terms)
    residual[np.isinf(terms.log_error)] = np.inf
    if factors := messages.loop_factors(terms):
        defined = factors[0] > -np.inf
        log_abs, phase = log_abs + np.where(defined, factors[0], 0), phase * factors[1]
        residual[~defined & (log_abs > -np.inf)] = np.inf

    log_error, discarded = terms.log_error, terms.truncation_error
    if messages.graph.has_loops or (messages.graph.edges and not estimate_error):
        log_error = np.where(terms.log_scale == -np.inf, 0, np.inf)  # a tensor of zeros is exact
    elif messages.graph.edges:
        settle(messages)
        exact = messages.terms(everyone)
        log_error = distance((log_abs, phase), bethe(exact)) + exact.log_error
        discarded = np.maximum(discarded, exact.truncation_error)
    return Contractions(
        log_abs,
        phase=phase,
        converged=residual < schedule.trust_tol,
        residual=residual,
        iterations=rounds,
        truncation_error=discarded,
        log_error=np.where(np.isinf(residual), np.inf, doubting_zeros(log_abs, log_error)),
    )
