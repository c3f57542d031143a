"""Where a tag stands, in the one word of the topic `status`. All times here are steady."""

import math

from srcloc_ros.pipeline.engine import Engine
from srcloc_ros.pipeline.estimation.output.heading import level_variance
from srcloc_ros.pipeline.estimation.tuning import LOST_REACH
from srcloc_ros.pipeline.integrity.limits import past_limits
from srcloc_ros.pipeline.types.results import Result, Track
from srcloc_ros.pipeline.types.sets import patience

STARTING, LOCALIZED, DEGRADED, LOST = "starting", "localized", "degraded", "lost"


class Standing:
    """`track` is the one that `word` was last judged by, and `cause` says why it is lost."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.start_afresh()

    def start_afresh(self) -> None:
        self.word, self.cause = STARTING, ""
        self.track: Track | None = None
        self._checked_at = -math.inf

    def note(self, result: Result, now: float) -> None:
        latest = self._engine.latest
        if result.pose and latest and latest.estimate.outcome.kept > self._engine.layout.unknowns:
            self._checked_at = now

    def review(self, now: float, silence: float) -> None:
        """`silence` is the time on the ROS clock since the last range."""
        engine, settings = self._engine, self._engine.settings
        is_checked = now - self._checked_at <= 2.0 * patience(engine.round_time)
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
        engine = self._engine
        time = engine.latest.range_set.time + silence if engine.latest else -math.inf
        time = max(time, engine.stream.odometry.newest_time)
        track = engine.track_at(time) if math.isfinite(time) else None
        widest = LOST_REACH * max(engine.layout.radius, engine.settings.initial_position_std)
        widest = max(widest, engine.settings.max_position_std or 0.0)
        return track if track and level_variance(track.covariance) < widest**2 else None
