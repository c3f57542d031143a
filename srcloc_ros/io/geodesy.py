"""Between WGS 84 and the map, whose axes are east, north and up at its origin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srcloc_ros.jit import Array

Origin = Sequence[float]  # latitude and longitude in degrees, and altitude in metres


def to_map(latitude: Any, longitude: Any, altitude: Any, origin: Origin) -> Array:
    from pymap3d import geodetic2enu

    return np.array(geodetic2enu(latitude, longitude, altitude, *origin), float)


def to_geodetic(position: Array, origin: Origin) -> tuple[float, ...]:
    from pymap3d import enu2geodetic

    return tuple(float(value) for value in enu2geodetic(*position.tolist(), *origin))
