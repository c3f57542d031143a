"""Reads a surveyed anchor file back, and holds its shape against the true one."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import orthogonal_procrustes

from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.jit import Array


def rows_by_id(path: Path) -> list[dict[str, str]]:
    return sorted(csv.DictReader(path.read_text().splitlines()), key=lambda row: row["id"])


def table_of(path: Path, axes: Sequence[str], suffix: str = "") -> Array:
    return np.array([[float(row[axis + suffix]) for axis in axes] for row in rows_by_id(path)])


def shape_error(found: Array, true: Array) -> float:
    """The RMS distance after the best shift, turn and reflection."""
    found, true = found - found.mean(axis=0), true - true.mean(axis=0)
    return rmse(np.linalg.norm(found @ orthogonal_procrustes(found, true)[0] - true, axis=1))
