"""The estimator between sets: the hint that waits for ranges, the heading, and the prediction."""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from srcloc_ros.pipeline.sync.body import reference_at
from srcloc_ros.pipeline.sync.history import OLDEST
from srcloc_ros.pipeline.sync.mounting import Mounting
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.types.events import Event, Odometry, Twist, YawHint
from srcloc_ros.pipeline.types.hint import YAW_STD, Hint, Memory
from srcloc_ros.pipeline.types.journal import Journal, point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.motion import NO_STEP, Point
from srcloc_ros.pipeline.types.results import Estimate, Outcome, Track
from srcloc_ros.pipeline.types.rotations import Quaternion, turned, yaw_of
from srcloc_ros.pipeline.types.sets import PATIENT_TIME, RangeSet

from .estimator import Estimator
from .output import prediction
from .output.heading import UNKNOWN, Heading, Orientation, level_variance, told_yaw_variance
from .output.imu_trust import ImuTrust
from .output.reporter import Reporter
from .tuning import FITTING_IMU, HINT_PATIENCE, LONGEST_PAUSE

VELOCITY_SPAN = 0.1  # s of odometry that give a predicted track its velocity
DISCOVERY_TIME = 5.0  # s
VAGUEST_HINT = 100.0  # radii of the site: a wider one says no less, and only swamps the arithmetic
REACH = 2.0  # times the distance of the farthest anchor heard, within which others should be too
LEAST_SAVED_STD = 0.1  # m, since a robot is nudged while it is off


class Located(NamedTuple):
    """One set, and all that was made of it."""

    range_set: RangeSet
    estimate: Estimate
    orientation: Orientation
    point: Point | None  # the odometry's, unless another sensor gave the orientation


class Predicted(NamedTuple):
    track: Track
    outcome: Outcome  # the antenna's
    yaw: float | None  # the best guess, even while the track does not vouch for one


class _Basis(NamedTuple):
    """What a prediction starts from."""

    outcome: Outcome
    point: Point | None  # the odometry's at that time
    yaw_offset: complex | None  # None if the odometry is not to be followed
    knows_yaw: bool


class Tracker:
    def __init__(self, odometry: OdometryPath, mounting: Mounting, journal: Journal) -> None:
        self._odometry, self._mounting, self._journal = odometry, mounting, journal
        self._odometry_at = -math.inf
        self.yaw_hint: float | None = None
        self.was_hinted = False  # a track has started from a hint, or been moved by one
        self.forget()

    def use(self, layout: Layout, estimator: Estimator, reporter: Reporter) -> None:
        self._layout, self._estimator, self._reporter = layout, estimator, reporter

    def take(self, event: Event) -> None:
        """Call it once the stream has."""
        match event:
            case Odometry() | Twist():
                if self._odometry.newest_time < self._odometry_at - OLDEST:
                    self.withhold()  # the track is of a time that is over
                self._odometry_at = self._odometry.newest_time
                self._tie_hint()
            case Hint():
                self.suggest(event, is_stated=True)
            case YawHint():
                self.yaw_hint = event.yaw
            case Memory():
                self._estimator.recall(event.bias)
                self.suggest(event.hint, is_stated=False)

    def forget(self) -> None:
        self.heading, self._imu = Heading(self._journal), ImuTrust(self._journal)
        self.yaw_hint = None
        self._hint: Hint | None = None
        self._is_stated, self._refusals = False, 0
        self._hinted_at: float | None = None
        self._began = math.inf  # the first track with no source of a heading
        self._basis: _Basis | None = None

    def withhold(self) -> None:
        """The last set's track is not to be predicted from."""
        self._basis = None

    @property
    def heading_state(self) -> str:
        if self._basis is None and (self._odometry.heard or self._mounting.has_orientation):
            return "unknown: there is no track"
        return self.heading.state

    def suggest(self, hint: Hint, is_stated: bool, at_start: bool = False) -> None:
        """A saved hint counts only once ranges have fitted it. A stated one counts until they do
        not, and its yaw even then."""
        self._hint, self._is_stated, self._refusals = hint, is_stated, 0
        self._hinted_at = self.yaw_hint = None
        self._offered_at = math.inf  # the first set since
        self._tie_hint(at_start)

    def _tie_hint(self, at_start: bool = False) -> None:
        if self._hint is not None and self._odometry.heard:
            point = self._odometry.oldest if at_start else self._odometry.newest
            self._hint = self._hint.tied_to(point, self._mounting.offset)
            if self._odometry.has_compass and self._hint.yaw is None and self._hint.seen_at:
                self._hint = self._hint._replace(yaw=self._hint.seen_at[1])

    def step(self, range_set: RangeSet) -> Located:
        time, height, has_odometry = range_set.time, range_set.height, self._odometry.heard
        here = self._odometry.at(time) if has_odometry else None
        hint = self._hint and self._hint.moved_to(self._odometry.at(range_set.readings[-1].time))
        if hint is not None and self._awaits_more_anchors(range_set, hint):
            hint = None
        is_checked = range_set.steps and len(range_set.readings) > self._layout.unknowns
        if is_resting := is_checked and self.heading.trust.rests_velocity():
            range_set = range_set._replace(steps=[NO_STEP] * len(range_set.readings))
        estimate = self._estimator.step(
            range_set, hint and self._place_of(hint, height), self._course(range_set)
        )
        outcome = estimate.outcome
        if range_set.steps and not has_odometry:
            self._imu.take(range_set, self._estimator.imu_chance())
        if hint is not None and outcome.heard:
            self._review_hint(hint, estimate)
        orientation = self._orientation(outcome, here)
        if range_set.arms is not None and outcome.tracking:
            orientation = self.heading.from_body(range_set.arms.orientation, outcome)
        self._basis = None
        if outcome.tracking:
            follows = outcome.driven > 0.5 and here is not None and not is_resting
            yaw_offset = self.heading.yaw_offset if follows else None
            self._basis = _Basis(outcome, here, yaw_offset, orientation.quaternion is not None)
        own = None if self._sensed(time, here) or self.heading.kept.quaternion else here
        return Located(range_set, estimate, orientation, own)

    def _awaits_more_anchors(self, range_set: RangeSet, hint: Hint) -> bool:
        """A saved pose may fit the first anchors by chance, so others in reach get a moment."""
        layout, self._offered_at = self._layout, min(self._offered_at, range_set.time)
        heard = {item.anchor for item in range_set.readings if not math.isnan(item.range)}
        if self._is_stated or len(heard) >= layout.unknowns:
            return False
        distances = np.linalg.norm(layout.xyz[:, :2] - hint.position[:2], axis=1)
        reach = REACH * distances[list(heard)].max(initial=0.0)
        in_reach = set(np.flatnonzero(layout.is_placed & (distances < reach)).tolist())
        is_patient = range_set.time <= self._offered_at + PATIENT_TIME
        return is_patient and bool(in_reach - heard - layout.ignored)

    def _course(self, range_set: RangeSet) -> complex | None:
        """The level velocity over a set, where a compass gives it before any track does."""
        end = range_set.readings[-1].time
        if not self._odometry.has_compass or self._odometry.at(end) is None:
            return None
        span = max(end - range_set.readings[0].time, VELOCITY_SPAN)
        return self.heading.yaw_offset * self._odometry.rate_at(end, span)[0]

    def report(self, outcome: Outcome, orientation: Orientation) -> Track:
        return self._reporter.track(outcome, orientation, self.turn_rate(outcome.time))

    def turn_rate(self, time: float) -> float:
        if self._mounting.offset is None:  # only an antenna on a lever arm needs it
            return 0.0
        rate = self._mounting.turn_rate_at(time)
        return self._odometry.turn_rate_at(time) if rate is None else rate

    def _sensed(self, time: float, point: Point | None) -> Quaternion | None:
        """Another sensor's orientation, unless the error of its yaw is being learnt."""
        is_learnt = self._layout.has_body or (self._odometry.has_compass and point is not None)
        return None if is_learnt else self._mounting.orientation_at(time)

    def predict(self, time: float) -> Predicted | None:
        now = self._odometry.at(time)
        basis = self._basis_at(time, now)
        if basis is None:
            return None
        last, then, yaw_offset, knows_yaw = basis
        n, imu = self._layout.n, self._mounting.imu
        noise = functools.partial(self._estimator.process_noise, abs(time - last.time))
        if (
            imu.heard
            and self._estimator.imu_chance() > FITTING_IMU
            and (way := imu.way(last.time, time))
        ):
            outcome = prediction.by_imu(last, time, n, self._estimator.imu_errors(), way)
        elif now is None or then is None or yaw_offset is None or now.stretch != then.stretch:
            outcome = prediction.predicted(last, time, n, noise(), None, 1.0)
        else:
            way = self._odometry.way((last.time, then), (time, now))
            outcome = prediction.predicted(last, time, n, noise(), way, yaw_offset)
            level, climb = self._odometry.rate_at(time, VELOCITY_SPAN)  # a last step may be tiny
            level *= yaw_offset
            outcome.velocity[:] = level.real, level.imag, climb * (n == 3)
        if self._layout.n == 2 and (height := self._mounting.height_at(time)) is not None:
            outcome.position[2] = height

        orientation, yaw, told = UNKNOWN, None, told_yaw_variance(self._layout.has_body)
        if heard := self._sensed(time, now):
            orientation, yaw = Orientation(heard), yaw_of(heard)
        elif now is not None and self.heading.kept.quaternion:
            turn = turned(self.heading.trust.offset or 0.0, now.orientation)
            orientation, yaw = Orientation(turn, self.heading.kept.yaw_variance), yaw_of(turn)
        elif now is not None:
            angle = cmath.phase(self.heading.yaw_offset if yaw_offset is None else yaw_offset)
            yaw = angle + now.yaw if self.yaw_hint is None or knows_yaw else self.yaw_hint
            if knows_yaw and outcome.yaw_variance < told:
                orientation = Orientation(turned(angle, now.orientation), outcome.yaw_variance)
        elif (self._layout.has_body or imu.heard) and knows_yaw:
            angle = cmath.phase(self.heading.yaw_offset)
            turn = turned(angle, reference_at(time, self._odometry, self._mounting)[0])
            yaw = yaw_of(turn)
            if outcome.yaw_variance < told:
                orientation = Orientation(turn, outcome.yaw_variance)
        return Predicted(self.report(outcome, orientation), outcome, yaw)

    def last_pose(self) -> Hint | None:
        """The antenna's, at the newest odometry or else at the last set. None without a track."""
        if self._basis is None:
            return None
        time = max(self._basis.outcome.time, self._odometry.newest_time)
        predicted, now = self.predict(time), self._odometry.at(time)
        assert predicted is not None
        std = max(math.sqrt(level_variance(predicted.outcome.covariance)), LEAST_SAVED_STD)
        seen_at = now and self._odometry.as_given(now)
        yaw_std = min(math.sqrt(predicted.track.yaw_variance), YAW_STD)
        return Hint(predicted.outcome.position, std, predicted.track.yaw, seen_at, yaw_std=yaw_std)

    def _basis_at(self, time: float, now: Point | None) -> _Basis | None:
        """A hint stands in for the track only while no ranges come to judge it."""
        basis = self._basis
        pause = basis and LONGEST_PAUSE * basis.outcome.round_time
        is_usable = self._is_stated and not self._refusals
        if self._hint is None or not is_usable or (basis and time < basis.outcome.time + pause):  # type: ignore[operator]
            return basis
        hint = self._hint.moved_to(now)
        hint = self._place_of(hint, self._mounting.height_at(time) or 0.0)
        if self._hinted_at is None or now is not None:  # odometry has brought it up to date
            self._hinted_at = time
        outcome = prediction.as_outcome(
            hint, self._hinted_at, self._layout.n, self._estimator.tuning.first_speed_std
        )
        if now is None:
            return _Basis(outcome, None, None, False)
        angle = 0.0 if hint.yaw is None else hint.yaw - now.yaw
        return _Basis(outcome, now, cmath.rect(1.0, angle), hint.yaw is not None)

    def _place_of(self, hint: Hint, height: float) -> Hint:
        """With a z. In 3D, one that was not given is taken from the track or the anchors."""
        position, n = hint.position.copy(), self._layout.n
        hint = hint._replace(std=min(hint.std, VAGUEST_HINT * max(self._layout.radius, 1.0)))
        if n == 3 and math.isnan(position[2]):
            position[2] = self._basis.outcome.position[2] if self._basis else self._layout.likely_z
            return hint._replace(position=position, knows_z=False)
        position[2] = position[2] if n == 3 else height
        return hint._replace(position=position)

    def _review_hint(self, hint: Hint, estimate: Estimate) -> None:
        """One set may have a blocked path, so a hint gets a few."""
        was_taken = estimate.took_hint
        self.was_hinted |= was_taken
        has_yaw = was_taken and estimate.outcome.heard <= self._layout.unknowns and hint.seen_at
        if not has_yaw and (was_taken or (self._is_stated and not self._refusals)):
            self.yaw_hint = hint.yaw
        self._refusals += not was_taken
        if was_taken or self._refusals >= HINT_PATIENCE:
            self._hint = None
        if self._refusals >= HINT_PATIENCE:
            place = point(hint.position[:2])
            self._journal.warn(
                "hint", f"the ranges do not fit the hinted position {place}: ignored"
            )

    def _orientation(self, outcome: Outcome, here: Point | None) -> Orientation:
        if not outcome.tracking:
            return UNKNOWN
        if self.yaw_hint is not None and here is not None:
            self._estimator.hint_yaw_offset(self.yaw_hint - here.yaw, outcome)
            self.heading.trust.suggest(self.yaw_hint - here.yaw)
            self.yaw_hint = None
        if heard := self._sensed(outcome.time, here):
            return self.heading.from_sensor(heard, outcome)
        if here is not None and here.stretch and not self._layout.has_body:  # summed from twists
            return self.heading.from_twists(here, outcome, self._odometry.has_compass)
        if self._odometry.heard:
            return self.heading.from_odometry(here, outcome)
        if (
            inertial := self._mounting.imu.orientation_at(outcome.time)
        ) and not self._layout.has_body:
            return self.heading.from_imu(inertial, outcome, self._imu.is_borne_out)
        if self._mounting.offset is not None and not self._layout.has_body:
            self._ask_for_heading(outcome.time)
        return UNKNOWN

    def _ask_for_heading(self, time: float) -> None:
        """A named source gets some time, since it may be discovered later than the ranges."""
        settings, self._began = self._mounting.settings, min(self._began, time)
        source = (
            settings.odometry_topic or settings.orientation_topic or "/tf" * settings.publish_tf
        )
        if not source or time > self._began + DISCOVERY_TIME:
            cure = (
                f"none has come on {source}, so check that"
                if source
                else "give odometry or orientation_topic"
            )
            self._journal.warn("antenna", f"with no heading the pose is the antenna's: {cure}")
