"""The snapshot solution: the position that fits one set by itself, with no motion model.

What no position can absorb is left in its parity residuals, so they can check the filter.
"""

import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Direct, Vector, entry, kernel, on_stack
from srcloc_ros.pipeline.models.measurement import range_model
from srcloc_ros.pipeline.models.state import HEADING, POSITION, SET_OFFSET, state_vector
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import Epoch, Measurements
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, solve_factored

FREEDOM = 4.0  # of the Student density of a range's error
ANNEALING = 1.6  # the factor by which each of the first steps narrows that density
MOST_STEPS = 8  # after those
STEP_REACH = 10.0  # × noise × the site's radius: the square of a step over which ranges bend
CONVERGED = 0.02  # the gain in log likelihood at which the steps end

_UNKNOWNS = POSITION, POSITION + 1, POSITION + 2, SET_OFFSET, HEADING, HEADING + 1
_vector = on_stack(len(_UNKNOWNS))
_matrix = on_stack(len(_UNKNOWNS), len(_UNKNOWNS))


class Snapshot(NamedTuple):
    state: Array
    cost: float  # the negative log likelihood, against a perfect fit
    residuals: Array  # m


class Freedom(NamedTuple):
    """How far the fit may move each unknown, as a standard deviation. Zero holds it."""

    horizontal: float  # these two only damp the steps
    vertical: float
    offset: float  # this is a prior
    heading: float


@kernel
def _linearize(
    x: Array, ranges: Measurements, time: float, spread: float, H: Array, b: Array, residuals: Array
) -> float:
    """Fill the normal equations H δ = b of the robust cost, and return that cost."""
    cost = 0.0
    row, jacobian = _vector(), state_vector()
    for i, measurement in enumerate(ranges):
        residuals[i] = range_model(jacobian, x, measurement, time)
        variance = (spread * measurement.sigma) ** 2 + measurement.anchor_variance
        squared = residuals[i] ** 2 / variance
        cost += 0.5 * (FREEDOM + 1.0) * math.log1p(squared / FREEDOM)
        weight = (FREEDOM + 1.0) / ((FREEDOM + squared) * variance)
        for k in range(len(_UNKNOWNS)):
            row[k] = jacobian[_UNKNOWNS[k]]
            b[k] += weight * residuals[i] * row[k]
        add_outer(H, row, weight)
    return cost


@entry
def fit_snapshot(
    x: Vector,
    ranges: Measurements,
    time: float,
    freedom: Freedom,
    spread: float,
    annealed_steps: int,
    residuals: Vector,
) -> float:
    """Fit the position in the state x to the ranges, in place, by robust Gauss-Newton steps.

    The other states say what bias the ranges have. `spread` is their noise over the stated one.
    The first `annealed_steps` take it for larger, so that a start may be far off.
    Fills the parity residuals, and returns the negative log likelihood against a perfect fit.
    """
    horizontal, vertical, offset, heading = freedom
    stds = horizontal, horizontal, vertical, offset, heading, heading
    if offset == math.inf:  # it starts from the first range
        x[SET_OFFSET] += range_model(state_vector(), x, ranges[0], time)
        stds = horizontal, horizontal, vertical, 1e9, heading, heading
    centre = x[SET_OFFSET]
    cost = math.inf
    for step in range(annealed_steps + MOST_STEPS):
        H, b = _matrix(), _vector()
        widened = spread * ANNEALING ** max(annealed_steps - step, 0)
        before, cost = cost, _linearize(x, ranges, time, widened, H, b, residuals)
        if offset > 0.0:
            cost += 0.5 * ((x[SET_OFFSET] - centre) / offset) ** 2
            b[3] += (centre - x[SET_OFFSET]) / offset**2
        is_last = step == annealed_steps + MOST_STEPS - 1
        if is_last or (step > annealed_steps and abs(before - cost) < CONVERGED):
            break
        for k in range(len(_UNKNOWNS)):
            H[k, k] += 1.0 / stds[k] ** 2 if stds[k] > 0.0 else 1e30
        factor(H)
        solve_factored(H, b)
        for k in range(len(_UNKNOWNS)):
            x[_UNKNOWNS[k]] += b[k] if stds[k] > 0.0 else 0.0
    return cost


FIT_SNAPSHOT = Direct(fit_snapshot)


def snapshot_from(
    start: Array,
    epoch: Epoch,
    layout: Layout,
    *,
    spread: float,
    offset_std: float = 0.0,
    annealed_steps: int = 0,
) -> Snapshot:
    """Fit an epoch's ranges from a state, which also gives their bias and the tag's velocity."""
    x, residuals = start.copy(), np.empty(len(epoch.ranges))
    reach = math.sqrt(STEP_REACH * spread * epoch.sigma * layout.extent(start))
    offset_std = math.inf if layout.free_offset else offset_std
    freedom = Freedom(reach, reach * (layout.n == 3), offset_std, float(layout.has_body))
    cost = FIT_SNAPSHOT.call(x, epoch.ranges, epoch.end, freedom, spread, annealed_steps, residuals)
    return Snapshot(x, cost, residuals)


def anchors_of(epoch: Epoch, layout: Layout) -> Array:
    """Return the ranges' anchors as the solver takes them."""
    ranges = epoch.ranges
    return np.column_stack([ranges[axis] for axis in "xyz"[: layout.positions.shape[1]]])
