"""The few lines with which a replay ends."""

from collections.abc import Iterator

from srcloc_ros.evaluation.scoring import Scorer, Truth
from srcloc_ros.pipeline.journal import counted, one_line
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.results import Pose, Track


class Summary:
    def __init__(self, localizer: Localizer, truth: Truth | None) -> None:
        self._localizer = localizer
        self.poses = self._tight = self._certified = self._ambiguous = 0
        n = localizer.layout.n
        self._scorers = {kind: Scorer(truth, n) for kind in ("fix", "track")} if truth else {}

    def add_pose(self, pose: Pose) -> None:
        self.poses += 1
        self._tight += pose.fix.tight
        self._certified += pose.fix.certified
        self._ambiguous += pose.fix.ambiguous
        if self._scorers:
            self._scorers["fix"].add(pose.time, pose.position)

    def add_track(self, track: Track) -> None:
        if self._scorers:
            self._scorers["track"].add(track.time, track.position)

    def lines(self) -> Iterator[str]:
        localizer, journal, poses = self._localizer, self._localizer.journal, self.poses
        yield (
            f"{poses:,} poses from {localizer.intake.total:,} ranges: "
            f"{self._tight / poses:.1%} tight, {self._certified / poses:.1%} certified, "
            f"{self._ambiguous / poses:.1%} ambiguous"
        )
        yield f"ranges dropped: {journal.describe_drops() or 'none'}"
        for count, reason in journal.misses:
            yield f"no pose from {counted(count, 'set')}: {one_line(reason)}"
        calibration = localizer.locator.correction.calibration
        if calibration.active:
            yield f"learnt bias: offset {calibration.offset:+.3f} m, scale {calibration.scale:+.2%}"
        for kind, scorer in self._scorers.items():
            yield f"{kind} error: {scorer.describe()}"
