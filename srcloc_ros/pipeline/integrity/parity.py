"""What a set's parity residuals show: whether the ranges have a bias, and how long errors last.

A filter can come to believe what only its motion model suggests. Under a ceiling an offset looks
like a change of height, and a nearer tag moves more slowly, which that model likes. So a bias
counts only as far as a set fits better without it, with the position free.
"""

import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.filter.gaussian_sum import novelty_of
from srcloc_ros.pipeline.filter.noise import learn_multipath
from srcloc_ros.pipeline.integrity.snapshot import Snapshot, anchors_of, snapshot_from
from srcloc_ros.pipeline.models.state import (
    FIRST_LINK,
    MOTION_STATES,
    MOVED_ANCHOR,
    OFFSET,
    SET_OFFSET,
)
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.solvers.candidates import quick_position

SAME_PLACE = 5.0  # sigmas
LARGE_OFFSET = 10.0  # sigmas, beyond which the ranges as measured may fit far from the track


def weigh_parity(prior: Belief, posterior: Belief, epoch: Epoch, model: SystemModel) -> Belief:
    """Return the posterior with the evidence of a bias and the multipath's size brought up to date.

    The bias on trial is the prior's, which has not seen this set.
    """
    if epoch.heard <= model.layout.unknowns or not prior.hypotheses:
        return posterior
    tuning, noise = model.tuning, posterior.noise
    sigma = epoch.sigma * noise.scale
    biases = {h.is_biased: h.mean for h in reversed(prior.hypotheses)}
    starts = _starts(posterior, epoch, model)
    fits = {}
    for is_biased in {False, *biases}:
        bias = biases.get(is_biased)
        x = np.zeros(model.size) if bias is None else bias.copy()
        x[MOVED_ANCHOR:FIRST_LINK] = prior.best.mean[MOVED_ANCHOR:FIRST_LINK]
        fits[is_biased] = _best_fit(x, starts, posterior, epoch, model)

    residuals = (fits[prior.best.is_biased].residuals / sigma).tolist()
    noise = learn_multipath(noise, epoch.numbers, residuals, novelty_of(prior, tuning))
    evidence, local = posterior.bias_evidence, posterior.local_evidence
    if True in fits and math.isfinite(gain := fits[False].cost - fits[True].cost):
        # At one place the errors repeat, and a few lasting faults would explain any residuals.
        most = tuning.fault_cost * (epoch.heard - model.layout.unknowns)
        local = min(max(local + tuning.evidence_power * gain, -most), max(most, local))
        evidence += local - posterior.local_evidence
        evidence = min(max(evidence, tuning.least_evidence), tuning.most_evidence)
    return posterior._replace(noise=noise, bias_evidence=evidence, local_evidence=local)


def _starts(posterior: Belief, epoch: Epoch, model: SystemModel) -> list[Array]:
    """Return the states from which both fits start, so that neither gains by its place."""
    best, layout = posterior.best, model.layout
    sigma = epoch.sigma * posterior.noise.scale
    other = next((h.mean for h in posterior.hypotheses if h.is_biased != best.is_biased), None)
    if other is None and abs(best.mean.item(OFFSET)) > LARGE_OFFSET * sigma:
        ranges = epoch.ranges
        other = best.mean.copy()
        height = other.item(2)
        other[: layout.n] = quick_position(
            layout.n, anchors_of(epoch, layout), ranges["value"], sigma, height
        )
    is_apart = other is not None and math.dist(other[:3], best.mean[:3]) > SAME_PLACE * sigma
    return [best.mean, other] if is_apart and other is not None else [best.mean]


def _best_fit(
    x: Array, starts: list[Array], belief: Belief, epoch: Epoch, model: SystemModel
) -> Snapshot:
    noise, fits = belief.noise, []
    for start in starts:
        x[:MOTION_STATES] = start[:MOTION_STATES]
        x[SET_OFFSET] = start[SET_OFFSET]
        fits.append(
            snapshot_from(
                x,
                epoch,
                model.layout,
                spread=math.hypot(noise.white, noise.multipath),
            )
        )
    return min(fits, key=lambda fit: fit.cost)
