"""Whether a track is certain enough to drive on, by `max_position_std` and `max_heading_std`."""

import math

from srcloc_ros.pipeline.estimation.output.heading import level_variance
from srcloc_ros.pipeline.types.results import UNMEASURED_VARIANCE, Track
from srcloc_ros.settings import Settings


def past_limits(track: Track, settings: Settings) -> str | None:
    """The cause and its cure, if it is not."""
    std = math.sqrt(level_variance(track.covariance))
    if std > (settings.max_position_std or math.inf):
        cause = f"the position is uncertain by {std:.2f} m, over max_position_std"
        return f"{cause}. Ranges or an initialpose resume it"
    if settings.max_heading_std is None:
        return None
    if track.orientation is None:
        cause = "the heading is unknown, and max_heading_std is set"
        return f"{cause}. An initialpose or a short drive gives it"
    std = math.sqrt(track.yaw_variance)
    if (
        settings.max_heading_std < std and track.yaw_variance < UNMEASURED_VARIANCE
    ):  # or it is a sensor's
        cause = f"the heading is uncertain by {std:.2f} rad, over max_heading_std"
        return f"{cause}. An initialpose, or a short drive among the anchors, resumes it"
    return None
