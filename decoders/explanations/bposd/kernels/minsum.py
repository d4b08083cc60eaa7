"""One round of layered min-sum BP, in all lanes. examples/plain_bposd.py is its plain twin."""

from typing import NamedTuple

from decoders.explanations.bposd.kernels.records import (
    IMPOSSIBLE,
    LANES,
    MOST_COST,
    MOST_LEARNT,
    MOST_MESSAGE,
    Couplings,
    Options,
    Tanner,
)
from decoders.explanations.bposd.kernels.shorts import (
    everywhere,
    if_equal,
    in_lanes,
    larger,
    negative_lanes,
    read,
    scaled,
    signed,
    size_of,
    smaller,
    write,
)
from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.lanes import Pointer, pointer

MEMORY_KEY, NOISE_KEY, NOISE_RANGE = range(3)
_MIXER = 0x5851F42D4C957F2D


class Beliefs(NamedTuple):
    """Beliefs are the state of BP. The first seven fields have a vector of costs per part."""

    posteriors: Pointer
    priors: Pointer  # the costs, with noise and memory
    costs: Pointer  # of the part's cheapest fault, given what the other sectors believe
    first_costs: Pointer  # the same before they believed anything
    surcharges: Pointer  # what the part adds to the cost of its faults in other sectors
    means: Pointer  # of the posteriors, running
    penalties: Pointer  # on the parts that a run avoids
    dice: Pointer  # per lane, the three numbers that make this round's disorder
    messages: Pointer  # per edge, from check to part
    changes: Pointer  # see `Couplings.rows`
    fired: Pointer  # per check, as bits, the lanes in which its parity is 1
    chosen: Pointer  # per part, as bits, the lanes in which its posterior is negative


@helper
def update_priors(couplings: Couplings, beliefs: Beliefs, fresh: int, options: Options) -> None:
    """Give each part its prior for the next round.

    The lanes of ``fresh`` start a run, and forget what they held.
    """
    kept, limit = in_lanes(fresh, everywhere(0), everywhere(-1)), everywhere(MOST_LEARNT)
    partners, (width, entries) = pointer(couplings.partners), couplings.partners.shape
    costs, rows = pointer(couplings.costs), pointer(couplings.rows)
    hashes, dice = pointer(couplings.hashes), beliefs.dice
    for part in range(len(couplings.bounds) - 1):
        cost = everywhere(IMPOSSIBLE)
        for entry in range(couplings.bounds[part], couplings.bounds[part + 1]):
            surcharge = read(beliefs.surcharges, partners[entry])
            if width > 1:
                for other in range(1, width):
                    surcharge = surcharge + read(
                        beliefs.surcharges, partners[other * entries + entry]
                    )
            own = everywhere(costs[entry]) + read(beliefs.changes, rows[entry])
            cost = smaller(cost, own + (surcharge & kept))
        first = in_lanes(fresh, cost, read(beliefs.first_costs, part))
        write(beliefs.first_costs, part, first)
        cost = cost + read(beliefs.penalties, part)
        write(beliefs.costs, part, cost)

        draw = everywhere(hashes[2 * part]) * read(dice, MEMORY_KEY)
        strength = everywhere(options.memory) + scaled(draw, everywhere(options.memory_range))
        draw = everywhere(hashes[2 * part + 1]) * read(dice, NOISE_KEY)
        noisy = cost + scaled(first + first, scaled(draw, read(dice, NOISE_RANGE)))
        posterior = read(beliefs.posteriors, part)
        learnt = smaller(larger((posterior - noisy) & kept, everywhere(0) - limit), limit)
        prior = noisy + scaled(learnt + learnt, strength)
        write(beliefs.posteriors, part, prior + ((posterior - read(beliefs.priors, part)) & kept))
        write(beliefs.priors, part, prior)


@helper
def update_checks(graph: Tanner, beliefs: Beliefs, fresh: int, options: Options) -> None:
    """Let each check in turn tell each of its parts the least cost of changing another one."""
    kept, shrinking = in_lanes(fresh, everywhere(0), everywhere(-1)), everywhere(options.shrinking)
    parts, posteriors, messages = pointer(graph.check_parts), beliefs.posteriors, beliefs.messages
    for check in range(len(graph.check_bounds) - 1):
        first, last = graph.check_bounds[check], graph.check_bounds[check + 1]
        least = second = everywhere(MOST_MESSAGE)
        signs = in_lanes(beliefs.fired[check], everywhere(-1), everywhere(0))
        for edge in range(first, last):
            incoming = read(posteriors, parts[edge]) - (read(messages, edge) & kept)
            write(messages, edge, incoming)
            second = smaller(second, larger(least, size_of(incoming)))
            least = smaller(least, size_of(incoming))
            signs = signs ^ incoming
        to_others, to_least = least - scaled(least, shrinking), second - scaled(second, shrinking)
        for edge in range(first, last):
            incoming = read(messages, edge)
            size = if_equal(size_of(incoming), least, to_least, to_others)
            outgoing = signed(size, signs ^ incoming)
            write(messages, edge, outgoing)
            write(posteriors, parts[edge], incoming + outgoing)


@helper
def decide(couplings: Couplings, beliefs: Beliefs, fresh: int, options: Options) -> None:
    """Choose the parts, and pass their beliefs on to the other sector.

    A part that its checks need lowers its faults' costs, by at most what it costs anyway.
    """
    most = everywhere(MOST_COST)
    for part in range(len(couplings.entropies)):
        posterior = read(beliefs.posteriors, part)
        beliefs.chosen[part] = negative_lanes(posterior)
        mean = in_lanes(fresh, posterior, read(beliefs.means, part))
        write(beliefs.means, part, mean + scaled(posterior - mean, everywhere(options.averaging)))
        from_checks = posterior - read(beliefs.priors, part)
        own = read(beliefs.first_costs, part) - everywhere(couplings.entropies[part])
        write(beliefs.surcharges, part, larger(from_checks, everywhere(0) - smaller(own, most)))


@helper
def unconverged_lanes(graph: Tanner, beliefs: Beliefs, busy: int) -> int:
    """Return the busy lanes whose chosen parts miss some telling parity."""
    unmet = 0
    for check in range(graph.telling):
        parity = beliefs.fired[check]
        for edge in range(graph.check_bounds[check], graph.check_bounds[check + 1]):
            parity ^= beliefs.chosen[graph.check_parts[edge]]
        unmet |= parity & busy
        if unmet == busy:
            break
    return unmet


@helper
def roll_dice(dice: Pointer, lane: int, seed: int, age: int, options: Options) -> None:
    """Draw random numbers from the seed and the round alone, so that no batch changes a run.

    The strengths of memory are new in each round. The noise is the run's own, and fades to half.
    """
    dice[MEMORY_KEY * LANES + lane] = _key(65536 * seed + age + 1)
    dice[NOISE_KEY * LANES + lane] = _key(65536 * seed)
    fading = options.noise_range * age // (2 * options.rounds)
    dice[NOISE_RANGE * LANES + lane] = options.noise_range - fading if seed else 0


@inlined
def _key(number: int) -> int:
    """Return an odd multiplier, which turns the parts' hashes into new random numbers."""
    mixed = number * _MIXER
    return (mixed ^ mixed >> 32) * _MIXER >> 48 | 1
