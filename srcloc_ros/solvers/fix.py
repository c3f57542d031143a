"""What a solver returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array

TIGHT_RATIO = 100.0  # the paper's threshold


@dataclass(slots=True, eq=False)
class Fix:
    """One position from one set of ranges.

    The cost is Σ (residual / sigma)², or Σ |residual| / sigma for the ℓ1 methods.
    """

    position: Array  # (n,)
    covariance: Array  # (n, n)
    eigenvalue_ratio: float  # the paper's test on the relaxed matrix
    cost: float  # at `position`
    lower_bound: float  # no position costs less
    certified: bool  # `position` is proven to be a global minimum
    ambiguous: bool  # `alternative` explains the ranges about as well
    alternative: Array | None

    @property
    def tight(self) -> bool:
        return self.eigenvalue_ratio >= TIGHT_RATIO

    @property
    def gap(self) -> float:
        """How much better than `position` any other could be."""
        return self.cost - self.lower_bound


@dataclass(slots=True, eq=False)
class Fixes:
    """The attributes of Fix with one row per set. An unsolvable set has NaN and False."""

    position: Array
    covariance: Array
    eigenvalue_ratio: Array
    cost: Array
    lower_bound: Array
    certified: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    alternative: Array

    @property
    def tight(self) -> NDArray[np.bool_]:
        return self.eigenvalue_ratio >= TIGHT_RATIO

    @property
    def gap(self) -> Array:
        return self.cost - self.lower_bound

    def __len__(self) -> int:
        return len(self.position)
