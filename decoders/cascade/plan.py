"""What the pilot has chosen."""

from dataclasses import dataclass

import numpy as np

from decoders.cascade.stages import Contraction, Gate, Stage

Route = tuple[Stage, ...]


@dataclass(frozen=True)
class Plan:
    """The stages of an `AutoDecoder`, and the share of shots expected at each. Print it.

    Attributes:
        stages: For shots like the pilot's.
        shares: Of the pilot's shots, those that reached each stage, and then those left in doubt.
        tolerance: A shot goes on while its risk is above this.
        careful: The stages for shots with priors of their own, or with an unusual number of
            detection events. They take none of the short cuts that only usual shots make safe.
        usual: The least and the most detection events of a usual shot.
        cost: Of an average shot, in the unit of `Contractor.estimate_cost`.
    """

    stages: Route
    shares: tuple[float, ...]
    tolerance: float
    careful: Route
    usual: tuple[float, float]
    cost: float

    def __str__(self) -> str:
        names = [*map(str, self.stages), f"untrusted: the risk is still above {self.tolerance:.2g}"]
        shares = ["unknown" if np.isnan(share) else f"{share:.2%}" for share in self.shares]
        lines = [f"{share:>8}  {name}" for share, name in zip(shares, names)]
        return "\n".join(["   shots  stage", *lines])

    @property
    def suits_any_priors(self) -> bool:
        """A gate follows a shot's own priors, and is worth rebuilding where a focus comes next."""
        return isinstance(self.stages[0], Gate) and not isinstance(self.careful[0], Contraction)

    def is_usual(self, syndromes: np.ndarray) -> np.ndarray:
        if self.careful == self.stages:
            return np.ones(len(syndromes), bool)
        events = syndromes.sum(axis=1, dtype=np.uint32)
        return (self.usual[0] <= events) & (events <= self.usual[1])
