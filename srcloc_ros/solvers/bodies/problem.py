"""Antenna j is at p + R(θ) b_j. At one yaw θ, that is one antenna among anchors a_i − R(θ) b_j."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from srcloc_ros.jit import (
    Array,
    Matrix,
    Point,
    Vector,
    inline,
    kernel,
    lifted_matrix,
    lifted_vector,
)
from srcloc_ros.jit.records import Triple
from srcloc_ros.solvers.kernels.linalg import add_outer, dot, factor, solve_factored, trace

NEWTON_STEPS, SETTLED_GAIN = 40, 1e-13  # the latter of the cost


class Body(NamedTuple):
    """One row for each range. A known height is a last column of `anchors`, less the arm's z."""

    anchors: Matrix
    arms: Matrix  # the horizontal part of b_j
    ranges: Vector
    sigmas: Vector
    height: float


@dataclass
class Placement:
    yaw: float
    cost: float
    position: Triple


@inline
def turned_arm(body: Body, i: int, cosine: float, sine: float) -> tuple[float, float]:
    x, y = body.arms[i, 0], body.arms[i, 1]
    return cosine * x - sine * y, sine * x + cosine * y


@kernel
def shift_anchors(shifted: Array, body: Body, yaw: float) -> None:
    cosine, sine = math.cos(yaw), math.sin(yaw)
    for i in range(len(body.ranges)):
        for k in range(shifted.shape[1]):
            shifted[i, k] = body.anchors[i, k]
        x, y = turned_arm(body, i, cosine, sine)
        shifted[i, 0] -= x
        shifted[i, 1] -= y


@kernel
def leverage(body: Body) -> float:
    """L² = Σ w |b|², about the arms' weighted mean. It bounds how fast the cost can turn with θ."""
    total = mean_x = mean_y = squares = 0.0
    for i in range(len(body.ranges)):
        if not math.isnan(body.ranges[i]):
            weight = 1.0 / body.sigmas[i] ** 2
            x, y = body.arms[i, 0] - mean_x, body.arms[i, 1] - mean_y
            total += weight
            mean_x += weight / total * x
            mean_y += weight / total * y
            squares += weight * (1.0 - weight / total) * (x * x + y * y)
    return squares


@kernel
def expand(
    body: Body, pose: Array, slope: Array, hessian: Array, bends: bool, like: Point
) -> float:
    """The cost at `pose`, which is p and then θ. Adds half its gradient and half its Hessian, which
    without the `bends` of the residuals is the Fisher information."""
    n, cost = len(like), 0.0
    cosine, sine = math.cos(pose[n]), math.sin(pose[n])
    for i in range(len(body.ranges)):
        if math.isnan(body.ranges[i]):
            continue
        x, y = turned_arm(body, i, cosine, sine)
        row = lifted_vector(like)
        for k in range(n):
            row[k] = pose[k] - body.anchors[i, k]
        row[0] += x
        row[1] += y
        rise = body.height - body.anchors[i, n] if body.anchors.shape[1] > n else 0.0
        distance = math.sqrt(dot(row, row) + rise * rise + 1e-100)
        outward = x * row[0] + y * row[1]
        row[n] = x * row[1] - y * row[0]
        weight, residual = 1.0 / body.sigmas[i] ** 2, distance - body.ranges[i]
        pull = weight * residual / distance
        cost += weight * residual * residual
        for k in range(n + 1):
            slope[k] += pull * row[k]
        bend = pull * bends
        add_outer(hessian, row, (weight - bend) / distance**2)
        for k in range(n):
            hessian[k, k] += bend
        hessian[n, 0] -= bend * y
        hessian[n, 1] += bend * x
        hessian[n, n] += bend * (x * x + y * y - outward)
    return cost


@kernel
def polish_pose(body: Body, placement: Placement, like: Point) -> None:
    """Damped Newton steps in p and θ together, to the local minimum."""
    n, damping, placement.cost = len(like), 1e-12, math.inf
    trial, best_slope, best_hessian = lifted_vector(like), lifted_vector(like), lifted_matrix(like)
    for _ in range(NEWTON_STEPS):
        for k in range(n):
            trial[k] = placement.position[k] - trial[k]
        trial[n] = placement.yaw - trial[n]
        slope, hessian = lifted_vector(like), lifted_matrix(like)
        cost = expand(body, trial, slope, hessian, True, like)
        if cost < placement.cost:
            _accept(placement, trial, cost, like)
            _copy(best_slope, best_hessian, slope, hessian)
            damping *= 0.1
        else:
            damping = max(100.0 * damping, 1e-4)
        damping = _newton_step(trial, best_slope, best_hessian, damping, like)
        if not dot(trial, best_slope) > SETTLED_GAIN * (1e-6 + placement.cost):
            return


@inline
def _accept(placement: Placement, pose: Array, cost: float, like: Point) -> None:
    for k in range(len(like)):
        placement.position[k] = pose[k]
    placement.yaw, placement.cost = pose[len(like)], cost


@inline
def _copy(slope: Array, hessian: Array, from_slope: Array, from_hessian: Array) -> None:
    for j in range(len(slope)):
        slope[j] = from_slope[j]
        for k in range(len(slope)):
            hessian[j, k] = from_hessian[j, k]


@kernel
def _newton_step(step: Array, slope: Array, hessian: Array, damping: float, like: Point) -> float:
    """Returns the damping that it took to make the Hessian positive definite."""
    damped = lifted_matrix(like)
    for _ in range(NEWTON_STEPS):
        _copy(step, damped, slope, hessian)
        for k in range(len(step)):
            damped[k, k] += damping * abs(trace(hessian, len(step)))
        if factor(damped):
            break
        damping = max(10.0 * damping, 1e-4)
    solve_factored(damped, step)
    return damping
