"""A pose's horizontal uncertainty, for drawing."""

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.results import Pose, Track

SIGMAS_95 = 2.448  # in 2D
_ANGLES = np.linspace(0.0, 2.0 * np.pi, 41)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def ellipse(pose: Pose | Track) -> Array:
    """Rows of x, y, z around the area that holds 95 %."""
    rim = SIGMAS_95 * _CIRCLE @ np.linalg.cholesky(pose.covariance[:2, :2]).T
    return pose.position + np.pad(rim, ((0, 0), (0, 1)))
