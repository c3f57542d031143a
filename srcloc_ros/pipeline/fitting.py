"""Trial least-squares fits, on which screening and the choice of side are decided."""

import functools
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement, count_present
from srcloc_ros.solvers.kernels.fixes import AMBIGUOUS, COST, POSITION, RIVAL_COST
from srcloc_ros.solvers.kernels.uncertainty import chi_squared_quantile
from srcloc_ros.solvers.solver import shared_solver

Z_999 = 3.09


@functools.cache
def most_plausible_cost(freedom: int) -> float:
    """The cost that noise alone exceeds once in a thousand sets."""
    return chi_squared_quantile(max(freedom, 1), Z_999)


class Trial(NamedTuple):
    ranges: Array  # NaN where left out
    freedom: int  # ranges beyond those that a position needs
    cost: float
    position: Array
    record: Array  # as the solver wrote it

    @property
    def fits(self) -> bool:
        return self.cost <= most_plausible_cost(self.freedom)

    @property
    def misfit(self) -> float:
        """How many times the noise variance the residuals are, if they are implausible."""
        return 1.0 if self.fits else self.cost / max(self.freedom, 1)

    @property
    def rival(self) -> Array | None:
        n = len(self.position)
        return self.record[POSITION + n :][:n] if self.rival_cost < math.inf else None

    @property
    def rival_cost(self) -> float:
        return float(self.record[RIVAL_COST])

    def covariance(self) -> Array:
        """Without the stretch toward a mirror answer."""
        n, rival = len(self.position), self.rival
        covariance = self.record[POSITION + 2 * n :].reshape(n, n)
        if rival is None or not self.record[AMBIGUOUS]:
            return covariance
        mirror = rival - self.position
        return np.asarray(covariance - (1.0 - 1e-8) * np.outer(mirror, mirror))


class Fitter:
    def __init__(self, layout: Layout) -> None:
        self.solver = shared_solver("slnn", "auto", True, layout.n)
        self.hints = self.solver.hints(np.array([layout.lower, layout.upper]))

    def fit(self, measurement: Measurement, ranges: Array) -> Trial:
        record = self.solver.record(
            measurement.anchors, ranges, measurement.sigma, measurement.height, self.hints
        )
        n = self.solver.n
        return Trial(
            ranges,
            count_present(ranges) - n,
            record.item(COST),
            record[POSITION : POSITION + n],
            record,
        )

    def attempt(self, measurement: Measurement, ranges: Array) -> Trial | None:
        try:
            return self.fit(measurement, ranges)
        except SolveError:
            return None
