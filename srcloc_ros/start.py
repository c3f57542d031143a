"""The two executables. A plain `colcon build` starts them with the system's Python, which lacks
the dependencies, so they hand over to the environment that install.sh made."""

import atexit
import gc
import importlib.util
import os
import sys
from pathlib import Path

MARK = ".venv/made_for_srcloc_ros"  # install.sh writes it
RARELY = 100_000  # new objects between two collections
NEEDED = ("numba", "cvxpy", "rosbags", "pymap3d")


def localizer() -> int:
    _enter_environment()
    from srcloc_ros.ros.main import main

    return main()


def srcloc() -> int:
    _enter_environment()
    # numba makes so many lasting objects that collections would take a fifth of a short run.
    gc.set_threshold(RARELY)
    atexit.register(gc.freeze)
    from srcloc_ros.cli.main import main

    return main()


def _enter_environment() -> None:
    missing = [name for name in NEEDED if importlib.util.find_spec(name) is None]
    if not missing and sys.prefix != sys.base_prefix:
        return
    # The script lies in the workspace even where the package is only a link to its source.
    for folder in (*Path(sys.argv[0]).absolute().parents, *Path(__file__).parents):
        environment = (folder / MARK).parent
        python = environment / "bin/python"
        if (folder / MARK).exists() and python.exists() and not environment.samefile(sys.prefix):
            os.execv(python, [str(python), *sys.argv])
    if missing:
        sys.exit(
            f"{Path(sys.argv[0]).name}: {missing[0]} is not installed for {sys.executable}: "
            "run src/srcloc_ros/install.sh from your colcon workspace"
        )
