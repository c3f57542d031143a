"""Every parameter, once: its type, default, unit, limits and help."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from srcloc_ros.errors import SettingsError
from srcloc_ros.solvers.methods import BACKENDS, METHODS
from srcloc_ros.solvers.solver import DEFAULT_SIGMA
from srcloc_ros.values import (
    as_dimension,
    as_factor,
    as_not_negative,
    as_number,
    as_pattern,
    as_place,
    as_positive,
    as_switch,
    as_text,
    as_texts,
    as_triple,
    as_whole,
    one_of,
    parsed,
)

_OF_ONE_TAG = (
    *("tag_id", "height_topic", "orientation_topic", "odometry_topic", "publish_tf"),
    *("initial_position", "state_file", "antennas", "antenna_frame", "imu_topic"),
)
MAX_TRACK_RATE = 1000.0  # Hz
MAX_HEADING_STD = 0.35  # rad, for the transform to the odometry's frame, unless it is set
HINT_STD = 0.5  # m, as RViz's initial pose has


def _setting(default: Any, parse: Callable[[Any], Any], help_text: str) -> Any:
    return dataclasses.field(default=default, metadata={"parse": parse, "help": help_text})


def _limit(word: str, axis: str) -> Any:
    return _setting(None, as_number, f"{word} {axis} the tag can have, m. Settles mirror solutions")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The parameters of the node and the commands. Values are checked, and text is converted."""

    # The site.
    anchors: str | None = _setting(
        None, as_text, "Path of the anchor file. Required, unless the device prints the positions"
    )
    origin: tuple[float, ...] | None = _setting(
        None,
        as_triple,
        "Latitude, longitude and altitude of the map's origin, for anchors given "
        "as `lat,lon,alt`. Unset: the first anchor",
    )
    ignored_anchors: tuple[str, ...] | None = _setting(
        None, as_texts, "Ids of anchors to leave out"
    )
    dimension: int | None = _setting(
        None,
        as_dimension,
        "2 or 3. Unset: 2 if the anchors have no z or the tag's height is "
        "given, else 3. With 2 and no height, z is ignored",
    )
    x_min: float | None = _limit("Least", "x")
    x_max: float | None = _limit("Greatest", "x")
    y_min: float | None = _limit("Least", "y")
    y_max: float | None = _limit("Greatest", "y")
    z_min: float | None = _limit("Least", "z")
    z_max: float | None = _limit("Greatest", "z")

    # The estimator.
    algorithm: str = _setting("slnn", one_of(*METHODS), "One of " + ", ".join(METHODS))
    backend: str = _setting(
        "auto",
        one_of(*BACKENDS),
        "`auto`: the compiled solver where the algorithm has one, "
        "else cvxpy. `scs`, `clarabel`: cvxpy",
    )
    refine: bool = _setting(True, as_switch, "Minimize the true cost after the relaxation")
    reject_outliers: bool = _setting(True, as_switch, "Drop impossible, blocked and stale ranges")
    auto_calibrate: bool = _setting(True, as_switch, "Learn the ranges' offset and scale")
    range_sigma: float | None = _setting(
        None,
        as_positive,
        "Standard deviation of a range, m, from which its learning starts. "
        "Unset: learnt from the ranges alone",
    )
    window: float | None = _setting(
        None, as_positive, "Longest span of one set, s. Unset: learnt from how ranges arrive"
    )

    # Ranges from topics and tables.
    topics: tuple[str, ...] | None = _setting(
        None,
        as_texts,
        "Range topics; `{id}` stands for each anchor's id, and `{tag}` for each of `tags` or "
        "`antennas`. Unset: the anchor file's "
        "topics, else `range`, or in a replay every topic of a known range type",
    )
    id_field: str | None = _setting(None, as_text, "Field or column of the anchor id")
    range_field: tuple[str, ...] | None = _setting(
        None, as_texts, "Fields or columns of the ranges"
    )
    sigma_field: str | None = _setting(
        None, as_text, "Field or column of a range's own standard deviation, in its unit"
    )
    reference_field: str | None = _setting(
        None,
        as_text,
        "Field or column of a second anchor. The range is then a [difference](differences.md)",
    )
    free_offset: bool = _setting(
        False,
        as_switch,
        "Each set's ranges share an unknown offset of its own, as arrival times do",
    )
    valid_field: str | None = _setting(
        None, as_text, "Field that is true for a good range, or a test such as `status==0`"
    )
    position_field: tuple[str, ...] | None = _setting(
        None,
        as_texts,
        "Fields or columns of the [anchor's position](sea.md#anchors-that-move), if it moves",
    )
    range_scale: float = _setting(
        1.0,
        as_factor,
        "Ranges to metres; the sound speed for travel times. 1 keeps a built-in type's own unit",
    )
    time_field: str | None = _setting(None, as_text, "Field or column of the stamp")
    time_scale: float = _setting(1.0, as_positive, "Numeric stamps to seconds")
    time_offset: float = _setting(
        0.0, as_number, "Added to each range's stamp, s. Negative for ranges that are stamped late"
    )
    time_format: str | None = _setting(
        None, as_text, "`strptime` codes for the times of a table or log, such as `%H%M%S%f`"
    )

    # Ranges from a serial device or its log.
    port: str | None = _setting(None, as_text, "A serial device or pyserial URL that prints ranges")
    device: str | None = _setting(
        None,
        as_text,
        "A kit on `port` that has to be started or polled: `dwm1001` or `ryuw122`. "
        "Unset: nothing is written",
    )
    baud: int = _setting(115200, as_whole, "Its speed")
    line_pattern: str | None = _setting(
        None,
        as_pattern,
        "For text of no known format: a regular expression with the groups `id` and `range`, or "
        "[others](drivers.md#text-from-a-device)",
    )
    log_rate: float = _setting(10.0, as_positive, "Rounds per second in a log that has no times")

    # Tags and antennas.
    tag_field: str | None = _setting(None, as_text, "Field or column of the tag id")
    tag_id: str | None = _setting(
        None, as_text, "The tag to follow. Required if the input has several"
    )
    tags: tuple[str, ...] | None = _setting(
        None, as_texts, "Tags to follow together, each with its own outputs; `*` for all"
    )
    antenna_offset: tuple[float, ...] | None = _setting(
        None, as_triple, "The antenna's x, y, z in the base frame, m"
    )
    antenna_frame: str | None = _setting(
        None, as_text, "The antenna's frame on `/tf_static`, in place of `antenna_offset`"
    )
    antennas: str | None = _setting(
        None,
        as_text,
        "Path of a file of [several antennas](antennas.md) on this body, in place of "
        "`antenna_offset`. Heights are then the base's",
    )

    # Other sensors.
    tag_height: float | None = _setting(None, as_number, "The antenna's fixed z, m")
    height_topic: str | None = _setting(None, as_text, "Topic that gives the antenna's z")
    height_field: str | None = _setting(None, as_text, "Path of the height in it. Unset: by type")
    height_scale: float = _setting(1.0, as_number, "z = scale × value + offset. -1 for a depth")
    height_offset: float = _setting(0.0, as_number, "See `height_scale`, m")
    height_sigma: float = _setting(
        0.05, as_positive, "Standard deviation of a height from `height_topic`, m"
    )
    orientation_topic: str | None = _setting(
        None, as_text, "IMU, odometry or pose topic with the base's orientation in the map frame"
    )
    odometry_topic: str | None = _setting(
        None,
        as_text,
        "`nav_msgs/Odometry` in its own frame, or a twist. The heading is learnt. Unset: with "
        "`publish_tf`, the robot's transform on `/tf`",
    )
    imu_topic: str | None = _setting(
        None, as_text, "`sensor_msgs/Imu`, whose accelerations carry the track between ranges"
    )

    # The start.
    initial_position: tuple[float, ...] | None = _setting(
        None, as_place, "The base's x, y and perhaps z at start. A hint, as `initialpose` is"
    )
    initial_position_std: float = _setting(HINT_STD, as_positive, "How far off that may be, m")
    initial_yaw: float | None = _setting(
        None, as_number, "The base's heading in the map at start, rad. A hint, as `initialpose` is"
    )
    state_file: str | None = _setting(
        None,
        as_text,
        "Where the node keeps its last pose and what it has learnt, to start from next time",
    )
    managed: bool = _setting(
        False,
        as_switch,
        "Wait to be configured and activated, as a [lifecycle node](running.md)",
    )

    # The outputs.
    frame_id: str = _setting("map", as_text, "Frame of the anchors and of every output")
    base_frame_id: str = _setting("base_link", as_text, "The robot's frame")
    track_rate: float | None = _setting(
        None, as_positive, "The track is also published this often, predicted to the present, Hz"
    )
    publish_tf: bool = _setting(False, as_switch, "Send the tracked pose on `/tf`")
    transform_tolerance: float = _setting(
        1.0, as_not_negative, "How far ahead the transform to the odometry's frame is stamped, s"
    )
    max_position_std: float | None = _setting(
        None,
        as_positive,
        "No transform is sent while the horizontal position is less certain than this, m",
    )
    max_heading_std: float | None = _setting(
        None,
        as_positive,
        "No transform is sent while the heading is less certain than this, rad. Unset: 0.35 for "
        "`map` → `odom`. Over π, a guess is sent",
    )

    # Scoring a replay.
    truth_topic: str | None = _setting(None, as_text, "The pose topic, when `--truth` is a bag")
    truth_field: tuple[str, ...] | None = _setting(
        None, as_texts, "Columns of the time, x, y and perhaps z, when `--truth` is a table"
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None or (isinstance(value, str | list | tuple) and len(value) == 0):
                value = field.default
            else:
                value = parsed(field.name, field.metadata["parse"], value)
            object.__setattr__(self, field.name, value)
        self._check_combinations()

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        for name in values.keys() - PARAMETERS.keys():
            guess = near_miss(str(name), 0.6)
            advice = f"did you mean {guess}?" if guess else "see docs/parameters.md"
            raise SettingsError(f"unknown setting {name!r:.80}: {advice}")
        return cls(**values)

    @property
    def stated_sigma(self) -> float:
        """The ranges' noise in metres, as far as it is known before any has come."""
        return self.range_sigma or DEFAULT_SIGMA

    @property
    def knows_height(self) -> bool:
        return self.tag_height is not None or self.height_topic is not None

    @property
    def has_no_clock(self) -> bool:
        """As far as the settings say; a table's header can say so too."""
        return self.free_offset or self.reference_field is not None

    @property
    def may_hear_anchors(self) -> bool:
        """Whether their positions may come with the ranges, in place of a file."""
        return self.anchors is None and bool(self.port or self.topics or self.position_field)

    @property
    def likely_dimension(self) -> int:
        """While the anchors are not known."""
        return 2 if self.knows_height else self.dimension or 3

    @property
    def pose_of(self) -> str:
        has_arm = any(self.antenna_offset or ()) or self.antennas or self.antenna_frame
        return f"{self.base_frame_id}, while its heading is known" if has_arm else "the antenna"

    @property
    def bounds(self) -> tuple[list[float], list[float]]:
        """The lower and the upper limits on x, y and z."""
        lower, upper = (self.x_min, self.y_min, self.z_min), (self.x_max, self.y_max, self.z_max)
        return (
            [-math.inf if limit is None else limit for limit in lower],
            [math.inf if limit is None else limit for limit in upper],
        )

    def _check_combinations(self) -> None:
        for axis, lower, upper in zip("xyz", *self.bounds, strict=True):
            if lower > upper:
                raise SettingsError(f"{axis}_min ({lower:g}) is above {axis}_max: swap them")
        if self.tag_height is not None and self.height_topic is not None:
            raise SettingsError("tag_height and height_topic are both set: keep one")
        for name in _OF_ONE_TAG if self.tags else ():
            if getattr(self, name) not in (None, False):
                raise SettingsError(f"{name} is about one robot: unset it or tags")
        for name in ("tag_id", "antenna_frame") if self.antennas else ():
            if getattr(self, name):
                raise SettingsError(f"{name} is about one antenna: unset it or antennas")
        if (self.track_rate or 0.0) > MAX_TRACK_RATE:
            raise SettingsError(f"track_rate is in Hz: set it to at most {MAX_TRACK_RATE:g}")
        if len(self.position_field or ()) > 3:
            raise SettingsError("position_field takes one point, or x and y, or x, y and z")
        if (truth := self.truth_field) and not 3 <= len(set(truth)) == len(truth) <= 4:
            raise SettingsError("truth_field takes different columns for t, x, y and perhaps z")
        if self.height_scale == 0.0:
            raise SettingsError("height_scale is 0: use tag_height for a fixed height")
        if self.frame_id == self.base_frame_id:
            raise SettingsError("frame_id and base_frame_id are the same: name two frames")
        if self.origin and not (abs(self.origin[0]) <= 90 and abs(self.origin[1]) <= 360):
            raise SettingsError("origin must be latitude, longitude (degrees) and altitude (m)")


PARAMETERS = {field.name: field for field in dataclasses.fields(Settings)}


def near_miss(name: str, likeness: float = 0.85) -> str | None:
    """The parameter that a name was probably meant to be."""
    return next(iter(difflib.get_close_matches(name, PARAMETERS, 1, likeness)), None)
