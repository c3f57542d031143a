"""The compiled part of a prediction between sets: the filter's own process models."""

from collections.abc import Sequence

from srcloc_ros.jit import Matrix, Vector, entry
from srcloc_ros.pipeline.types.motion import Steps

from ..filter.belief import Mode
from ..filter.process.motion import predict
from ..filter.yaw import yaw_variance


@entry
def extrapolate(
    gaussian: Matrix, modes: Sequence[Mode], steps: Steps, seconds: Vector, n: int
) -> float:
    """By the first mode, over steps that last so long. Returns what the yaw's variance gains."""
    before = yaw_variance(gaussian)
    for k in range(len(steps)):
        if seconds[k] > 0.0:
            predict(gaussian, modes[0], steps[k], seconds[k], n, gaussian.shape[1])
    return yaw_variance(gaussian) - before
