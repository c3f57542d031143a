"""The word on the topic `status`: the pipeline's verdict, also while no range comes."""

import math

from srcloc_ros.pipeline.integrity.status import exceeded_limit
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.results import LOCALIZED, LOST, STARTING, Result, Track
from srcloc_ros.pipeline.types.sets import patience


class Standing:
    """`track` is the one that `word` was last judged by, and `cause` says why it is lost."""

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self.restart()

    def restart(self) -> None:
        self.word, self.cause = STARTING, ""
        self.track: Track | None = None

    def note(self, result: Result) -> None:
        if self.word != STARTING or result.status != LOST:
            self.word = result.status

    def review(self, silence: float) -> None:
        """Judge the track as it is `silence` seconds after the last range."""
        localizer, settings = self._localizer, self._localizer.settings
        limits = settings.max_position_std, settings.max_heading_std
        if self.word == LOCALIZED and silence < patience(localizer.round_time) and not any(limits):
            self.track = None  # with many tags, predicting each would take long
            return
        time = localizer.latest.epoch.time + silence if localizer.latest else -math.inf
        time = max(time, localizer.sensors.odometry.newest_time)
        self.track = track = localizer.track_at(time) if math.isfinite(time) else None
        if track is None:
            self.word, self.cause = STARTING if self.word == STARTING else LOST, ""
        else:
            self.word = track.status
            self.cause = exceeded_limit(track.covariance, track.yaw_variance, *limits) or ""
