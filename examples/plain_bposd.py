"""BP with OSD in plain Python, to read and to change. The tests hold the fast one to it, exactly.

It works on *parts*: what a fault does to one sector of the detectors. A Y fault is an X part and a
Z part, and in a problem with one sector each fault is one part. A *cost* is minus a log-odds, as an
integer number of sixteenths of a nat.
"""

import heapq
import math

import numpy as np

MEMORY, MEMORY_RANGE, NOISE_RANGE = (round(x * 2**15) for x in (0.12, 0.8, 0.6))
SHRINKING, AVERAGING = 2**16 // 6, 2**16 // 3
ROUNDS, FURTHER_COLUMNS, MOST_MESSAGE, MOST_LEARNT = 15, 20, 64 * 16, 16 * 16


def bposd(parts, faults, fired, seed=0):
    """A set of parts that flips just the detectors that fired.

    Args:
        parts: For each, its set of detectors. BP visits the detectors in increasing order.
        faults: For each, its odds and the tuple of its parts.
        fired: The set of detectors that fired.
    """
    detectors = sorted(set().union(*parts))
    touching = {d: [p for p, own in enumerate(parts) if d in own] for d in detectors}
    chosen, means, costs = propagate(parts, faults, touching, fired, seed)
    for detector in detectors:
        if detector in flipped_by(chosen, parts) ^ fired:
            chosen = meet(detector, chosen, parts, touching, fired, means, costs)
    return chosen


def propagate(parts, faults, touching, fired, seed):
    """Min-sum BP. Returns the parts that it chooses, their mean posteriors, and their costs."""
    odds = [[q for q, own in faults if part in own] for part in range(len(parts))]
    alone = np.array([cost_of(max(own)) - cost_of(max(own) / sum(own)) for own in odds])
    surcharges, from_checks = np.zeros((2, len(parts)), int)
    messages = {detector: np.zeros(len(own), int) for detector, own in touching.items()}
    for age in range(ROUNDS):
        # Between sectors: a part costs what its cheapest fault does, given its other parts.
        costs = np.full(len(parts), 2**13)
        for q, own in faults:
            for part in own:
                others = sum(surcharges[other] for other in own if other != part)
                costs[part] = min(costs[part], cost_of(q) + others)
        if age == 0:
            first_costs, posteriors = costs, None

        # Disorder: noise on the costs, which fades to half, and a random memory of the posteriors.
        noise = NOISE_RANGE - NOISE_RANGE * age // (2 * ROUNDS) if seed else 0
        priors = costs + share(2 * first_costs, share(dice(len(parts), 1, 65536 * seed), noise))
        strengths = MEMORY + share(dice(len(parts), 0, 65536 * seed + age + 1), MEMORY_RANGE)
        if age > 0:
            priors += share(2 * np.clip(posteriors - priors, -MOST_LEARNT, MOST_LEARNT), strengths)
        posteriors = priors + from_checks

        # Each detector in turn tells each of its parts the least cost of changing another one.
        for detector, own in 2 * list(touching.items()):
            incoming = posteriors[own] - messages[detector]
            sizes = np.array(
                [min([*abs(np.delete(incoming, i)), MOST_MESSAGE]) for i in range(len(own))]
            )
            is_unmet = (detector in fired) ^ (np.count_nonzero(incoming < 0) % 2 == 1)
            signs = np.where(is_unmet ^ (incoming < 0), -1, 1)
            messages[detector] = signs * (sizes - share(sizes, SHRINKING))
            posteriors[own] = incoming + messages[detector]

        from_checks = posteriors - priors
        surcharges = np.maximum(from_checks, -alone)
        means = posteriors if age == 0 else means + share(posteriors - means, AVERAGING)  # noqa: F821
        if flipped_by(chosen := set(np.flatnonzero(posteriors < 0)), parts) == fired:
            return chosen, means, costs
    return set(np.flatnonzero(means < 0)), means, costs


def meet(start, chosen, parts, touching, fired, means, costs):
    """OSD around one unmet detector: take likely parts until some of them meet all they touch."""
    cluster, queued, heap = {start}, set(), []
    basis, cycles, further = {}, [], None
    while further is None or further >= 0:
        for part in {part for detector in cluster for part in touching[detector]} - queued:
            queued.add(part)
            heapq.heappush(heap, (means[part], part))
        if not heap:
            break
        part = heapq.heappop(heap)[1]
        cluster |= parts[part]
        rest, used = reduced(parts[part], {part}, basis)
        if rest:
            basis[max(rest)] = rest, used
        else:
            cycles.append(used)
        if further is not None:
            further -= 1
            continue
        rest, used = reduced((flipped_by(chosen, parts) ^ fired) & cluster, set(), basis)
        if not rest:
            chosen, further = chosen ^ used, FURTHER_COLUMNS
    for cycle in cycles:  # sets of parts that flip nothing
        if sum(costs[part] for part in chosen ^ cycle) < sum(costs[part] for part in chosen):
            chosen = chosen ^ cycle
    return chosen


def reduced(detectors, used, basis):
    """Gaussian elimination: the detectors that the basis cannot clear, and the parts it took."""
    while detectors and max(detectors) in basis:
        more_detectors, more_parts = basis[max(detectors)]
        detectors, used = detectors ^ more_detectors, used ^ more_parts
    return detectors, used


def flipped_by(chosen, parts):
    detectors = set()
    for part in chosen:
        detectors ^= parts[part]
    return detectors


def cost_of(odds):
    return round(-16 * math.log(odds))


def share(values, factor):
    return values * factor // 2**16


def dice(count, column, number):
    """Numbers from -2^15 to 2^15: a fixed one for each part, times a hash of ``number``."""
    mixed = (number * 0x5851F42D4C957F2D + 2**63) % 2**64 - 2**63
    key = (mixed ^ mixed >> 32) * 0x5851F42D4C957F2D >> 48 & 0xFFFF | 1
    fixed = np.random.default_rng(0).integers(-(2**15), 2**15, (count, 2), np.int16)[:, column]
    return (fixed.astype(int) * key + 2**15) % 2**16 - 2**15


if __name__ == "__main__":
    # Five bits in a row, with a detector between neighbours.
    bits = [{0}, {0, 1}, {1, 2}, {2, 3}, {3}]
    found = bposd(bits, [(0.1, (bit,)) for bit in range(5)], fired={0, 2})
    print("flipped bits:", sorted(map(int, found)))
