"""What the user or an earlier run says of the pose: a hypothesis that the ranges can overrule."""

import dataclasses
import math

import numpy as np

from srcloc_ros.pipeline.filter.reduction import reduce
from srcloc_ros.pipeline.filter.seeds import Seed, revised
from srcloc_ros.pipeline.integrity.status import horizontal_variance
from srcloc_ros.pipeline.models.links import Links
from srcloc_ros.pipeline.models.prior import UNBIASED, usual_bias
from srcloc_ros.pipeline.models.state import offset_state
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.types.belief import KNOWN_YAW_VARIANCE, Belief, Estimate, Screening
from srcloc_ros.pipeline.types.hint import YAW_STD, Hint
from srcloc_ros.pipeline.types.journal import Journal, point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import UNAIDED, Epoch
from srcloc_ros.pipeline.types.results import Bias
from srcloc_ros.settings import Settings

HINT_ODDS = 5.0  # the log odds for a hinted pose, over what was believed before
SAVED_ODDS = 2.0  # and for a saved bias, over none
SAVED_SHARE = 0.4  # of the usual prior's standard deviations, about a saved bias
VAGUEST_HINT = 3.0  # radii of the site: a wider hint says no less, and cannot be linearized
LEAST_SAVED_STD = 0.1  # m, since a robot is nudged while it is off
PATIENCE = 5  # consecutive sets that may contradict a hint


@dataclasses.dataclass
class Hints:
    """A position waits for the next stamp. A yaw waits for a sensor that can carry it."""

    journal: Journal
    waiting: Hint | None = None
    waiting_yaw: Hint | None = None
    saved_bias: Bias | None = None
    on_trial: Hint | None = None  # until a set has fitted it
    refusals: int = 0
    was_taken: bool = False  # any, by the ranges
    asked_at: float = math.inf  # the first time that the track was asked for, with a hint waiting

    @property
    def is_waiting(self) -> bool:
        return self.waiting is not None or self.waiting_yaw is not None

    @property
    def is_contradicted(self) -> bool:
        """Whether the track may not be reported. A saved pose counts only once ranges fit it."""
        hint = self.waiting or self.on_trial
        return hint is not None and (hint.is_saved or self.refusals > 0)

    def suggest(self, hint: Hint) -> None:
        self.waiting = None if math.isnan(hint.position[0]) else hint
        self.waiting_yaw = None if hint.yaw is None else hint
        self.refusals, self.asked_at = 0, math.inf

    def follow_odometry(self, odometry: OdometryPath, model: SystemModel) -> None:
        """Tie what is waiting to the odometry. A saved pose moves as far as that has since."""
        now = odometry.newest
        as_given = odometry.as_given(now)
        if (hint := self.waiting) and hint.is_saved:
            self.waiting = hint.moved_with(as_given, model.layout.antenna_offset)
        if (hint := self.waiting_yaw) and hint.odometry_yaw is None:
            hint = hint.moved_with(as_given, model.layout.antenna_offset) if hint.is_saved else hint
            self.waiting_yaw = hint._replace(odometry_yaw=now.yaw)

    def place(self, belief: Belief, first: Seed, links: Links, model: SystemModel) -> Belief:
        """Return the belief with hypotheses at the waiting position."""
        hint, self.waiting, layout = self.waiting, None, model.layout
        assert hint is not None
        self.on_trial = hint
        std = min(
            hint.std,
            VAGUEST_HINT * max(layout.radius, math.dist(hint.position[:2], layout.centre[:2])),
        )
        variance = std**2 / model.tuning.inflation  # so that it is reported as it was given
        x, y, z = hint.position.tolist()
        knows_z = layout.n == 2 or not math.isnan(z)
        tells_side = layout.n == 2 or hint.std < abs(z - layout.centre[2])
        yaw = self._yaw_at(belief, model)
        seeds, evidence = self._seeds(belief, first, links, model)
        hypotheses = list(belief.hypotheses)
        for seed, log_weight in seeds:
            if layout.n == 2:
                height, vertical = first.x.item(2), first.P.item(2, 2)
            elif knows_z:
                height, vertical = z, variance
            else:
                height = seed.x.item(2) if belief.hypotheses else layout.likely_z
                vertical = max(variance, (layout.radius / 3.0) ** 2)
            seed.at([x, y, height], [variance, variance, vertical])
            if yaw is not None:
                seed.heading(*yaw)
            hypotheses.append(seed.hypothesis(log_weight + HINT_ODDS))
        belief = belief._replace(
            hypotheses=hypotheses,
            bias_evidence=evidence,
            confirmed_sets=0,
            mirror_probability=0.0 if tells_side else 0.5,
            ring_since=None,
        )
        return reduce(belief, model)

    def orient(self, belief: Belief, model: SystemModel) -> Belief:
        """Return the belief with the waiting yaw, once there is a track and a yaw sensor."""
        yaw = self._yaw_at(belief, model) if self.waiting_yaw and belief.hypotheses else None
        return belief if yaw is None else revised(belief, model, lambda seed: seed.heading(*yaw))

    def review(
        self,
        belief: Belief,
        epoch: Epoch,
        hinted: Screening | None,
        best: Screening | None,
    ) -> Belief:
        """Judge the hint on trial by a set. `hinted` is from before any new hypothesis won."""
        hint = self.on_trial
        if hint is None or hinted is None or best is None:
            return belief
        if 2 * hinted.consistent <= epoch.heard:
            self.refusals += 1
            cause = f"the ranges do not fit the hinted position {point(hint.position[:2])}"
            self.journal.warn("hint", f"{cause}: ignored")
        # One anchor's first pings would confirm any saved pose that is at the right distance.
        is_whole_round = epoch.round_time > 0.0 or epoch.heard > 1
        if 2 * best.consistent > epoch.heard and (is_whole_round or not hint.is_saved):
            self.on_trial, self.refusals, self.was_taken = None, 0, True
        elif self.refusals >= PATIENCE:
            self.on_trial, self.refusals = None, 0
            return belief._replace(hypotheses=[], mirror_probability=0.5)
        return belief

    def _yaw_at(self, belief: Belief, model: SystemModel) -> tuple[float, float] | None:
        """Take the waiting yaw and its variance, if the belief can keep it."""
        hint, now = self.waiting_yaw, belief.cursor.point
        if (
            hint is None
            or hint.yaw is None
            or not (model.source != UNAIDED or model.layout.has_body)
        ):
            return None
        self.waiting_yaw = None
        turn = 0.0 if now is None or hint.odometry_yaw is None else now.yaw - hint.odometry_yaw
        return hint.yaw + turn, hint.yaw_std**2 / model.tuning.inflation

    def _seeds(
        self, belief: Belief, first: Seed, links: Links, model: SystemModel
    ) -> tuple[list[tuple[Seed, float]], float]:
        """Return weighted seeds with and without a bias, and the log odds of a bias."""
        if belief.hypotheses:
            bests = {h.is_biased: h for h in reversed(belief.hypotheses)}.values()
            return [(Seed(model, h), h.log_weight) for h in bests], belief.bias_evidence
        sigma, evidence = model.layout.sigma * belief.noise.scale, belief.bias_evidence
        seeds = [(first.copy().with_bias(UNBIASED, sigma), 0.0)]
        if not model.settings.auto_calibrate:
            return seeds, evidence
        prior, saved = usual_bias(sigma, model.tuning), self.saved_bias
        if saved and abs(saved.mean_offset) + abs(saved.scale) * model.layout.radius > 0.5 * sigma:
            evidence = SAVED_ODDS
            prior = prior._replace(
                offset=saved.offset,
                offset_std=SAVED_SHARE * prior.offset_std,
                scale=saved.scale,
                scale_std=SAVED_SHARE * prior.scale_std,
            )
        seed = first.copy().with_bias(prior, sigma)
        own = saved.own if saved else {}
        count, antennas = len(model.layout.ids), range(len(model.layout.arms))
        links.assign([antenna * count + anchor for anchor in own for antenna in antennas])
        for number, link in links.held.items():
            seed.x[offset_state(link)] = own.get(number % count, 0.0)
        return [*seeds, (seed, 0.0)], evidence


def initial_hint(settings: Settings, layout: Layout, journal: Journal) -> Hint | None:
    """Return what `initial_position` and `initial_yaw` say, if either is set."""
    yaw = settings.initial_yaw
    if yaw is not None and abs(yaw) > math.tau:
        cause = f"initial_yaw is in radians, and {yaw:g} looks like degrees"
        journal.warn("hint", f"{cause}: set initial_yaw to {math.radians(yaw):.3f}")
        yaw = None
    if settings.initial_position is None and yaw is None:
        return None
    position = np.array([*(settings.initial_position or ()), *[math.nan] * 3][:3])
    return Hint.of_base(position, settings.initial_position_std, yaw, layout.antenna_offset)


def last_pose(estimate: Estimate, odometry: OdometryPath) -> Hint:
    """Return an estimate as a hint for a later run."""
    variance = max(horizontal_variance(estimate.covariance), estimate.rival_variance)
    now = odometry.at(estimate.time)
    return Hint(
        estimate.position,
        max(math.sqrt(variance), LEAST_SAVED_STD),
        estimate.yaw if estimate.yaw_variance < KNOWN_YAW_VARIANCE else None,
        seen_at=now and odometry.as_given(now),
        is_saved=True,
        yaw_std=min(math.sqrt(estimate.yaw_variance), YAW_STD),
    )
