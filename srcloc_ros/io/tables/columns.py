"""The usual names of columns and fields, the likeliest first."""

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
# The fields of a sensor_msgs/Range, in their order. Humble's lacks the last.
RANGE_ECHO = (
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id", "radiation_type"),
    *("field_of_view", "min_range", "max_range", "range", "variance"),
)
