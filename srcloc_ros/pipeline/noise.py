"""What the ranges' errors are really like: how large, and whether they lean to the long side."""

import math
from collections import deque

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.fitting import Trial
from srcloc_ros.pipeline.kernels.ranges import widen_long
from srcloc_ros.solvers.kernels.uncertainty import chi_squared_quantile

MEMORY = 120  # samples
FEWEST = 4
LOWEST_LEVEL = 0.5
REJECTED_COST = 1.5  # counted for each rejected range, so that much rejection raises the level
SKEW_MEMORY = 1000
SKEW_SIGNIFICANCE = 2.0  # standard errors


class NoiseModel:
    def __init__(self) -> None:
        self.level = 1.0  # the residuals' size over the stated sigma
        self.factor = 1.0  # on the stated sigma: 1 until the level is clearly above that
        self.long_tailed = False
        self._variances: deque[float] = deque(maxlen=MEMORY)
        self._seen = 0
        self._skew = self._skew_squares = 0.0

    def wants_sample(self) -> bool:
        """Every set at first; then one in four is enough."""
        self._seen += 1
        return self._seen < MEMORY or self._seen % 4 == 0

    def note(self, kept: Trial, freedom: int, residuals: Array) -> None:
        """`freedom` and `residuals`, in current sigmas, include the ranges rejected as outliers."""
        deviations = (residuals * (self.factor / self.level)).tolist()
        self._note_skew(sum(max(-3.0, min(z, 3.0)) ** 3 for z in deviations if not math.isnan(z)))
        cost = kept.cost * self.factor**2 + REJECTED_COST * (freedom - kept.freedom) * self.level**2
        self._variances.append(cost / chi_squared_quantile(freedom, 0.0))
        if len(self._variances) >= FEWEST:
            variance = sorted(self._variances)[(len(self._variances) - 1) // 2]
            doubt = 1.0 + 4.0 / math.sqrt(len(self._variances))
            self.factor = math.sqrt(max(1.0, min(variance, 2.0 * (variance - doubt))))
            self.level = max(math.sqrt(min(variance * doubt, max(variance, 1.0))), LOWEST_LEVEL)

    def distrust_long(self, residuals: Array, sigma: Array) -> None:
        widen_long(residuals, self.level / self.factor, sigma)

    def forget(self) -> None:
        """The calibration has changed, so past residuals no longer say anything."""
        self._variances.clear()
        self.level, self.factor, self._seen = 1.0, 1.0, 0

    def _note_skew(self, skew: float) -> None:
        fade = 1.0 - 1.0 / SKEW_MEMORY
        self._skew = fade * self._skew + skew
        self._skew_squares = fade * fade * self._skew_squares + skew * skew
        self.long_tailed = self._skew > SKEW_SIGNIFICANCE * math.sqrt(self._skew_squares)
