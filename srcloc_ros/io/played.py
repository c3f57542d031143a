"""What `srcloc play` publishes, whatever the recording's own types and units were."""

import dataclasses

from srcloc_ros.io.messages.filling import POSITION_KEY
from srcloc_ros.io.messages.frames import is_tf
from srcloc_ros.io.messages.topics import DEFAULT_TOPIC
from srcloc_ros.settings import Settings

_READING = (
    "id_field",
    "reference_field",
    "range_field",
    "time_field",
    "valid_field",
    "tag_field",
    "tag_id",
    "sigma_field",
)
_UNITS = ("range_scale", "time_scale", "time_format")
ODOMETRY_TOPIC = "odom"


def as_played(settings: Settings) -> Settings:
    """The settings for a node that listens to a player which was given the same ones."""
    unset = dict.fromkeys((*_READING, *_UNITS, "height_field", "port", "device", "line_pattern"))
    topics = {"topics": (DEFAULT_TOPIC,), "odometry_topic": odometry_topic(settings)}
    unset["position_field"] = settings.position_field and POSITION_KEY
    return dataclasses.replace(settings, **unset, **topics, free_offset=settings.has_no_clock)  # type: ignore[arg-type]


def odometry_topic(settings: Settings) -> str | None:
    """Where the player publishes odometry, whichever form it was recorded in."""
    own = settings.odometry_topic
    if settings.tags:
        return None
    return own if own and not is_tf(own) else ODOMETRY_TOPIC
