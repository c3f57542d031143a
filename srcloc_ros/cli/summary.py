"""The few lines with which a replay ends."""

from collections.abc import Iterator

from srcloc_ros.evaluation.scoring import Scorer, Truth
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.reporting.journal import counted, one_line
from srcloc_ros.pipeline.results import Pose, Track


class Summary:
    def __init__(self, localizer: Localizer, truth: Truth | None) -> None:
        self._localizer = localizer
        n = localizer.layout.n
        self._scorers = {kind: Scorer(truth, n) for kind in ("fix", "track")} if truth else {}

    def add_pose(self, pose: Pose) -> None:
        if self._scorers:
            self._scorers["fix"].add(pose.time, pose.position)

    def add_track(self, track: Track) -> None:
        if self._scorers:
            self._scorers["track"].add(track.time, track.position)

    def lines(self) -> Iterator[str]:
        localizer, journal = self._localizer, self._localizer.journal
        poses = journal.poses
        yield (
            f"{poses:,} poses from {localizer.intake.total:,} ranges: "
            f"{journal.tight / poses:.1%} tight, {journal.certified / poses:.1%} certified, "
            f"{journal.ambiguous / poses:.1%} ambiguous"
        )
        yield f"ranges dropped: {journal.describe_drops() or 'none'}"
        for count, reason in journal.misses:
            yield f"no pose from {counted(count, 'set')}: {one_line(reason)}"
        calibration = localizer.estimator.learner.calibration
        if localizer.settings.auto_calibrate:
            yield f"learnt bias: offset {calibration.offset:+.3f} m, scale {calibration.scale:+.2%}"
        for kind, scorer in self._scorers.items():
            yield f"{kind} error: {scorer.describe()}"
