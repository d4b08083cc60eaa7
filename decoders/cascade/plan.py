"""The stages of a decoder, as its user sees them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """A plan lists the stages of an `AutoDecoder` that a sample of shots reaches. Print it.

    Attributes:
        stages: What each does.
        shares: Of the sample, the shots that reached each stage, and then those left in doubt.
        tolerance: A shot goes on while its risk is above this.
    """

    stages: tuple[str, ...]
    shares: tuple[float, ...]
    tolerance: float

    def __str__(self) -> str:
        names = [*self.stages, f"untrusted: the risk is still above {self.tolerance:.2g}"]
        lines = [f"{share:8.2%}  {name}" for share, name in zip(self.shares, names)]
        return "\n".join(["   shots  stage", *lines])
