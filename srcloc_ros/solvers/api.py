"""solve, solve_many and solve_pose."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from srcloc_ros.errors import InputError
from srcloc_ros.jit import Array
from srcloc_ros.solvers.bodies.problem import Body
from srcloc_ros.solvers.bodies.solver import PoseFix, pose_solver
from srcloc_ros.solvers.fix import Fix, Fixes
from srcloc_ros.solvers.kernels import fixes as kernels
from srcloc_ros.solvers.solver import DEFAULT_SIGMA, Solver, shared_solver

SETS_PER_TASK = 2048
FEWEST_FOR_LANES = 500  # sets; fewer are not worth compiling the vector form for
FLOAT = np.dtype(np.float64)


def solve(
    anchors: ArrayLike,
    ranges: ArrayLike,
    *,
    algorithm: str = "slnn",
    backend: str = "auto",
    sigma: ArrayLike = DEFAULT_SIGMA,
    refine: bool = True,
    tag_height: float | None = None,
    bounds: ArrayLike | None = None,
    free_offset: bool = False,
) -> Fix:
    """The position that best fits `ranges` (m,) to `anchors` (m, n), with no starting guess.

    A NaN range is missing. `sigma` is the range noise: one value, or one per range. `refine`
    minimizes the true cost after the relaxation. `tag_height` fixes the last coordinate. `bounds`,
    (lower, upper) with n values each, choose between mirror answers. With `free_offset`, the ranges
    share an unknown offset, as arrival times do.
    """
    layout, measured, noise = _as_arrays(anchors, ranges, sigma)
    shape = layout.shape
    if len(shape) != 2 or measured.shape != shape[:1]:
        raise _shape_error("anchors (m, n) and ranges (m,)", layout, measured)
    if noise.ndim != 1 or len(noise) not in (1, shape[0]):
        raise InputError(f"sigma must be one value or {shape[0]}, not of shape {noise.shape}")
    solver = shared_solver(algorithm, backend, refine, _unknowns(shape[1], tag_height), free_offset)
    hints = solver.no_hints if bounds is None else _hints(solver, bounds, layout)
    record = solver.record(layout, measured, noise, float(tag_height or 0.0), hints)
    minimal = bounds is not None and int(np.sum(~np.isnan(measured))) == solver.n
    if tag_height is not None:
        record = _with_height(record[None], solver.n, tag_height, noise[None])[0]
    return Fix(record, shape[1], minimal)


def solve_pose(
    anchors: ArrayLike,
    antennas: ArrayLike,
    ranges: ArrayLike,
    *,
    sigma: ArrayLike = DEFAULT_SIGMA,
    tag_height: float | None = None,
    bounds: ArrayLike | None = None,
    algorithm: str = "slnn",
    backend: str = "auto",
) -> PoseFix:
    """The position and the yaw of a level body that best fit `ranges` (k, m), with no guess.

    `antennas` (k, n) are in the base frame. `sigma` is one value, (m,) or (k, m). `tag_height` and
    `bounds` are the base's, and otherwise as in `solve`.
    """
    layout, measured, noise = _as_arrays(anchors, ranges, sigma)
    arms = _as_arrays(antennas, (), DEFAULT_SIGMA)[0]
    fits = layout.ndim == arms.ndim == 2 and layout.shape[1] == arms.shape[1] in (2, 3)
    if not fits or measured.shape != (len(arms), len(layout)):
        shapes = f"{layout.shape}, {arms.shape} and {measured.shape}"
        expected = "anchors (m, n), antennas (k, n) and ranges (k, m), with n 2 or 3"
        raise InputError(f"expected {expected}, but got {shapes}")
    if noise.shape not in ((1,), (len(layout),), measured.shape):
        raise InputError(f"sigma must be one value, (m,) or (k, m), not of shape {noise.shape}")
    if not np.isfinite(arms).all():
        raise InputError("the antennas' coordinates must be finite numbers")
    solver = shared_solver(algorithm, backend, True, _unknowns(layout.shape[1], tag_height))
    sites, sigmas = np.empty((*measured.shape, arms.shape[1])), np.empty(measured.shape)
    sites[:], sigmas[:] = layout, noise
    sites[..., 2:] -= arms[:, None, 2:]
    body = Body(
        sites.reshape(-1, arms.shape[1]),
        arms[:, :2].repeat(len(layout), axis=0),
        measured.ravel(),
        sigmas.ravel(),
        float(tag_height or 0.0),
    )
    record = pose_solver(solver).record(body, _hints(solver, bounds, layout))
    if tag_height is not None:
        record = _with_height(record[None], solver.n, tag_height, sigmas.reshape(1, -1))[0]
    return PoseFix(record, layout.shape[1])


def solve_many(
    anchors: ArrayLike,
    ranges: ArrayLike,
    *,
    algorithm: str = "slnn",
    backend: str = "auto",
    sigma: ArrayLike = DEFAULT_SIGMA,
    refine: bool = True,
    tag_height: float | None = None,
    bounds: ArrayLike | None = None,
    threads: int | None = None,
    free_offset: bool = False,
) -> Fixes:
    """`solve` for each row of `ranges` (N, m), with NaN rows for the sets that have no answer.

    `anchors` is (m, n) or (N, m, n); `sigma` is one value, (m,) or (N, m). The compiled methods
    use `threads`: by default NUMBA_NUM_THREADS if that is set, else every core.
    """
    # A read-only array is another type to numba, and would be compiled for again.
    layouts, measured, noise = (
        np.require(array, requirements="W") for array in _as_arrays(anchors, ranges, sigma)
    )
    layouts = layouts[None] if layouts.ndim == 2 else layouts
    if measured.ndim != 2 or layouts.ndim != 3 or not _fits(layouts, measured):
        raise _shape_error("anchors (m, n) or (N, m, n) and ranges (N, m)", layouts, measured)
    noise = np.atleast_2d(noise)
    if noise.ndim != 2 or not (noise.size == 1 or _fits(noise, measured)):
        raise InputError(f"sigma must be one value, (m,) or (N, m), not of shape {noise.shape}")
    n = _unknowns(layouts.shape[2], tag_height)
    solver = shared_solver(algorithm, backend, refine, n, free_offset)
    if len(noise) == 1 and not np.all((noise > 0) & (noise < math.inf)):
        raise solver.failure(kernels.BAD_SIGMA, measured)
    hints, height = _hints(solver, bounds, layouts), float(tag_height or 0.0)
    records = np.empty((len(measured), solver.record_size))

    lanes = len(measured) >= FEWEST_FOR_LANES

    def solve_rows(first: int) -> None:
        rows = slice(first, first + SETS_PER_TASK)
        shares = [part if len(part) == 1 else part[rows] for part in (layouts, noise)]
        records[rows] = solver.records(shares[0], measured[rows], shares[1], height, hints, lanes)

    tasks = range(0, len(measured), SETS_PER_TASK)
    workers = min(len(tasks), _thread_count(threads)) if solver.compiled else 1
    if workers > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(solve_rows, tasks))
    else:
        list(map(solve_rows, tasks))
    minimal = bounds is not None and np.sum(~np.isnan(measured), axis=1) == solver.n
    if tag_height is not None:
        records = _with_height(records, solver.n, tag_height, noise)
    return _unpack(records, layouts.shape[2], minimal)


def _as_arrays(
    anchors: ArrayLike, ranges: ArrayLike, sigma: ArrayLike
) -> tuple[Array, Array, Array]:
    try:
        return (
            np.ascontiguousarray(anchors, FLOAT),
            np.ascontiguousarray(ranges, FLOAT),
            _uniform(sigma) if type(sigma) is float else np.ascontiguousarray(sigma, FLOAT),
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"anchors, ranges and sigma must be arrays of numbers: {error}") from None


@functools.lru_cache(16)
def _uniform(sigma: float) -> Array:
    return np.array([sigma])


def _shape_error(expected: str, anchors: Array, ranges: Array) -> InputError:
    return InputError(f"expected {expected}, but got {anchors.shape} and {ranges.shape}")


def _fits(per_range: Array, ranges: Array) -> bool:
    return len(per_range) in (1, len(ranges)) and per_range.shape[1] == ranges.shape[1]


def _unknowns(n: int, tag_height: float | None) -> int:
    if tag_height is not None:
        if n < 3 or not math.isfinite(tag_height):
            raise InputError("tag_height must be finite, and needs anchors with x, y and z")
        return n - 1
    if n < 2:
        raise InputError(f"anchors need at least two coordinates each, not {n}")
    return n


def _hints(solver: Solver, bounds: ArrayLike | None, anchors: Array) -> Array:
    if bounds is None:
        return solver.no_hints
    try:
        limits = np.array(bounds, np.float64).reshape(2, anchors.shape[-1])
        if np.shape(bounds) == limits.shape and np.all(limits[0] <= limits[1]):
            return solver.hints(limits)
    except (TypeError, ValueError):
        pass
    raise InputError(
        "bounds must be (lower, upper), each with one value per axis; use ±inf for none"
    )


def _thread_count(threads: int | None) -> int:
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads


def _vectors(records: Array, n: int) -> Array:
    """For each record: the position, the rival, and the covariance's rows."""
    return records[:, kernels.POSITION : kernels.record_size(n)].reshape(len(records), n + 2, n)


def _with_height(records: Array, n: int, height: float, noise: Array) -> Array:
    """The records with the known height as one more axis, as certain as the best range."""
    vectors = np.zeros((len(records), n + 3, n + 1))
    vectors[:, : n + 2, :n] = _vectors(records, n)
    vectors[:, :2, n], vectors[:, n + 2, n] = height, np.fmin.reduce(noise, axis=1) ** 2
    vectors[np.isnan(records[:, kernels.POSITION])] = math.nan
    flat = vectors.reshape(len(records), (n + 3) * (n + 1))
    return np.hstack([records[:, : kernels.POSITION], flat, records[:, kernels.record_size(n) :]])


def _unpack(records: Array, n: int, minimal: NDArray[np.bool_] | bool) -> Fixes:
    vectors = _vectors(records, n)
    position, alternative, covariance = vectors[:, 0], vectors[:, 1], vectors[:, 2:]
    ambiguous = records[:, kernels.AMBIGUOUS] > 0
    alternative[~(ambiguous | minimal) | np.isnan(alternative[:, 0])] = math.nan
    ratio, cost, bound, certified = records[:, : kernels.AMBIGUOUS].T
    offset = records[:, -1] if records.shape[1] > kernels.record_size(n) else 0.0 * cost
    return Fixes(
        position, covariance, ratio, cost, bound, certified > 0, ambiguous, alternative, offset
    )
