"""A drive as the factor graph takes it: ranges, each tied to a keyframe of the path."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Index, Mask

KEYFRAME_INTERVAL, MOST_KEYFRAMES = 1.0, 20_000  # s, with odometry
MOST_SETS = 5000  # without it, each set is a keyframe
LONGEST_GAP = 5.0  # times the path's usual interval, and at least a second
X, Y, Z, YAW = range(4)


class Ranges(NamedTuple):
    times: Array
    anchors: Index
    antennas: Index
    values: Array  # as measured, m
    sigmas: Array
    heights: Array  # the base's z, or NaN if it is not given

    def only(self, rows: Index | slice) -> "Ranges":
        return Ranges._make(column[rows] for column in self)


class Path(NamedTuple):
    """The base's poses through time, with an unwrapped yaw."""

    times: Array
    poses: Array  # x, y, z, yaw

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.poses.T])

    def covers(self, times: Array) -> Mask:
        """Return which times lie between two poses that are close enough to interpolate."""
        gaps = np.diff(self.times, prepend=-np.inf, append=np.inf)
        longest = max(LONGEST_GAP * float(np.median(gaps)), 1.0) if len(gaps) > 4 else 0.0
        return np.asarray(
            (gaps[np.searchsorted(self.times, times)] <= longest) | np.isin(times, self.times)
        )


class Drive(NamedTuple):
    """Horizontal vectors are complex numbers, in the axes of their keyframe."""

    ranges: Ranges
    keyframes: Index  # of each range
    travel: Array  # from there to the base at the range's time, by the odometry
    arms: Array  # from the base to the antenna
    rises: Array  # the antenna's z over the keyframe's
    path: Path  # the keyframes, where they are at first taken to be
    is_free: Mask  # whether the fit may change their x, y, z and yaw
    is_linked: Mask  # whether odometry joins each keyframe to the next

    @property
    def has_odometry(self) -> bool:
        return bool(self.is_free[YAW])

    def only(self, rows: Index) -> "Drive":
        return Drive._make(
            [self.ranges.only(rows), *(column[rows] for column in self[1:5]), *self[5:]]
        )

    def until(self, count: int) -> "Drive":
        """Return the part with so many keyframes."""
        path = Path(self.path.times[:count], self.path.poses[:count])
        part = self.only(np.flatnonzero(self.keyframes < count))
        return part._replace(path=path, is_linked=self.is_linked[: count - 1])


def along_truth(ranges: Ranges, truth: Path, antennas: Array) -> Drive:
    """A known path is one keyframe that is held. `antennas` are their places on the base."""
    ranges = _covered(ranges, truth, "the truth")
    origin = Path(ranges.times[:1], np.zeros((1, 4)))
    return _tied(ranges, truth, origin, antennas, [False] * 4)


def along_odometry(ranges: Ranges, odometry: Path, antennas: Array, climbs: bool) -> Drive:
    ranges = _covered(ranges, odometry, "the odometry")
    span = ranges.times[-1] - ranges.times[0]
    slots = (ranges.times - ranges.times[0]) // max(KEYFRAME_INTERVAL, span / MOST_KEYFRAMES)
    _, first, counts = np.unique(slots, return_index=True, return_counts=True)
    times = ranges.times[first + counts // 2]
    path = Path(times, odometry.at(times))
    drive = _tied(ranges, odometry, path, antennas, [True, True, climbs, True])
    return drive._replace(is_linked=odometry.covers(0.5 * (times[1:] + times[:-1])))


def along_track(ranges: Ranges, track: Path, antennas: Array, climbs: bool) -> Drive:
    """With no odometry, each set of an even sample has a position of its own."""
    stride = 1 + len(track.times) // MOST_SETS
    ranges = _covered(ranges, track, "the track")
    ranges = ranges.only(np.flatnonzero(_nearest(track.times, ranges.times) % stride == 0))
    path = Path(track.times[::stride], track.poses[::stride])
    return _tied(ranges, track, path, antennas, [True, True, climbs, False])


def _covered(ranges: Ranges, path: Path, name: str) -> Ranges:
    rows = np.flatnonzero(path.covers(ranges.times))
    if not len(rows):
        raise SolveError(f"{name} covers none of the ranges' times: put both on one clock")
    return ranges.only(rows)


def _nearest(known: Array, times: Array) -> Index:
    return np.searchsorted(0.5 * (known[1:] + known[:-1]), times)


def _tied(ranges: Ranges, motion: Path, path: Path, antennas: Array, free: list[bool]) -> Drive:
    keyframes = _nearest(path.times, ranges.times)
    now, then = motion.at(ranges.times), path.poses[keyframes]
    places = antennas[ranges.antennas]
    travel = (horizontal(now) - horizontal(then)) * np.exp(-1j * then[:, YAW])
    arms = horizontal(places) * np.exp(1j * (now[:, YAW] - then[:, YAW]))
    rises = np.where(np.isnan(ranges.heights), now[:, Z], ranges.heights) - then[:, Z]
    is_linked = np.zeros(len(path.times) - 1, bool)
    return Drive(
        ranges, keyframes, travel, arms, rises + places[:, Z], path, np.array(free), is_linked
    )


def horizontal(points: Array) -> Array:
    return np.asarray(points[..., X] + 1j * points[..., Y])
