"""Where a robot is, from its ranges to known beacons."""

from srcloc_ros.errors import SrclocError
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.api import solve, solve_many
from srcloc_ros.solvers.fix import Fix

__all__ = ["Fix", "Localizer", "Settings", "SrclocError", "solve", "solve_many"]
