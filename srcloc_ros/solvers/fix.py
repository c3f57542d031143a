"""What a solver returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array
from srcloc_ros.solvers.kernels.fixes import (
    AMBIGUOUS,
    CERTIFIED,
    COST,
    LOWER_BOUND,
    POSITION,
    RATIO,
    RIVAL_COST,
    record_size,
)

TIGHT_RATIO = 100.0  # the paper's threshold


class Fix:
    """One position from one set of ranges.

    It is a view of the record that the kernels wrote: unpacking that at once would take about as
    long as solving. A `minimal` set, of n ranges, shows its other answer even if that is ruled out.
    """

    __slots__ = ("_minimal", "_n", "_record")

    def __init__(self, record: Array, n: int, minimal: bool = False) -> None:
        self._record, self._n, self._minimal = record, n, minimal

    @property
    def position(self) -> Array:
        return self._record[POSITION : POSITION + self._n]

    @property
    def covariance(self) -> Array:
        return self._record[POSITION + 2 * self._n : record_size(self._n)].reshape(self._n, self._n)

    @property
    def offset(self) -> float:
        """What all the ranges read beyond the distances; 0 unless the offset was free."""
        return self._record.item(-1) if len(self._record) > record_size(self._n) else 0.0

    @property
    def eigenvalue_ratio(self) -> float:
        """The paper's test on the relaxed matrix."""
        return self._record.item(RATIO)

    @property
    def tight(self) -> bool:
        return self._record.item(RATIO) >= TIGHT_RATIO

    @property
    def cost(self) -> float:
        """At `position`: Σ (residual / sigma)², or Σ |residual| / sigma for the ℓ1 methods."""
        return self._record.item(COST)

    @property
    def lower_bound(self) -> float:
        """No position costs less."""
        return self._record.item(LOWER_BOUND)

    @property
    def gap(self) -> float:
        return self.cost - self.lower_bound

    @property
    def certified(self) -> bool:
        """`position` is proven to be a global minimum."""
        return self._record.item(CERTIFIED) > 0

    @property
    def ambiguous(self) -> bool:
        """`alternative` explains the ranges about as well."""
        return self._record.item(AMBIGUOUS) > 0

    @property
    def alternative(self) -> Array | None:
        if self.ambiguous or (self._minimal and self._record.item(RIVAL_COST) < math.inf):
            return self._record[POSITION + self._n : POSITION + 2 * self._n]
        return None

    def __repr__(self) -> str:
        members = vars(Fix) | vars(type(self))
        names = (name for name, item in members.items() if isinstance(item, property))
        return "Fix(" + ", ".join(f"{name}={getattr(self, name)!r}" for name in names) + ")"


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
    offset: Array

    @property
    def tight(self) -> NDArray[np.bool_]:
        return self.eigenvalue_ratio >= TIGHT_RATIO

    @property
    def gap(self) -> Array:
        return self.cost - self.lower_bound

    def __len__(self) -> int:
        return len(self.position)
