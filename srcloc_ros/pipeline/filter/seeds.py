"""Hypotheses before they take a set in: the first one, and copies with some states reopened."""

import cmath
import dataclasses
import math
from collections.abc import Callable

import numpy as np

from srcloc_ros.pipeline.models.gaussian import reset
from srcloc_ros.pipeline.models.prior import BiasPrior
from srcloc_ros.pipeline.models.process import UNKNOWN_HEADING
from srcloc_ros.pipeline.models.state import (
    COMPASS,
    DELAY,
    FIRST_LINK,
    HEADING,
    MOVED_ANCHOR,
    OFFSET,
    POSITION,
    TURN_BIAS,
    VELOCITY,
    multipath_state,
    offset_state,
)
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import COMBINED, Bank, Belief, Hypothesis
from srcloc_ros.pipeline.types.measurements import HEIGHT_LINK, IMU, ODOMETRY

COMPASS_STD = 0.1  # rad by which an orientation sensor may be off for good
WHEEL_STD = 0.03  # of the odometry's scale, which the heading's length takes up
CLIMB_SHARE = 0.05  # of the variance of a new tag's horizontal speed
AIDED_ODDS = 100.0  # that odometry works, which must outweigh the cost of learning the heading


class Seed:
    """One Gaussian that is being prepared. Each method changes it, and returns it."""

    def __init__(self, model: SystemModel, parent: Hypothesis | None = None) -> None:
        self._model = model
        self.is_biased = parent is not None and parent.is_biased
        self._is_hinted = False  # a hinted heading may be wrong, so one mode starts without it
        if parent is not None:
            self.x, self.P = (
                parent.bank.means[COMBINED].copy(),
                parent.bank.covariances[COMBINED].copy(),
            )
            return
        self.x, self.P = np.zeros(model.size), np.zeros((model.size, model.size))
        self.reset(HEADING, [0.0, 0.0], UNKNOWN_HEADING)
        self.reset(COMPASS, [1.0, 0.0], [WHEEL_STD**2, COMPASS_STD**2])

    def copy(self) -> "Seed":
        return Seed(self._model, self.hypothesis(0.0))

    def reset(self, first: int, means: list[float], variances: list[float] | float) -> "Seed":
        """Give consecutive states new moments, independent of the rest."""
        states = slice(first, first + len(means))
        self.x[states] = means
        self.P[states, :] = self.P[:, states] = 0.0
        np.fill_diagonal(self.P[states, states], variances)
        return self

    def with_bias(self, prior: BiasPrior, sigma: float) -> "Seed":
        model, self.is_biased = self._model, prior.is_biased
        self.reset(OFFSET, [prior.offset, prior.scale], [prior.offset_std**2, prior.scale_std**2])
        self.reset(MOVED_ANCHOR, [0.0] * 3, 0.0)
        variances = np.zeros(model.size - FIRST_LINK)
        variances[1::2] = prior.anchor_offset_std**2
        antenna_std = model.tuning.antenna_offset_std * sigma * prior.is_biased
        variances[1 : 2 * model.first_range_link : 2] = antenna_std**2
        variances[offset_state(HEIGHT_LINK) - FIRST_LINK] = 0.0
        return self.reset(FIRST_LINK, [0.0] * len(variances), variances.tolist())

    def with_height(self, z: float) -> "Seed":
        """Set a height that is not solved for. It is fixed unless a sensor measures it."""
        model = self._model
        self.reset(POSITION + 2, [z], model.settings.height_sigma**2 * model.climbs)
        return self.reset(VELOCITY + 2, [0.0], self._climb_variance())

    def _climb_variance(self) -> float:
        return CLIMB_SHARE * self._model.tuning.first_speed_std**2 * self._model.climbs

    def at(self, position: list[float], variances: list[float]) -> "Seed":
        """Put the tag somewhere else, with an unknown velocity."""
        speed = self._model.tuning.first_speed_std**2
        self.reset(POSITION, position, variances)
        return self.reset(VELOCITY, [0.0] * 3, [speed, speed, self._climb_variance()])

    def heading(self, yaw: float, variance: float) -> "Seed":
        self._is_hinted = True
        along = cmath.rect(1.0, yaw)
        self.reset(HEADING, [along.real, along.imag], 0.0)
        axes = np.array([[along.real, -along.imag], [along.imag, along.real]])
        block = axes @ np.diag([WHEEL_STD**2, variance]) @ axes.T
        self.P[HEADING : HEADING + 2, HEADING : HEADING + 2] = 0.5 * (block + block.T)
        return self

    def with_motion_sensor(self) -> "Seed":
        """Open the states of the odometry or the IMU."""
        tuning, source = self._model.tuning, self._model.source
        if source == IMU:
            self.reset(TURN_BIAS, [0.0], tuning.gyro_bias**2)
        if source == ODOMETRY:
            self.reset(TURN_BIAS, [0.0], tuning.odometry_turn_bias**2)
        if source == ODOMETRY and self._model.settings.auto_calibrate:
            self.reset(DELAY, [0.0], tuning.delay_std**2)
            # The position so far is where the tag was a delay ago: p' = p + v × delay.
            transition = np.eye(len(self.x))
            transition[POSITION:VELOCITY, DELAY] = self.x[VELOCITY:HEADING]
            self.P = transition @ self.P @ transition.T
        return self

    def hypothesis(self, log_weight: float) -> Hypothesis:
        """Start an IMM filter here. Each link's multipath will restart at its next measurement."""
        model = self._model
        count = len(model.modes)
        probabilities = np.ones(count)
        probabilities[0] = AIDED_ODDS if model.source == ODOMETRY else 1.0
        bank = Bank(
            np.repeat(self.x[None], count + 2, axis=0),
            np.repeat(self.P[None], count + 2, axis=0),
            probabilities / probabilities.sum(),
            np.full(model.links, math.inf),
            self.x[:VELOCITY].copy(),
        )
        for mode in np.flatnonzero(model.modes["relearns_heading"] * self._is_hinted):
            for state in (HEADING, HEADING + 1):
                reset(bank.means[mode], bank.covariances[mode], state, 0.0, UNKNOWN_HEADING)
        return Hypothesis(bank, self.is_biased, log_weight)


def revised(belief: Belief, model: SystemModel, change: Callable[[Seed], Seed]) -> Belief:
    """Return the belief with every hypothesis changed, and its IMM started again."""
    hypotheses = [
        dataclasses.replace(old, bank=change(Seed(model, old)).hypothesis(0.0).bank)
        for old in belief.hypotheses
    ]
    return belief._replace(hypotheses=hypotheses)


def reopened(
    parent: Hypothesis, cost: float, moments: dict[int, tuple[float, float]]
) -> Hypothesis:
    """Return a clone in which some states have a new mean and variance, in every mode."""
    bank = Bank(*map(np.copy, parent.bank))
    for state, (mean, variance) in moments.items():
        bank.covariances[:, state] = bank.covariances[:, :, state] = 0.0
        bank.covariances[:, state, state] = variance
        bank.means[:, state] = mean
    return dataclasses.replace(parent, bank=bank, log_weight=parent.log_weight - cost)


def with_new_links(belief: Belief, links: list[int], model: SystemModel) -> Belief:
    """Return the belief with the states of these links as they are for an anchor not yet heard."""
    if not links:
        return belief
    variance = (model.tuning.anchor_offset_std * model.layout.sigma * belief.noise.scale) ** 2
    hypotheses = []
    for old in belief.hypotheses:
        moments = {offset_state(link): (0.0, variance * old.is_biased) for link in links}
        moments |= {multipath_state(link): (0.0, 0.0) for link in links}
        hypotheses.append(reopened(old, 0.0, moments))
        hypotheses[-1].bank.link_ages[links] = math.inf
    return belief._replace(hypotheses=hypotheses)


def with_sensors(
    belief: Belief, sensors: tuple[int, bool, bool], model: SystemModel, z: float
) -> Belief:
    """Switch the model to other sensors, and return the belief with their states opened."""
    source, climbs = model.source, model.climbs
    model.use_sensors(*sensors)

    def change(seed: Seed) -> Seed:
        if model.source != source:
            seed.with_motion_sensor()
        return seed if model.climbs == climbs else seed.with_height(z)

    return revised(belief, model, change)
