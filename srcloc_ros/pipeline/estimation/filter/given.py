"""One set and all that came with it, as the kernels take it."""

from collections.abc import Sequence
from typing import NamedTuple

from srcloc_ros.jit import Matrix
from srcloc_ros.pipeline.types.motion import Steps
from srcloc_ros.pipeline.types.sets import Reading

from .observation import Observations


class Given(NamedTuple):
    time: float
    height: float
    round_time: float
    readings: Sequence[Reading]
    moved: Matrix  # the anchor's position for each reading; no rows if no anchor moves
    arms: Matrix  # the rows of Arms; none with one antenna
    steps: Steps
    observations: Observations
