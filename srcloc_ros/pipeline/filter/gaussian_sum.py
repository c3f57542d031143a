"""The belief's cycle: every hypothesis takes an epoch in, and is weighed by its ranges."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from srcloc_ros.jit import Array, Direct
from srcloc_ros.pipeline.filter.ekf import Conditions
from srcloc_ros.pipeline.filter.imm import imm_cycle
from srcloc_ros.pipeline.filter.noise import learn_white_noise
from srcloc_ros.pipeline.models.state import VELOCITY
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import Bank, Belief, Hypothesis
from srcloc_ros.pipeline.types.measurements import Epoch

IMM_CYCLE = Direct(imm_cycle)
MAX_LENGTHS = 10.0  # correlation lengths in one epoch
WIDEST_STEP = (
    1e10  # sigmas² of variance in one prediction; beside more, a range is lost to rounding
)
FORGETTING_LENGTHS = 2.0  # correlation lengths between two times that the bias is forgotten in part
LONGEST_LAPSE = 1.0  # s of an epoch that count towards a sensor's failure: slow ranging is no sign
VAGUE = 2.0  # × noise × range: the variance of a prediction across which the ranges bend
NO_SNAPSHOT = np.zeros(0)


def conditions_of(belief: Belief, epoch: Epoch, model: SystemModel) -> Conditions:
    tuning, noise, layout = model.tuning, belief.noise, model.layout
    sigma, seconds = epoch.sigma * noise.scale, epoch.end - epoch.start
    rate, extent = 1.0 / tuning.correlation_time, layout.radius
    if belief.hypotheses:
        rate += speed_of(belief.best) / (tuning.correlation_length * layout.radius or 1.0)
        extent = layout.extent(belief.best.mean)
    lengths = min(rate * seconds, MAX_LENGTHS)
    switch = -math.expm1(-seconds / tuning.sojourn_time)
    is_aided = bool(model.source and epoch.steps["source"][0] == model.source)
    drift = tuning.offset_drift * (epoch.sigma * noise.multipath / tuning.multipath) ** 2
    # What the user has stated and the residuals do not show may be noise that all ranges share.
    unseen = tuning.common_share - noise.white**2 - noise.multipath**2
    common_variance = max(unseen, 0.0) * epoch.sigma**2 if model.settings.range_sigma else 0.0
    return Conditions(
        start=epoch.start,
        longest_step=(3.0 * WIDEST_STEP * sigma**2 / tuning.agile_noise) ** (1.0 / 3.0),
        switch=switch,
        lapse=min(seconds, LONGEST_LAPSE) / tuning.aided_sojourn_time if is_aided else switch,
        is_coasting=is_aided and not epoch.heard,
        lengths=lengths,
        sigma=sigma,
        scale=noise.scale,
        white=noise.white,
        multipath=noise.multipath,
        has_free_offset=layout.free_offset,
        common_variance=common_variance,
        offset_variance=drift * lengths,
        forgetting=tuning.forgetting * belief.lengths * (belief.lengths > FORGETTING_LENGTHS),
        vague_variance=2.0 * VAGUE * sigma * extent,
        snapshot_spread=0.0,
    )


def speed_of(hypothesis: Hypothesis) -> float:
    """Return the speed, less what the velocity's own uncertainty would add to it."""
    x, P = hypothesis.mean, hypothesis.covariance
    squared = 0.0
    for k in range(VELOCITY, VELOCITY + 3):
        squared += x.item(k) ** 2 - P.item(k, k)
    return math.sqrt(max(squared, 0.0))


def filter_hypothesis(
    prior: Hypothesis,
    epoch: Epoch,
    conditions: Conditions,
    model: SystemModel,
    power: float,
    snapshot: Array | None = None,
) -> tuple[Hypothesis, float, float]:
    """Return its posterior, with the score and the information of the white noise's variance.

    The likelihood is tempered to that `power`. A vague prediction is linearized at `snapshot`.
    """
    if not prior.is_biased:
        conditions = conditions._replace(offset_variance=0.0, forgetting=0.0)
    if snapshot is None:
        snapshot = NO_SNAPSHOT
    elif not conditions.snapshot_spread:
        conditions = conditions._replace(snapshot_spread=conditions.sigma)
    bank = Bank(*map(np.empty_like, prior.bank))
    log_likelihood, score, information, variance = IMM_CYCLE.call(
        prior.bank,
        bank,
        model.modes,
        epoch.measurements,
        epoch.steps,
        conditions,
        snapshot,
        model.kernel_tuning,
    )
    log_weight = prior.log_weight + power * log_likelihood
    return (
        Hypothesis(bank, prior.is_biased, log_weight, log_likelihood, variance),
        score,
        information,
    )


def novelty_of(belief: Belief, tuning: Tuning) -> float:
    """Return how much a set still counts. In a long rest the same errors come again and again."""
    return tuning.novel_rest / max(belief.sets_at_rest, tuning.novel_rest)


def tempering_of(belief: Belief, model: SystemModel) -> float:
    """Return the likelihood's power, since real errors repeat more than the model says."""
    return model.tuning.tempering * novelty_of(belief, model.tuning)


def predict_and_update(
    prior: Belief, epoch: Epoch, model: SystemModel, snapshots: Sequence[Array] = ()
) -> Belief:
    """Run each hypothesis's IMM filter over an epoch. They keep their order."""
    conditions, power = conditions_of(prior, epoch, model), tempering_of(prior, model)
    hypotheses, noise = list[Hypothesis](), prior.noise
    for hypothesis, snapshot in itertools.zip_longest(prior.hypotheses, snapshots):
        posterior, score, information = filter_hypothesis(
            hypothesis, epoch, conditions, model, power, snapshot
        )
        if not hypotheses and information > 0.0:
            noise = learn_white_noise(noise, score, information, epoch, model)
        posterior.weight, posterior.preference = hypothesis.weight, hypothesis.preference
        hypotheses.append(posterior)
    return prior._replace(
        cursor=epoch.cursor,
        hypotheses=hypotheses,
        noise=noise,
        lengths=conditions.lengths + prior.lengths * (prior.lengths <= FORGETTING_LENGTHS),
    )
