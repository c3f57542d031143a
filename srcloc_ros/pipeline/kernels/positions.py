"""Many stored sets at once, in the solver's table format."""

from srcloc_ros.jit import Array, Point, as_point, entry
from srcloc_ros.pipeline.kernels.ranges import Index, corrected
from srcloc_ros.solvers.kernels.descent import descend_squared
from srcloc_ros.solvers.kernels.linalg import store
from srcloc_ros.solvers.kernels.problem import RANGE


@entry
def correct_rows(rows: Array, index: Index, theta: Array) -> None:
    for i in range(len(rows)):
        rows[i, RANGE] = corrected(rows[i, RANGE], index[i], theta)


@entry
def refit_positions(like: Point, rows: Array, edges: Index, positions: Array) -> None:
    """Move each position to the minimum for its set, which is rows[edges[k]:edges[k + 1]]."""
    for k in range(len(positions)):
        start = as_point(positions[k], like)
        store(positions[k], descend_squared(rows[edges[k] : edges[k + 1]], start)[0])
