"""What every kind of survey gives: positions, how sure they are, and what is still open."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.types.journal import listed

SIGNIFICANT = 3.0  # standard deviations


class Bias(NamedTuple):
    scale: float
    scale_std: float
    offsets: Array  # of each anchor
    offset_stds: Array


class Residuals(NamedTuple):
    """One entry for each range that was fitted."""

    anchors: Index
    origins: Array  # where it was measured from
    distances: Array
    errors: Array
    suspect: NDArray[np.bool_]


class Survey(NamedTuple):
    ids: list[str]
    positions: Array  # x, y and perhaps z
    deviations: Array  # 0 where given, inf where undetermined
    residuals: Residuals
    notes: list[str]  # conventions; and what is undetermined, with what would settle it
    bias: Bias | None = None


def named(ids: list[str], coordinates: NDArray[np.bool_]) -> str:
    """From a table of flags: `x, y of A1, A2; z of A3`."""
    groups: dict[str, list[str]] = {}
    for name, row in zip(ids, coordinates, strict=True):
        if row.any():
            groups.setdefault(", ".join("xyz"[k] for k in np.flatnonzero(row)), []).append(name)
    return "; ".join(f"{axes} of {listed(names)}" for axes, names in groups.items())
