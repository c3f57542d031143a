"""The usual names of columns and fields, the likeliest first."""

TIME_NAMES = ("header.stamp", "t", "stamp", "timestamp", "time", "datetime", "date_time")
ID_NAMES = ("anchor", "anchor_id", "beacon", "beacon_id", "id", "header.frame_id", "frame_id")
RANGE_NAMES = ("range", "distance", "dist", "r")
TAG_NAMES = ("tag", "tag_id")
