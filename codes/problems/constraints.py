"""Which syndromes and classes the faults can produce at all."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from tncontract.networks.parity.priors import Priors, SparsePriors, supports_of


class Constraints:
    """Constraints are the parities of detectors and logical bits that no possible fault can change.

    They come from redundant detectors, and from outcomes of probability zero.

    Attributes:
        count: How many independent ones there are.
        free_bits: A possible syndrome leaves 2 to this power classes possible.
        complete: Whether all that keeps the parities is possible. It is not if a source excludes
            exactly one of four outcomes, since that constraint is not linear.
    """

    def __init__(
        self, detectors: sparse.csr_array, logicals: sparse.csr_array, priors: np.ndarray
    ) -> None:
        m, width = detectors.shape[0], priors.shape[1] // 2
        self.complete = bool(((priors > 0).sum(axis=1) != 3).all())
        likeliest = priors.argmax(axis=1)
        sources, outcomes = np.nonzero(priors > 0)
        changes, bits = np.nonzero(gf2.to_bits(outcomes ^ likeliest[sources], width))
        steps = sparse.csr_array(
            (np.ones(len(bits), np.uint8), (sources[changes] * width + bits, changes)),
            shape=(detectors.shape[1], len(sources)),
        )
        rows = sparse.vstack([detectors, logicals], format="csr")
        relations = gf2.row_relations(rows if width == 1 and priors.all() else rows @ steps)
        usual = gf2.multiply(rows, gf2.to_bits(likeliest, width).ravel())
        expected = gf2.multiply(relations, usual)
        # Each relation has a last row of its own, so those on logical bits are independent there.
        on_logicals = np.diff(relations[:, m:].indptr) > 0
        self._hard = relations[~on_logicals][:, :m], expected[~on_logicals]
        self._soft = relations[on_logicals][:, :m], expected[on_logicals]
        self._logical = relations[on_logicals][:, m:]
        self.count = relations.shape[0]
        self.free_bits = logicals.shape[0] - int(on_logicals.sum())

    def survive(self, priors: SparsePriors) -> bool:
        """Tell whether these changes of the priors surely leave the constraints as they are."""
        if (priors.chances > 0).all():
            return not self.count or bool(priors.base[priors.sources].all())
        return False

    def allow_syndromes(self, syndromes: np.ndarray) -> np.ndarray:
        """Tell for each syndrome whether it keeps the constraints."""
        relations, expected = self._hard
        if not len(expected):
            return np.ones(len(syndromes), dtype=bool)
        return (gf2.multiply(relations, syndromes) == expected).all(axis=1)

    def allow_classes(self, syndromes: np.ndarray) -> np.ndarray:
        """Tell which classes of possible syndromes keep the constraints, as (shots, classes)."""
        (relations, expected), bits = self._soft, self._logical.shape[1]
        if not len(expected):
            return np.ones((len(syndromes), 2**bits), dtype=bool)
        flips = gf2.multiply(self._logical, gf2.to_bits(np.arange(2**bits), bits))
        return ((gf2.multiply(relations, syndromes) ^ expected)[:, None] == flips).all(axis=2)


class Feasibility:
    """This holds each shot's constraints: one for all, or ``constraints[which[shot]]``.

    Attributes:
        possible: (shots,) Whether the syndrome keeps its constraints.
    """

    def __init__(
        self,
        syndromes: np.ndarray,
        constraints: Sequence[Constraints],
        which: np.ndarray | None = None,
    ) -> None:
        self.syndromes, self._constraints, self._which = syndromes, constraints, which
        if which is None:
            self.possible = constraints[0].allow_syndromes(syndromes)
        else:
            self.possible = np.array(
                [constraints[i].allow_syndromes(bits[None])[0] for i, bits in zip(which, syndromes)]
            )

    @classmethod
    def per_shot(
        cls,
        syndromes: np.ndarray,
        detectors: sparse.csr_array,
        logicals: sparse.csr_array,
        priors: Priors,
    ) -> "Feasibility":
        always, ever = supports_of(priors)
        if always.any(axis=1).all():  # if what only some shots allow adds nothing, all are alike
            narrow, wide = (Constraints(detectors, logicals, s) for s in (always, ever))
            if narrow.count == wide.count and (narrow.complete or (ever == always).all()):
                return cls(syndromes, [narrow])
        numbers: dict[bytes, int] = {}
        supports = (np.packbits(priors[shot] > 0).tobytes() for shot in range(len(priors)))
        which = np.array([numbers.setdefault(support, len(numbers)) for support in supports])
        firsts = np.unique(which, return_index=True)[1]
        return cls(
            syndromes, [Constraints(detectors, logicals, priors[i] > 0) for i in firsts], which
        )

    def allowed(self, shots: np.ndarray) -> np.ndarray:
        """Tell which classes of these possible shots keep the constraints, as (shots, classes)."""
        if self._which is None or not len(shots):
            return self._constraints[0].allow_classes(self.syndromes[shots])
        return np.concatenate(
            [self._constraints[self._which[i]].allow_classes(self.syndromes[[i]]) for i in shots]
        )

    def complete(self, shots: np.ndarray) -> np.ndarray:
        """Tell whether every allowed class has a probability above 0, per shot or for all."""
        return np.array([constraints.complete for constraints in self._of(shots)], dtype=bool)

    def class_counts(self, shots: np.ndarray) -> np.ndarray:
        """Count the allowed classes as floats, per shot or once for all."""
        return np.array([2.0 ** min(each.free_bits, 1000) for each in self._of(shots)])

    def _of(self, shots: np.ndarray) -> Sequence[Constraints]:
        if self._which is None:
            return self._constraints
        return [self._constraints[i] for i in self._which[shots]]
