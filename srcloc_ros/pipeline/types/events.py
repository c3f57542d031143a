"""What comes in."""

from typing import NamedTuple

from srcloc_ros.pipeline.types.anchors import HeardId


class Pair(NamedTuple):
    """It stands where the id of a range's anchor does."""

    anchor: HeardId
    reference: HeardId
