"""Fill the cache of compiled code, for an install script or an image."""

import argparse

from srcloc_ros.cli.common import say_compiling
from srcloc_ros.errors import InputError
from srcloc_ros.jit import Direct
from srcloc_ros.jit.cache import ForgivingCache, cache_folder, remove_old_folders
from srcloc_ros.pipeline.compiling import SPECIAL_JOBS, compile_now
from srcloc_ros.solvers.kernels.batches import solve_in_lanes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> None:
    folder = cache_folder()
    if folder is None:
        raise InputError("no folder for the cache can be written: set NUMBA_CACHE_DIR")
    for n in (2, 3):
        compile_now(n, say_compiling, SPECIAL_JOBS)
        Direct(solve_in_lanes).compile(n)
    remove_old_folders(0.0)
    if error := ForgivingCache.failure:
        remedy = "make room, or set NUMBA_CACHE_DIR. Until then each start compiles"
        raise InputError(f"cannot write to {folder.parent}: {error.strerror}: {remedy}")
    print(f"compiled for 2D and 3D, in {folder.parent}")
