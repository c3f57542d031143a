"""What the heard anchors cannot tell, and an EKF would still come to believe.

Anchors in one plane, or on one line in 2D, read the same from both of its sides. Fewer read the
same from a whole ring or sphere. An EKF's ellipse leaves such a ring as the tag moves, and sees
information along it that is not there. So the covariance is widened across the anchors' span.
"""

import dataclasses
import functools
import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.filter.moments import estimate_of
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief, Estimate, Span
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import ODOMETRY, Epoch

FLAT = 0.5  # sigmas: anchors that lie so close to one plane cannot tell its sides apart
CROSSING = 2.0  # standard deviations from that plane, within which the tag may cross it
STEERED_YAW_VARIANCE = 0.35**2  # rad², under which odometry says where the tag goes
RECENT_ROUNDS = 3.0
MOVING = 0.1  # m/s


class HeardAnchors:
    """Finds the span of the anchors that were heard in the last few rounds."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._heard_at: dict[int, float] = {}
        self._span_of = functools.lru_cache(maxsize=256)(self._find_span)

    def span_after(self, epoch: Epoch) -> Span | None:
        """Take an epoch that has ranges."""
        layout = self._layout
        self._heard_at.update(dict.fromkeys(epoch.numbers, epoch.time))
        find = self._find_span if layout.has_moved else self._span_of
        if find(tuple(epoch.numbers)) is None:
            return None
        since = epoch.time - RECENT_ROUNDS * epoch.round_time
        return find(tuple(number for number, time in self._heard_at.items() if time >= since))

    def _find_span(self, numbers: tuple[int, ...]) -> Span | None:
        layout = self._layout
        sites = layout.sites[[number % len(layout.ids) for number in numbers]]
        return span_of(sites, layout.n, layout.sigma)


def span_of(sites: Array, n: int, sigma: float) -> Span | None:
    """Return None where the anchors span all n dimensions."""
    origin = sites.mean(axis=0)
    offsets = (sites - origin)[:, :n]
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    is_flat = np.abs(offsets @ axes.T).max(axis=0) <= FLAT * sigma
    normals = np.zeros((np.count_nonzero(is_flat), 3))
    normals[:, :n] = axes[is_flat]
    return Span(origin, normals) if len(normals) else None


def follow_symmetry(
    belief: Belief, span: Span | None, estimate: Estimate, model: SystemModel
) -> Belief:
    """Return the belief with its probability of being mirrored brought up to date."""
    if span is None:
        if belief.span is None and not belief.mirror_probability:
            return belief
        return belief._replace(span=None, mirror_probability=0.0, ring_since=None)
    is_driven = model.source == ODOMETRY and estimate.aided > 0.5
    if is_driven and estimate.yaw_variance < STEERED_YAW_VARIANCE:
        is_moving = np.linalg.norm(estimate.velocity) > MOVING
        probability = 0.0 if is_moving else belief.mirror_probability
        return belief._replace(span=span, mirror_probability=probability, ring_since=None)
    across = span.normals @ (belief.best.mean[:3] - span.origin)
    squared = float(across @ across) + 1e-30
    ring_since = None
    if len(span.normals) == 1:
        variance = span.normals[0] @ belief.best.covariance[:3, :3] @ span.normals[0]
        variance += 0.5 * belief.best.predicted_variance * (1.0 - span.normals.item(2) ** 2)
        probability = 0.5 * math.exp(-0.5 * squared / (CROSSING**2 * variance + 1e-30))
    else:
        ring_since = belief.time if belief.ring_since is None else belief.ring_since
        travel = model.tuning.first_speed_std * (belief.time - ring_since)
        probability = min(0.25 * travel**2 / squared, 0.5)
    probability = max(probability, belief.mirror_probability)
    return belief._replace(span=span, mirror_probability=probability, ring_since=ring_since)


def mirror_probability(belief: Belief, position: Array, model: SystemModel) -> float:
    """Return the probability that the tag is across the anchors' span, given the user's bounds."""
    span = belief.span
    if span is None or len(span.normals) > 1:
        return belief.mirror_probability
    image = position - 2.0 * span.normals @ (position - span.origin) @ span.normals
    own = model.place.bound_cost(position.tolist(), belief.best.covariance)
    mirrored = model.place.bound_cost(image.tolist(), belief.best.covariance)
    return belief.mirror_probability * math.exp(min(own - mirrored, 0.0))


def widened(estimate: Estimate, belief: Belief, model: SystemModel) -> Estimate:
    """Return the estimate with a covariance that spans the mirror image, or the ring."""
    span = belief.span
    if span is None or not belief.mirror_probability:
        return estimate
    across = span.normals @ (estimate.position - span.origin)
    probability = mirror_probability(belief, estimate.position, model)
    wanted = 4.0 * probability * float(across @ across)
    spanned = np.linalg.eigvalsh(span.normals @ estimate.covariance @ span.normals.T)[0]
    missing = max(wanted - spanned, 0.0)
    projection = span.normals.T @ span.normals
    horizontal = float(projection[0, 0] + projection[1, 1])
    return dataclasses.replace(
        estimate,
        covariance=estimate.covariance + missing * projection,
        rival_variance=estimate.rival_variance + missing,
        yaw_variance=estimate.yaw_variance
        + 4.0 * probability * min(horizontal, 1.0) * model.layout.has_body,
    )


def summarize(
    belief: Belief, epoch: Epoch, heard: HeardAnchors, model: SystemModel
) -> tuple[Belief, Estimate | None]:
    """Return the belief with its symmetry brought up to date, and its moments at the set's time."""
    span = heard.span_after(epoch) if epoch.heard else belief.span
    if not belief.hypotheses:
        return belief, None
    estimate = estimate_of(belief, epoch.time, model, epoch.turn_rate)
    belief = follow_symmetry(belief, span, estimate, model)
    return belief, widened(estimate, belief, model)
