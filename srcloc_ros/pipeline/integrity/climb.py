"""Names odometry whose climb goes against the track's."""

from srcloc_ros.pipeline.types.journal import Journal

RISE, RISES, CONTRARY = 0.4, 5, -0.5  # m of odometry between two looks; looks; their mean agreement


class ClimbCheck:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._looks, self._agreement = journal, 0, 0.0
        self._mark: tuple[float, float] | None = None

    def take(self, track_z: float, odometry_z: float) -> None:
        if self._mark is not None and abs(odometry_z - self._mark[1]) < RISE:
            return
        if self._mark is not None:
            ratio = (track_z - self._mark[0]) / (odometry_z - self._mark[1])
            self._looks += 1
            self._agreement += (min(max(ratio, -1.0), 1.0) - self._agreement) / min(
                self._looks, 4 * RISES
            )
        self._mark = track_z, odometry_z
        if self._looks >= RISES and self._agreement < CONTRARY:
            cause = "the odometry climbs where the ranges show a descent"
            self._journal.warn("climb", f"{cause}: negate its z, which must point up")
