"""Copies of the package, which need not compile again what they have left unchanged."""

import itertools
import shutil
from pathlib import Path

from numba.core.caching import _CacheLocator

import srcloc_ros
from srcloc_ros.jit.cache import PACKAGES, cache_folder


def share_cache_with(package):
    """numba keeps code apart for each copy of the source. Spare this copy the same compilation."""

    def name_for(folder):
        return _CacheLocator.get_suitable_cache_subpath(folder / "file.py")

    own = Path(srcloc_ros.__file__).parent
    for cache, source in itertools.product(map(cache_folder, PACKAGES), own.glob("**/")):
        if (code := cache / name_for(source)).is_dir():
            shutil.copytree(
                code, cache / name_for(package / source.relative_to(own)), dirs_exist_ok=True
            )
