"""What `srcloc play` publishes, whatever the recording's own types and units were."""

import dataclasses

from srcloc_ros.io.topics import DEFAULT_TOPIC
from srcloc_ros.settings import Settings

_READING = ("id_field", "range_field", "time_field", "valid_field", "tag_field", "tag_id")


def as_played(settings: Settings) -> Settings:
    """The settings for a node that listens to a player which was given the same ones."""
    unset = dict.fromkeys((*_READING, "height_field", "range_scale", "time_scale"))
    return dataclasses.replace(settings, topics=(DEFAULT_TOPIC,), **unset)  # type: ignore[arg-type]
