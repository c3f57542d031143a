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
