"""Where a tag stands, in the one word of the topic `status`. All times here are steady."""

import math

from srcloc_ros.pipeline.estimation.output.heading import level_variance
from srcloc_ros.pipeline.estimation.tuning import LOST_REACH
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.monitor.limits import past_limits
from srcloc_ros.pipeline.types.results import Result, Track
from srcloc_ros.pipeline.types.sets import PATIENT_ROUNDS, PATIENT_TIME

STARTING, LOCALIZED, DEGRADED, LOST = "starting", "localized", "degraded", "lost"


class Standing:
    """`track` is the one that `word` was last judged by, and `cause` says why it is lost."""

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self.start_afresh()

    def start_afresh(self) -> None:
        self.word, self.cause = STARTING, ""
        self.track: Track | None = None
        self._checked_at = -math.inf

    def note(self, result: Result, now: float) -> None:
        latest = self._localizer.latest
        if (
            result.pose
            and latest
            and latest.estimate.outcome.kept > self._localizer.layout.unknowns
        ):
            self._checked_at = now

    def review(self, now: float, silence: float) -> None:
        """`silence` is the time on the ROS clock since the last range."""
        localizer, settings = self._localizer, self._localizer.settings
        patience = max(PATIENT_ROUNDS * (localizer.intake.round_time or 0.0), PATIENT_TIME)
        is_checked = now - self._checked_at <= 2.0 * patience
        if is_checked and not (settings.max_position_std or settings.max_heading_std):
            self.word, self.track = LOCALIZED, None  # with many tags, predicting each would tell
            return
        self.track = track = self._present_track(silence)
        self.cause = (track and past_limits(track, settings)) or ""
        if track is None:
            self.word = STARTING if self.word == STARTING else LOST
        else:
            self.word = LOST if self.cause else LOCALIZED if is_checked else DEGRADED

    def _present_track(self, silence: float) -> Track | None:
        """None once it is as vague as the site is large. The stamps may be on any clock."""
        localizer = self._localizer
        time = localizer.latest.time + silence if localizer.latest else -math.inf
        time = max(time, localizer.odometry.newest_time)
        track = localizer.track_at(time) if math.isfinite(time) else None
        widest = LOST_REACH * max(localizer.layout.radius, localizer.settings.initial_position_std)
        widest = max(widest, localizer.settings.max_position_std or 0.0)
        return track if track and level_variance(track.covariance) < widest**2 else None
