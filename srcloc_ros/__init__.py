"""Where a robot is, from its ranges to known beacons."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from srcloc_ros.errors import SrclocError
    from srcloc_ros.pipeline.localizer import Localizer
    from srcloc_ros.settings import Settings
    from srcloc_ros.solvers.api import solve, solve_many, solve_pose
    from srcloc_ros.solvers.fix import Fix

__all__ = ["Fix", "Localizer", "Settings", "SrclocError", "solve", "solve_many", "solve_pose"]

# Each is imported at its first use, so that start.py can run in a Python that lacks numba.
_HOMES = {"Fix": "solvers.fix", "Localizer": "pipeline.localizer", "Settings": "settings"}
_HOMES |= {
    "SrclocError": "errors",
}
_HOMES |= dict.fromkeys(("solve", "solve_many", "solve_pose"), "solvers.api")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
