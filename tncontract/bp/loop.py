"""The one BP loop and the one Bethe formula. A variant supplies only its `Messages`."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from tncontract.bp.graph import BlockGraph
from tncontract.contraction import Contractions
from tncontract.threads import checkpoint
from tncontract.uncertainty import bp_log_error

# Below this overlap of two opposite unit messages, the estimate rests on entries too small for
# Delta to notice, so it is checked by running on.
_FRAGILE = 1e-4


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

    @abstractmethod
    def update(self, colour: int, active: np.ndarray) -> np.ndarray:
        """Let the blocks of a colour send their damped messages, in the listed networks.

        Returns for each of those the sum of ``|| |new><new| - |old><old| ||^2`` over the messages.
        """

    @abstractmethod
    def terms(self, active: np.ndarray) -> Terms:
        """The factors of Lemma 1 in the listed networks."""

    @abstractmethod
    def get(self, network: int, sender: int, receiver: int) -> Any:
        """One message, as users see it."""

    def close(self) -> None:  # noqa: B027
        """Release any helper threads."""


def start_vector(size: int, hint: float) -> np.ndarray:
    """The first message on one bond: uniform unless the network has a hint."""
    vector = hint ** np.bitwise_count(np.arange(size)).astype(float)
    return vector / np.linalg.norm(vector)


def iterate(messages: Messages, max_iter: int, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Update one colour per round, each network until its Delta is below ``tol``.

    Returns Delta, which is infinite until every message has been sent once, and the rounds.
    """
    residual, rounds = np.zeros(messages.count), np.zeros(messages.count, dtype=int)
    total, colours = 2 * len(messages.graph.edges), messages.graph.colour_count
    active = np.arange(messages.count)
    changes = np.full((colours, messages.count), np.inf)
    for done in range(max_iter if total else 0):
        checkpoint()
        changes[done % colours] = messages.update(done % colours, active)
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


def propagate(
    messages: Messages, contrast: np.ndarray, max_iter: int, tol: float, trust_tol: float
) -> Contractions:
    """Algorithm 1 of the paper for each network: iterate, then estimate."""
    residual, rounds = iterate(messages, max_iter, tol)
    terms = messages.terms(np.arange(messages.count))
    log_abs, phase = bethe(terms)

    weakest = np.abs(terms.overlaps).min(axis=1, initial=1)
    unusable = np.isinf(terms.log_error) | ((weakest == 0) & (terms.log_scale > -np.inf))
    residual[unusable] = np.inf
    log_error = np.where(np.isinf(residual), np.inf, terms.log_error)
    if messages.graph.edges:
        log_error += bp_log_error(messages.graph.has_loops, contrast)
    fragile = np.flatnonzero((weakest < _FRAGILE) & np.isfinite(log_abs) & np.isfinite(log_error))
    if len(fragile):
        for colour in range(messages.graph.colour_count):
            messages.update(colour, fragile)
        log_error[fragile] += np.abs(bethe(messages.terms(fragile))[0] - log_abs[fragile])
    return Contractions(
        log_abs,
        phase=phase,
        converged=residual < trust_tol,
        residual=residual,
        iterations=rounds,
        truncation_error=terms.truncation_error,
        log_error=log_error,
    )
