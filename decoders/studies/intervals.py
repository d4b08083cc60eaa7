"""Confidence intervals of counted failure rates."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass

DEVIATIONS = 1.96  # on each side of a 95% interval


def interval(errors: int, shots: int) -> tuple[float, float]:
    """Return the exact (Clopper-Pearson) 95% confidence interval of a failure rate.

    Examples:
        >>> tuple(round(bound, 4) for bound in interval(0, 100))
        (0.0, 0.0362)
    """
    from scipy.special import betaincinv

    if not 0 <= errors <= shots:
        raise ValueError(f"errors must be between 0 and shots, got {errors} of {shots}")
    low = betaincinv(errors, shots - errors + 1, 0.025) if errors else 0
    high = betaincinv(errors + 1, shots - errors, 0.975) if errors < shots else 1
    return float(low), float(high)
