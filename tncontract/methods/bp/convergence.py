"""The one BP loop and the one Bethe formula. A variant supplies only its `Messages`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tncontract.contraction import Contractions
from tncontract.methods.bp.derivatives import Surrounded
from tncontract.methods.bp.graph import BlockGraph
from tncontract.methods.uncertainty import distance, doubting_zeros
from tncontract.networks.network import as_tensor
from tncontract.support.options import RequireMemory
from tncontract.support.threads import checkpoint

_SWEEPS, _MOST_SWEEPS = 100, 1000  # over all colours, beside those needed to cross the graph
_DAMPING, _HEAVY_DAMPING = 0.1, 0.5  # the second is for messages that have not settled by then
_STILL, _NOISE_FACTOR = 1e-10, 30  # a message is still if it moves by less, or by as much as noise
_START = "give the messages of a network of the same shape, from a contractor with the same blocks"


class Schedule(NamedTuple):
    """A schedule holds the options of `BPContractor` that say how long messages are passed."""

    max_iter: int | None
    tol: float | None
    trust_tol: float | None
    damping: float | None


class Progress(NamedTuple):
    """Progress says how far the messages of each network have come."""

    converged: np.ndarray
    residual: np.ndarray  # Delta, which is infinite until every message has been sent once
    rounds: np.ndarray


class Terms(NamedTuple):
    """Terms are the factors of Lemma 1; the first axis is the network."""

    traces: np.ndarray  # of each block with its incoming messages
    overlaps: np.ndarray  # of each edge's two messages
    log_scale: np.ndarray  # taken out of the traces
    truncation_error: np.ndarray
    log_error: np.ndarray  # infinite if underflow or cancellation destroyed a factor


class Messages(ABC):
    """These are the messages of some networks of one shape. Each has unit norm.

    Attributes:
        changes: (networks, blocks) The sum of ``|| |new><new| - |old><old| ||^2`` over the messages
            that the block last sent. It is infinite before the first.
        noise: The least move of a message that those can show.
        undamped_sweeps: How many are tried without damping, unless the user gives one.
    """

    graph: BlockGraph
    count: int
    changes: np.ndarray
    noise: float
    undamped_sweeps = 0

    @abstractmethod
    def update(self, team: int, active: np.ndarray, damping: float) -> None:
        """Let the blocks of a team send their damped messages, in the listed networks."""

    @abstractmethod
    def terms(self, active: np.ndarray) -> Terms:
        """Return the factors of Lemma 1 in the listed networks."""

    @abstractmethod
    def get(self, network: int, sender: int, receiver: int) -> Any:
        """Return one message, as users see it."""

    @abstractmethod
    def set(self, sender: int, receiver: int, message: Any) -> None:
        """Put a message, as users see it, into every network."""

    def start_from(self, start: Mapping[tuple[int, int], Any] | None) -> None:
        if start is None:
            return
        if not isinstance(start, Mapping) or start.keys() != {*self.graph.pairs}:
            raise ValueError(f"start does not have this network's senders and receivers; {_START}")
        for pair, message in start.items():
            self.set(*pair, message)

    def surroundings(self, require_memory: RequireMemory) -> Iterator[Surrounded]:
        """Return for each site of a batch of one a group that holds it, and its messages."""
        for block, others in enumerate(self.graph.neighbours):
            messages = [self.get(0, other, block) for other in others]
            labels = [self.graph.labels(other, block) for other in others]
            yield Surrounded(self.graph.blocks[block], messages, labels)

    def close(self) -> None:  # noqa: B027
        """Release any helper threads."""


def checked_message(given: Any, shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """Return a user's message, or one tensor of it, with unit norm."""
    message = as_tensor(given, "a message of start")
    if message.shape != tuple(shape):
        raise ValueError(f"start has a message of shape {message.shape}, not {shape}; {_START}")
    message = message if dtype.kind == "c" else message.real
    if not message.any():
        raise ValueError("start has a message that is zero")
    message = message / np.abs(message).max()
    return np.asarray(message / np.linalg.norm(message.ravel()))


def start_vector(size: int, hint: float) -> np.ndarray:
    """Return the first message on one bond: uniform unless the network has a hint."""
    vector = hint ** np.bitwise_count(np.arange(size)).astype(float)
    return vector / np.linalg.norm(vector)


def converge(messages: Messages, schedule: Schedule) -> Progress:
    """Pass messages until they stop."""
    if _needs_iteration(messages.graph, schedule):
        return _iterate(messages, schedule)
    rounds = np.full(messages.count, settle(messages))
    return Progress(np.ones(messages.count, bool), np.zeros(messages.count), rounds)


def _needs_iteration(graph: BlockGraph, schedule: Schedule) -> bool:
    """Tell whether messages must be iterated. A tree needs none, unless its rounds are limited."""
    return graph.has_loops or (bool(graph.edges) and schedule.max_iter is not None)


def settle(messages: Messages) -> int:
    """Make the messages of a tree exact, by sending them to the root and back. Count the rounds."""
    everyone, graph = np.arange(messages.count), messages.graph
    levels = [*range(graph.depth, 0, -1), *range(graph.depth)]
    for level in levels:
        checkpoint()
        messages.update(graph.colour_count + level, everyone, 0.0)
    return len(levels)


def _iterate(messages: Messages, schedule: Schedule) -> Progress:
    """Update one colour per round, in each network until it meets the rule for stopping."""
    max_iter, tol, trust_tol, given_damping = schedule
    graph, active = messages.graph, np.arange(messages.count)
    colours, total = graph.colour_count, 2 * len(graph.edges)
    max_iter = max_iter or colours * (_MOST_SWEEPS + 4 * graph.depth)
    patience, watch = colours * (_SWEEPS + 2 * graph.depth), _Watch(messages)
    rounds, stopped = np.full(messages.count, max_iter), np.zeros(messages.count, bool)
    for done in range(max_iter):
        checkpoint()
        usual_damping = _DAMPING if done < patience else _HEAVY_DAMPING
        usual_damping *= done >= colours * messages.undamped_sweeps
        damping = usual_damping if given_damping is None else given_damping
        messages.update(done % colours, active, damping)
        if tol is not None:
            stops = np.add.reduce(messages.changes, axis=1)[active] < (tol * total) ** 2
        elif (done + 1) % colours == 0:
            stops = watch.is_fixed(active, damping)
        else:
            continue
        if stops.any():
            rounds[active[stops]], stopped[active[stops]] = done + 1, True
            if not len(active := active[~stops]):
                break
    residual = np.sqrt(np.add.reduce(messages.changes, axis=1), dtype=float) / total
    if trust_tol is not None:
        return Progress(residual < trust_tol, residual, rounds)
    if tol is not None:  # it may be too small to be met
        stopped[active] = watch.is_still(active, damping)
    return Progress(stopped, residual, rounds)


class _Watch:
    """A watch tells when messages have reached a fixed point.

    Delta cannot: it is a mean over all messages, and blind to small entries. But the value can rest
    on one message's smallest entry, as it does under unlikely evidence. Then the overlap with the
    opposite message rests on it too, so every overlap must stand still as well.
    """

    def __init__(self, messages: Messages) -> None:
        self._messages, self._tolerance = messages, max(_STILL, _NOISE_FACTOR * messages.noise)
        self._overlaps: dict[int, np.ndarray] = {}

    def is_still(self, active: np.ndarray, damping: float) -> np.ndarray:
        moves = np.sqrt(self._messages.changes.max(axis=1)[active])
        return moves < (1 - damping) * self._tolerance

    def is_fixed(self, active: np.ndarray, damping: float) -> np.ndarray:
        """Compare with the last call, which was one sweep ago."""
        is_fixed, before = self.is_still(active, damping), self._overlaps
        self._overlaps = {}
        if len(places := np.flatnonzero(is_fixed)):
            terms = self._messages.terms(active[places])
            for place, overlaps, rounding in zip(places, np.abs(terms.overlaps), terms.log_error):
                self._overlaps[active[place]] = overlaps
                changes = np.abs(overlaps - before.get(active[place], np.inf))
                tolerance = (1 - damping) * self._tolerance + rounding
                is_fixed[place] = rounding == np.inf or (changes <= tolerance * overlaps).all()
        return is_fixed


def bethe(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate Lemma 1 as a log and a phase: the product of traces over that of overlaps."""
    traces, overlaps = np.abs(terms.traces), np.abs(terms.overlaps)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_abs = np.log(traces).sum(axis=1) - np.log(overlaps).sum(axis=1) + terms.log_scale
        phase = (terms.traces / traces).prod(axis=1) / (terms.overlaps / overlaps).prod(axis=1)
    defined = np.isfinite(log_abs)
    return np.where(defined, log_abs, -np.inf), np.where(defined, phase, 1)


def propagate(messages: Messages, schedule: Schedule, estimate_error: bool) -> Contractions:
    """Run Algorithm 1 of the paper for each network: iterate, then estimate.

    On a tree, ``log_error`` is the distance to the exact value. With loops nothing here can tell.
    """
    converged, residual, rounds = converge(messages, schedule)
    everyone = np.arange(messages.count)
    terms = messages.terms(everyone)
    log_abs, phase = bethe(terms)
    residual[np.isinf(terms.log_error)] = np.inf

    log_error, discarded = terms.log_error, terms.truncation_error
    is_iterated = _needs_iteration(messages.graph, schedule)
    if messages.graph.has_loops or (is_iterated and not estimate_error):
        log_error = np.where(terms.log_scale == -np.inf, 0, np.inf)  # a tensor of zeros is exact
    elif is_iterated:
        settle(messages)
        exact = messages.terms(everyone)
        log_error = distance((log_abs, phase), bethe(exact)) + exact.log_error
        discarded = np.maximum(discarded, exact.truncation_error)
    return Contractions(
        log_abs,
        phase=phase,
        converged=converged & (residual < np.inf),
        residual=residual,
        iterations=rounds,
        truncation_error=discarded,
        log_error=np.where(np.isinf(residual), np.inf, doubting_zeros(log_abs, log_error)),
    )
