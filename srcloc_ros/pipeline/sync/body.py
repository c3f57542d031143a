"""Several antennas: which one a range is from, and where that one was on the body at its time.

Until a set is complete, each pair of an antenna and an anchor counts as an anchor of its own.
"""

import numpy as np

from srcloc_ros.pipeline.sync.mounting import Mounting
from srcloc_ros.pipeline.sync.odometry import OdometryPath
from srcloc_ros.pipeline.types.anchors import IdMatcher
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import Journal, listed
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.rotations import Quaternion, rotation_matrix, turned
from srcloc_ros.pipeline.types.sets import Arms, RangeSet, Reading

UNTURNED, BY_SENSOR, BY_IMU, BY_ODOMETRY = range(4)
_LEVEL = turned(0.0)


class Pairs:
    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._antennas, self._anchors, self._journal = layout.antennas, len(layout.ids), journal
        names = [antenna.id for antenna in self._antennas]
        self._matcher = IdMatcher(names)
        self._by_frame = {antenna.frame: k for k, antenna in enumerate(self._antennas)}
        self._by_frame.pop(None, None)
        self._unplaced = [antenna.frame for antenna in self._antennas if antenna.place is None]
        self.ids = layout.ids
        if layout.has_body:
            self.ids = [f"{anchor} from {name}" for name in names for anchor in layout.ids]

    def number(self, tag: Tag, anchor: int) -> int | None:
        """None if the range is to be dropped."""
        if self._unplaced:
            cause = f"no static transform gives the place of {listed(self._unplaced)} on the base"
            self._journal.drop("no antenna position", f"{cause}: publish it on /tf_static")
            return None
        if len(self._antennas) == 1 and not (tag and self._antennas[0].id):
            return anchor
        antenna = None if tag is None else self._find(tag)
        if antenna is not None:
            return antenna * self._anchors + anchor
        text = "nothing says which antenna a range is from: set tag_field, or give each a topic"
        if tag is not None:
            names = self._journal.recent_names("unknown antenna", tag)
            known = listed(antenna.id for antenna in self._antennas)
            text = f"heard tags that are not among the antennas: {names} (those are {known})"
        self._journal.drop("unknown antenna", text)
        return None

    def _find(self, tag: str) -> int | None:
        """A driver may give a tag's id and then its antenna's, and the file either or both."""
        found = self._matcher.find(tag)
        found = self._by_frame.get(tag.lstrip("/")) if found is None else found
        return self._matcher.find(tag.partition("/")[0]) if found is None else found


def reference_at(time: float, odometry: OdometryPath, mounting: Mounting) -> tuple[Quaternion, int]:
    """The base's orientation but for a yaw, by the best sensor that there is; and which that is."""
    if odometry.heard:
        return (odometry.at(time) or odometry.newest).orientation, BY_ODOMETRY
    if inertial := mounting.imu.orientation_at(time):
        return inertial, BY_IMU
    sensed = mounting.orientation_at(time)
    return (_LEVEL, UNTURNED) if sensed is None else (sensed, BY_SENSOR)


def with_arms(
    range_set: RangeSet, layout: Layout, odometry: OdometryPath, mounting: Mounting
) -> RangeSet:
    """Its readings are of pairs, and come back as those of anchors."""
    count, new = len(layout.ids), tuple.__new__
    antennas = [reading.anchor // count for reading in range_set.readings]
    readings = [new(Reading, (t, k % count, r, s)) for t, k, r, s in range_set.readings]
    orientation, source = reference_at(range_set.time, odometry, mounting)
    rows = np.empty((len(readings), 4))
    rows[:, 0], rows[:, 1:] = antennas, mounting.arms[antennas]
    if source != UNTURNED:
        times = [reading.time for reading in readings]
        axes = {t: rotation_matrix(reference_at(t, odometry, mounting)[0]) for t in {*times}}
        rows[:, 1:] = (np.array([axes[t] for t in times]) @ rows[:, 1:, None])[..., 0]
    rows[:, 3] *= layout.positions.shape[1] == 3
    return range_set._replace(readings=readings, arms=Arms(rows, orientation, source))
