"""Branch and bound over the yaw θ, around the solver for one antenna.

Let f(θ) be that solver's least cost. Between two yaws α and β = α + Δ, wherever f is under f*:

    f(θ) ≥ the chord from f(α) to f(β) − K (θ − α)(β − θ) / 2,    K = 2 L² (1 + Δ) + 2 L √f*
    √f(θ) ≥ (√f(α) + √f(β) − L Δ) / 2

The first holds since the Hessian of (d − r)² in an antenna's position is at most 2 I.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from srcloc_ros.jit import Matrix, Point, entry, inline, kernel, matrix
from srcloc_ros.solvers.bodies.problem import Body, Placement, leverage, polish_pose, shift_anchors
from srcloc_ros.solvers.kernels.certificate import certificate, relaxation_bound
from srcloc_ros.solvers.kernels.fixes import SOLVED, TOO_FEW, load
from srcloc_ros.solvers.kernels.frame import Frame, align, to_world
from srcloc_ros.solvers.kernels.linalg import store
from srcloc_ros.solvers.kernels.problem import squared_cost, tolerance
from srcloc_ros.solvers.kernels.relaxation import first_guess, relax
from srcloc_ros.solvers.kernels.rivals import SQUARED_MARGIN
from srcloc_ros.solvers.kernels.search import search

NO_LEVERAGE = -1  # a status: all antennas that were heard are above each other
FIRST_ARCS, MOST_ARCS = 3, 200
TOLERANCE = 1e-4  # of 1 + f*
RIVAL_ARC, SAME_YAW = 0.6, 0.05  # rad: as finely as a rival is looked for; between two minima
LEAST_SHARE = 0.15  # of an arc, on either side of a split


@dataclass
class Arc:
    """From one yaw that has been solved for to the next."""

    start: Placement
    bound: float  # on the cost at that yaw
    span: float
    following: int
    least: float  # on the cost anywhere in it,
    at: float  # and the share of the span where that is


@dataclass
class Found:
    best: Placement
    rival: Placement  # the next best minimum, at another yaw; of infinite cost if there is none
    trial: Placement
    bound: float
    leverage: float
    arcs: int


class Workspace(NamedTuple):
    rows: Matrix
    shifted: Matrix
    hints: Matrix
    arcs: Sequence[Arc]
    found: Found
    budget: int


@inline
def _assign(target: Placement, source: Placement) -> None:
    target.yaw, target.cost = source.yaw, source.cost
    store(target.position, source.position)


@kernel
def _solve_at(arc: Arc, yaw: float, body: Body, work: Workspace, like: Point) -> None:
    """The relaxation's bound is enough for a yaw that it shows to be clearly worse."""
    shift_anchors(work.shifted, body, yaw)
    count = load(work.rows, work.shifted, body.ranges, body.sigmas, body.height, like)[1]
    rows, axes = work.rows[:count], matrix(like)
    origin, rank = align(rows, axes, like)
    frame = Frame(origin, axes, rank)
    p, lift, local = relax(rows, rank, first_guess(rows, rank, like))
    bound, cost = relaxation_bound(rows, p, lift), squared_cost(rows, local, 0.0)
    if cost - bound > tolerance(rows, cost):
        bound = max(bound, certificate(rows, local, 0.0)[0])
    enough = min(cost - tolerance(rows, cost), 1.5 * work.found.best.cost + SQUARED_MARGIN)
    if bound < enough and work.found.best.cost < math.inf:
        local, cost, searched = search(
            rows, frame, work.hints, False, False, local, cost, work.budget
        )
        bound = max(bound, searched)
    arc.start.yaw, arc.start.cost, arc.bound = yaw, cost, min(bound, cost)
    store(arc.start.position, to_world(frame, local))


@kernel
def _bound(arc: Arc, work: Workspace) -> None:
    first, last, span = arc.bound, work.arcs[arc.following].bound, arc.span
    lever = math.sqrt(work.found.leverage)
    sag = (lever**2 * (1.0 + span) + lever * math.sqrt(work.found.best.cost)) * span**2
    share = min(max(0.5 - 0.5 * (last - first) / sag, 0.0), 1.0)
    by_chord = first + share * (last - first) - sag * share * (1.0 - share)
    by_roots = max(0.5 * (math.sqrt(first) + math.sqrt(last) - lever * span), 0.0) ** 2
    arc.least = max(by_chord, by_roots)
    arc.at = min(max(share, LEAST_SHARE), 1.0 - LEAST_SHARE)


@kernel
def _split(arc: Arc, angle: float, body: Body, work: Workspace, like: Point) -> Arc:
    """At so far from its start. Returns the second part."""
    new = work.arcs[work.found.arcs]
    _solve_at(new, arc.start.yaw + angle, body, work, like)
    new.span, new.following = arc.span - angle, arc.following
    arc.span, arc.following = angle, work.found.arcs
    work.found.arcs += 1
    _bound(arc, work)
    _bound(new, work)
    return new


@inline
def _slack(found: Found) -> float:
    return TOLERANCE * (1.0 + found.best.cost)


@kernel
def _improve(start: Placement, body: Body, work: Workspace, like: Point) -> None:
    """The minimum below `start` becomes the best, and an arc's end."""
    found = work.found
    _assign(found.best, start)
    polish_pose(body, found.best, like)
    for arc in work.arcs[: found.arcs]:
        _bound(arc, work)
    for arc in work.arcs[: found.arcs]:
        angle = (found.best.yaw - arc.start.yaw) % math.tau
        if 0.0 < angle < arc.span:
            _split(arc, angle, body, work, like)
            return


@kernel
def _lowest(work: Workspace, least_span: float) -> Arc:
    lowest = work.arcs[0]
    for arc in work.arcs[: work.found.arcs]:
        if arc.span > least_span and (arc.least < lowest.least or lowest.span <= least_span):
            lowest = arc
    return lowest


@kernel
def _narrow(body: Body, work: Workspace, margin: float, least_span: float, like: Point) -> None:
    """Split the arcs that may hold a cost under the best one's and `margin`."""
    found = work.found
    while found.arcs < MOST_ARCS - 2:
        arc = _lowest(work, least_span)
        if arc.span <= least_span or arc.least >= found.best.cost + margin - _slack(found):
            return
        new = _split(arc, arc.at * arc.span, body, work, like)
        lower = new if new.start.cost < arc.start.cost else arc
        if lower.start.cost < found.best.cost - 0.5 * _slack(found):
            _improve(lower.start, body, work, like)


@kernel
def _find_rival(body: Body, work: Workspace, like: Point) -> None:
    found, trial = work.found, work.found.trial
    found.rival.cost = math.inf
    for before in work.arcs[: found.arcs]:
        arc = work.arcs[before.following]
        is_dip = arc.start.cost <= min(before.start.cost, work.arcs[arc.following].start.cost)
        if is_dip and _is_apart(arc.start, found.best):
            _assign(trial, arc.start)
            polish_pose(body, trial, like)
            if _is_apart(trial, found.best) and trial.cost < found.rival.cost:
                _assign(found.rival, trial)


@inline
def _is_apart(first: Placement, second: Placement) -> bool:
    return math.cos(first.yaw - second.yaw) < math.cos(SAME_YAW)


@entry
def search_yaw(like: Point, body: Body, work: Workspace) -> int:
    """Fill `work.found`, and return a status. `like` is n zeros."""
    found, arcs = work.found, work.arcs
    status, count = load(work.rows, body.anchors, body.ranges, body.sigmas, body.height, like)
    found.leverage = leverage(body)
    if status != SOLVED:
        return status
    if found.leverage < 1e-9:
        return NO_LEVERAGE
    if count <= len(like):
        return TOO_FEW

    found.best.cost, found.arcs, lowest = math.inf, FIRST_ARCS, 0
    for k in range(FIRST_ARCS):
        _solve_at(arcs[k], k * math.tau / FIRST_ARCS, body, work, like)
        arcs[k].span, arcs[k].following = math.tau / FIRST_ARCS, (k + 1) % FIRST_ARCS
        lowest = k if arcs[k].start.cost < arcs[lowest].start.cost else lowest
    _assign(found.best, arcs[lowest].start)
    polish_pose(body, found.best, like)
    for arc in arcs[:FIRST_ARCS]:  # now that it is known which of them need a full proof
        if arc.bound < min(arc.start.cost, found.best.cost + SQUARED_MARGIN) - _slack(found):
            _solve_at(arc, arc.start.yaw, body, work, like)
    _improve(found.best, body, work, like)
    _narrow(body, work, SQUARED_MARGIN, RIVAL_ARC, like)
    _narrow(body, work, 0.0, 0.0, like)
    found.bound = min(_lowest(work, 0.0).least, found.best.cost)
    _find_rival(body, work, like)
    return SOLVED
