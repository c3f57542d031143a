"""All that comes in, as small named records. `Localizer.push` takes each of them.

A `time` is the sender's stamp, and None if it gave none.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from srcloc_ros.pipeline.types.anchors import HeardId
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.rotations import Quaternion

Position = tuple[float, ...]
Tag = str | None  # None without the setting `tags`


class Pair(NamedTuple):
    """Of a time difference. It stands where the id of a range's anchor does."""

    anchor: HeardId
    reference: HeardId


class Range(NamedTuple):
    time: float | None
    anchor: Any  # a HeardId, or a Pair of them
    value: float  # m
    sigma: float | None = None
    tag: Tag = None  # with `antennas`, that of the antenna
    position: Position | None = None  # of an anchor that moves, and says so with each range


class Odometry(NamedTuple):
    """The base's pose in the odometry's own frame."""

    time: float | None
    position: Sequence[float]
    orientation: Quaternion


class Twist(NamedTuple):
    """In the base's axes. The velocity is NaN while there is none."""

    time: float | None
    linear: Sequence[float]
    angular: Sequence[float]
    place: Sequence[float] = (0.0, 0.0, 0.0)  # on the base, of a sensor that gave no turn rates


class Attitude(NamedTuple):
    """The base's orientation in the map, by another sensor."""

    time: float | None
    orientation: Quaternion
    yaw_rate: float = 0.0  # by the same sensor's gyro, if it has one


class Imu(NamedTuple):
    """In the base's axes. The acceleration includes gravity's, and the orientation any yaw."""

    time: float | None
    acceleration: Sequence[float]
    angular_velocity: Sequence[float]
    orientation: Quaternion | None = None


class Height(NamedTuple):
    time: float | None
    value: float
    is_z: bool = False  # if not, `height_scale` and `height_offset` make it the antenna's z


class AnchorPosition(NamedTuple):
    time: float | None
    anchors: Sequence[str]  # the ids of all that are there
    position: Sequence[float]
    variance: float = 0.0  # m², of each coordinate


class Mounts(NamedTuple):
    """Where the antennas' frames are in the base's, as far as that is known."""

    places: dict[str, Position]


class Silence(NamedTuple):
    """No range has come for so long. If it is infinite, none will."""

    seconds: float


Sensed = Odometry | Twist | Attitude | Imu | Height | AnchorPosition
Event = Range | Sensed | Mounts | Hint | Memory | Silence
