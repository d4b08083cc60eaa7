"""The sparse sweep in plain Python, to read and to change. The tests hold the fast one to it.

It visits the faults in turn. A *state* is what the faults so far have left to explain: the set of
detectors that still need a flip, and the set of observables that have been flipped. Each state
carries the total probability of all the ways to reach it, and the likeliest of those ways.
"""

import math
from collections import defaultdict


def sweep(faults, fired, beam=math.inf):
    """For each class that survives, its probability together with the events, and its faults.

    Args:
        faults: For each, its probability, its set of detectors and its set of observables. The
            fewer detectors are touched both before and after any point, the fewer states there are.
        fired: The set of detectors that fired.
        beam: In nats. A state that scores this far below the best one is dropped.
    """
    to_come = defaultdict(float)  # per detector, the odds that the faults ahead flip it
    last = {}  # and the last fault that can
    for number, (p, detectors, _) in enumerate(faults):
        for detector in detectors:
            to_come[detector] += p / (1 - p)
            last[detector] = number
    if not set(fired) <= last.keys():
        return {}

    states = {(frozenset(fired), frozenset()): (1.0, ())}
    for number, (p, detectors, observables) in enumerate(faults):
        closing = {detector for detector in detectors if last[detector] == number}
        for detector in detectors:
            to_come[detector] -= p / (1 - p)

        # Branch: the fault happens or not. A detector that nothing ahead touches must be explained.
        children = defaultdict(list)
        for (left, flips), (weight, history) in states.items():
            if not left & closing:
                children[left, flips].append((weight * (1 - p), history))
            if not (left ^ detectors) & closing:
                children[left ^ detectors, flips ^ observables].append(
                    (weight * p, (*history, number))
                )

        # Merge: adding equal states up is what makes this maximum likelihood.
        states = {key: (sum(w for w, _ in ways), max(ways)[1]) for key, ways in children.items()}

        # Prune: a state is charged for each detector that it leaves to the faults ahead.
        scores = {
            (left, flips): weight * math.prod(min(max(to_come[d], 1e-40), 1) ** 0.75 for d in left)
            for (left, flips), (weight, _) in states.items()
        }
        cut = max(scores.values(), default=0) * math.exp(-beam)
        states = {key: value for key, value in states.items() if scores[key] >= cut}
    return {flips: found for (_, flips), found in states.items()}


if __name__ == "__main__":
    # Three bits in a row, with a detector between neighbours. The observable is the first bit.
    repetition = [(0.1, {0}, {0}), (0.1, {0, 1}, set()), (0.1, {1}, set())]
    for flips, (probability, history) in sweep(repetition, fired={0}).items():
        print(f"observable flipped: {bool(flips)}, probability {probability:.3f}, faults {history}")
