"""The usual names of columns and fields, the likeliest first."""

import re

TIME_NAMES: tuple[str, ...] = (
    "header.stamp",
    "t",
    "stamp",
    "timestamp",
    "time",
    "datetime",
    "date_time",
)
TIME_NAMES += ("header.stamp.sec", "header.stamp.secs", "stamp.sec", "sec", "secs")
ID_NAMES = ("anchor", "anchor_id", "beacon", "beacon_id", "id", "header.frame_id", "frame_id")
RANGE_NAMES = ("range", "distance", "dist", "r", "difference")
TAG_NAMES = ("tag", "tag_id")
# Of a position's coordinate. A header's spaces have become underscores.
AXIS_FORMS: tuple[str, ...] = (
    "{}",
    "t{}",
    "p{}",
    "pos_{}",
    "position.{}",
    "point.{}",
    "pose.position.{}",
)
AXIS_FORMS += ("pose.pose.position.{}", "position_{}", "{}_position", "{}_pos", "translation_{}")
# Of a thing that is mounted somewhere, whose z may be called a height.
AXES = [[form.format(axis) for form in AXIS_FORMS if "." not in form] for axis in "xyz"]
AXES[2] += ["height", "h", "elevation"]
LIKE_A_COORDINATE = re.compile(
    r"(^|[_.\s])([xyz]|d[ée]pth?s?|deep|down|up|east(ing)?|north(ing)?|elev\w*|alt\w*|heights?)($|[_.\s])"
)
TOTALS = ("total", "totals", "sum")
# The fields of a sensor_msgs/Range, in their order. Humble's lacks the last.
RANGE_ECHO = (
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id", "radiation_type"),
    *("field_of_view", "min_range", "max_range", "range", "variance"),
)
