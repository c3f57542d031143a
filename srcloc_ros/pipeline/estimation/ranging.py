"""The update step: one range into one Gaussian.

    range = (1 + scale) × distance + offset + own offset + passing error + white noise

The passing error carries on or starts afresh, and the Gaussian takes that mixture's moments.
"""

import math
from typing import NamedTuple

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.jit.vectors import add_two, combine

from .gaussian import (
    MEAN,
    OFFSET,
    PATHS,
    SCALE,
    SHIFT,
    VELOCITY,
    passing,
    reset,
    state_vector,
    triple,
)
from .model import BLOCKED, REFLECTED, SHORT, Model
from .state import NOBODY, Belief, Sighting


class View(NamedTuple):
    """How one hypothesis sees a range."""

    lag: float  # s from the state's time to the range's
    shifted: bool  # its anchor is the misplaced one
    sigma: float
    size: int
    lasting: float
    resting: bool
    held: tuple[float, float, float]


@inline
def view_of(belief: Belief, slot: int, sighting: Sighting, lag: float) -> View:
    hypothesis, shared = belief.hypotheses[slot], belief.shared
    shifted = hypothesis.misplaced == sighting.anchor
    resting = hypothesis.held_for > belief.model.rest_sets
    held = hypothesis.held[0], hypothesis.held[1], hypothesis.held[2]
    sigma = sighting.sigma * shared.noise
    return View(lag, shifted, sigma, shared.size, shared.lasting, resting, held)


@kernel
def compare(direction: Array, mean: Array, sighting: Sighting, view: View) -> tuple[float, float]:
    """The distance, and the misfit that is left for the passing error and the white noise."""
    for k in range(3):
        site = sighting.site[k] + view.shifted * mean[SHIFT + k]
        direction[k] = mean[k] + view.lag * mean[VELOCITY + k] - site
    distance = math.sqrt(direction[0] ** 2 + direction[1] ** 2 + direction[2] ** 2 + 1e-18)
    for k in range(3):
        direction[k] /= distance
    own = 0.0 if sighting.path == NOBODY else mean[passing(sighting.path) + 1]
    return distance, sighting.range - (1.0 + mean[SCALE]) * distance - mean[OFFSET] - own


@kernel
def project(cross: Array, gaussian: Array, sighting: Sighting, view: View) -> tuple[float, float]:
    """The misfit and its variance, less the passing error's. Adds P Hᵀ to the zeroed `cross`."""
    direction, gradient, stretch = triple(), state_vector(), 1.0 + gaussian[MEAN, SCALE]
    distance, misfit = compare(direction, gaussian[MEAN], sighting, view)
    if view.resting:
        for k in range(3):
            direction[k] = (
                view.held[k] - sighting.site[k] - view.shifted * gaussian[MEAN, SHIFT + k]
            )
        distance = math.sqrt(direction[0] ** 2 + direction[1] ** 2 + direction[2] ** 2 + 1e-18)
        for k in range(3):
            direction[k] /= distance
    lateral, variance, own = 0.0, 0.0, passing(sighting.path) + 1
    for j in range(3):
        for k in range(3):
            lateral += gaussian[j, k] * ((j == k) - direction[j] * direction[k])
        gradient[j] = stretch * direction[j]
        gradient[VELOCITY + j] = view.lag * gradient[j]
        gradient[SHIFT + j] = -gradient[j] * view.shifted
    # A tag that may be to either side is on average farther away.
    gradient[OFFSET], gradient[SCALE] = 1.0, math.sqrt(distance * distance + max(lateral, 0.0))
    combine(cross, 1.0, gaussian[own], 1.0, view.size)
    for k in range(PATHS):
        if gradient[k]:
            combine(cross, 1.0, gaussian[k], gradient[k], view.size)
    for k in range(PATHS):
        variance += gradient[k] * cross[k]
    return misfit - stretch * (gradient[SCALE] - distance), variance + cross[own]


@inline
def set_offset(gaussian: Array, sighting: Sighting, view: View, model: Model) -> None:
    """Where a set has an offset of its own, its first range only says what that is."""
    cross, e = state_vector(), passing(sighting.path)
    gaussian[e, e] += (1.0 - sighting.kept**2) * (view.lasting * model.passing * view.sigma) ** 2
    reset(gaussian, OFFSET, 0.0, 0.0)
    misfit, variance = project(cross, gaussian, sighting, view)
    variance += 2.0 * cross[e] + gaussian[e, e] + (model.white * view.sigma) ** 2
    for k in range(view.size):
        gaussian[OFFSET, k] = gaussian[k, OFFSET] = -cross[k] - gaussian[e, k]
    gaussian[MEAN, OFFSET], gaussian[OFFSET, OFFSET] = misfit - gaussian[MEAN, e], variance


class Branches(NamedTuple):
    """Sums over some of the mixture's branches, each weighted by its likelihood."""

    weight: float = 0.0
    gain: float = 0.0  # innovation / its variance
    curvature: float = 0.0  # gain² − 1 / variance


@inline
def _add(sums: Branches, chance: float, innovation: float, variance: float) -> Branches:
    inverse = 1.0 / variance
    gain, exponent = innovation * inverse, 0.5 * innovation**2 * inverse
    weight = chance * math.exp(-exponent) * math.sqrt(inverse / math.tau) if exponent < 30 else 0.0
    curvature = weight * (gain * gain - inverse)
    return Branches(sums.weight + weight, sums.gain + weight * gain, sums.curvature + curvature)


@kernel
def update(gaussian: Array, sighting: Sighting, view: View, model: Model) -> tuple[float, float]:
    """Returns the range's likelihood, and how that would grow with the white noise's logarithm."""
    e, kept, size = passing(sighting.path), sighting.kept, view.size
    white, usual = model.white * view.sigma, model.passing * view.sigma
    detour = model.detour * view.sigma
    excess = max(gaussian[MEAN, e], -0.7 * gaussian[MEAN, e] - 2.0 * usual, 0.0)
    renewed = (1.0 - kept**2) * ((view.lasting * usual) ** 2 + (model.growth * excess) ** 2)
    error, error_variance = kept * gaussian[MEAN, e], kept**2 * gaussian[e, e] + renewed

    whole, rest = state_vector(), state_vector()  # P Hᵀ with and without the passing error
    misfit, rest_variance = project(rest, gaussian, sighting, view)
    rest_variance += white**2 + (model.excess_noise * excess) ** 2
    variance, innovation = rest_variance + 2.0 * kept * rest[e] + error_variance, misfit - error
    add_two(whole, rest, 1.0, gaussian[e], kept, size)
    whole[e], rest[e] = kept * rest[e] + error_variance, 0.0

    jump, none = model.jump + (1.0 - kept) * model.jump_per_fade, Branches(0.0, 0.0, 0.0)
    plain = _add(none, max(1.0 - model.wide - model.spike - 3.0 * jump, 0.2), innovation, variance)
    plain = _add(plain, model.wide, innovation - white, variance + 9.0 * white**2)
    on = _add(plain, model.spike, innovation - 1.75 * detour, variance + 3.0 * detour**2)
    anew, step, step_by_gain, step_squared = none, 0.0, 0.0, 0.0
    for chance, mean, spread in (
        (jump + model.clears * (excess > 3.0 * usual), 0.0, (view.lasting * usual) ** 2),
        (jump, BLOCKED[0] * detour, BLOCKED[1] * detour**2),
        (0.5 * jump, REFLECTED[0] * detour, REFLECTED[1] * detour**2),
        (model.short_share * jump, SHORT[0] * detour, SHORT[1] * detour**2),
    ):
        total, before = rest_variance + spread, anew.weight
        anew, gain = _add(anew, chance, misfit - mean, total), (misfit - mean) / total
        weight, change = anew.weight - before, mean + spread * gain - error
        step += weight * change
        step_by_gain += weight * (gain * change - spread / total)
        step_squared += weight * (change**2 + spread - spread**2 / total)
    likelihood = on.weight + anew.weight + 1e-4 / (abs(innovation) + 10.0 * view.sigma)  # or wild

    by_whole, by_rest, step = on.gain / likelihood, anew.gain / likelihood, step / likelihood
    of_whole, mixed = on.curvature / likelihood - by_whole**2, -by_whole * by_rest
    of_rest, carried = anew.curvature / likelihood - by_rest**2, 1.0 - anew.weight / likelihood
    combine(gaussian[e], kept * carried, rest, step_by_gain / likelihood - by_rest * step, size)
    combine(gaussian[e], 1.0, whole, -by_whole * step, size)
    gaussian[e, e] = carried * error_variance + step_squared / likelihood - step**2
    gaussian[e, e] -= 2.0 * by_whole * step * whole[e]
    for row in range(size):
        along, across = whole[row], rest[row]
        if along or across:
            first, second = of_whole * along + mixed * across, of_rest * across + mixed * along
            add_two(gaussian[row], whole, first, rest, second, size)
    for row in range(size):
        gaussian[row, e] = gaussian[e, row]
    gaussian[MEAN, e] = error + step
    add_two(gaussian[MEAN], whole, by_whole, rest, by_rest, size)
    return likelihood, min(white**2 * plain.curvature / likelihood, 4.0)
