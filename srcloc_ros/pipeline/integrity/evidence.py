"""How well some sets fit one account of the site, allowing for a usual offset and scale."""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.models.measurement import biased, unbiased
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.pipeline.types.belief import Estimate
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.solvers.kernels.fixes import POSITION
from srcloc_ros.solvers.solver import shared_solver

BOXES = 200  # of the solver's search: sets that fit nowhere take long to prove, and need no proof
STEPS = 4
WORTH = 14  # independent errors that any number of sets count as, since errors repeat
ANY_OFFSET = 2.5  # log odds against a delay of any size, such as a transponder's turn-around
PLACE = 0.02  # the change in a range, as a share of it, that makes a new place
FROZEN_SHARE, CLEAR_TRAVEL = 0.25, 10.0  # of an anchor's ranges with one value; sigmas

Found = TypeVar("Found")
Stepwise = Generator[None, None, Found]  # work that pauses often, so that it holds no pose back


class Kept(NamedTuple):
    anchors: Index
    ranges: Array
    sigmas: Array
    sites: Array  # each range's anchor, as a tag at rest at the antennas' centre would see it
    height: float

    @classmethod
    def of(cls, epoch: Epoch, estimate: Estimate | None, height: float) -> "Kept":
        table = epoch.ranges
        sites = np.column_stack([table[axis] for axis in "xyz"])
        if estimate is not None:
            arms = estimate.heading * (table["arm_x"] + 1j * table["arm_y"])
            sites[:, :2] -= np.column_stack([arms.real, arms.imag])
            sites += np.outer(epoch.time - table["time"], estimate.velocity)
            height = estimate.position.item(2)
        return cls(table["anchor"], table["value"], table["sigma"], sites, height)


class Sets(NamedTuple):
    """Tables of [set, range], padded with NaN ranges."""

    anchors: Index
    ranges: Array
    heights: Array  # the tag's z in each set, where that is not solved for
    sites: Array  # x, y, z of every anchor
    n: int
    sigma: float
    places: float  # roughly how many the tag was at
    offset: float = 0.0  # where the search for the offset starts
    free_offset: bool = False
    travel: Array = np.zeros(3)  # of each range's anchor from its site, as the moving tag sees it

    @classmethod
    def of(cls, sets: Sequence[Kept], sites: Array, n: int) -> "Sets":
        table = np.full((len(sets), max(len(kept.ranges) for kept in sets), 4), math.nan)
        travel = np.zeros((*table.shape[:2], 3))
        for row, moved, kept in zip(table, travel, sets, strict=True):
            count = len(kept.ranges)
            row[:count, 1:] = np.column_stack(kept[:3])
            moved[:count] = kept.sites - sites[kept.anchors]
        anchors, heights = np.nan_to_num(table[..., 1]), np.array([kept.height for kept in sets])
        sigma = float(np.nanmedian(table[..., 3]))
        index, ranges = anchors.astype(np.intp), table[..., 2]
        ranges[_frozen(index, ranges, sigma)] = math.nan
        own = [ranges[(index == k) & (ranges > 0)] for k in np.unique(index[ranges > 0])]
        change = np.median([np.median(np.abs(r / np.median(r) - 1.0)) for r in own] or [0.0])
        places = 1.0 + float(change) / PLACE
        return cls(index, ranges, heights, sites.copy(), n, sigma, places, travel=travel)

    @property
    def heard(self) -> Index:
        return np.unique(self.anchors[~np.isnan(self.ranges)])

    @property
    def spread(self) -> float:
        """Of a usual set's values."""
        return float(
            np.median(
                np.nanmax(self.ranges, 1, initial=0) - np.nanmin(self.ranges, 1, initial=np.inf)
            )
        )

    @property
    def worth(self) -> float:
        unknowns = self.n + self.free_offset
        spare = np.maximum((~np.isnan(self.ranges)).sum(axis=1) - unknowns, 0)
        return float(min(spare.sum(), spare.mean() * self.places, WORTH))


class Account(NamedTuple):
    misfit: float  # m, of a typical range
    cost: float  # log odds against it, per independent error
    offset: float = 0.0
    scale: float = 0.0
    shift: Array = np.zeros(3)  # of the anchor that was free to move
    shift_error: float = math.inf
    positions: Array = np.zeros((0, 3))
    errors: Array = np.zeros((0, 0))  # [set, range]
    excess: float = 0.0  # of the anchor that was free to read long or short

    @property
    def misfits(self) -> Array:
        """Each set's largest error."""
        return np.asarray(np.abs(self.errors).max(axis=1, initial=0.0))


def at_once(work: Stepwise[Found]) -> Found:
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def weigh(
    sets: Sets, moving: int = -1, steps: int = STEPS, biased_anchor: int = -1
) -> Stepwise[Account]:
    """Fit the tag in each set, the bias, the place of one anchor and the excess of another."""
    moves, used = sets.anchors == moving, ~np.isnan(sets.ranges)
    exceeds = used & (sets.anchors == biased_anchor)
    reach = np.array([1.0, 1.0, sets.n == 3]) * max(np.ptp(sets.sites, axis=0).max(), sets.sigma)
    terms = np.array([sets.offset, 0.0, 0.0, 0.0, 0.0, 0.0])  # scale, shift and excess follow
    floor = (0.5 * sets.sigma) ** 2
    lags = _first_lags(sets) if sets.free_offset else np.zeros((len(used), 1))
    for step in range(steps := steps + 3 * sets.free_offset):
        yield
        sites = sets.sites[sets.anchors] + sets.travel + moves[..., None] * terms[2:5]
        offsets = lags + terms[0] + exceeds * terms[5]
        positions = _locate(sets, sites, unbiased(sets.ranges, offsets, terms[1]))
        gaps = np.nan_to_num(positions[:, None] - sites) * used[..., None]
        distances = np.linalg.norm(gaps, axis=2)
        directions = gaps / (distances[..., None] + 1e-12)
        parity = _Parity(sets, directions, used & ~np.isnan(positions[:, :1]))
        spare = parity.redundancy
        if not spare.any():
            return Account(math.inf, math.inf)
        errors = np.nan_to_num(sets.ranges - biased(distances, offsets, terms[1]))
        lags = lags + parity.offsets(errors)
        errors = parity.residuals(errors[..., None])[..., 0]
        squares = np.sum(errors**2, axis=1) / np.maximum(spare, 1)
        variance = float(np.exp(np.log(squares[spare > 0] + floor).mean()))
        slopes = parity.residuals(
            np.dstack([used, distances, -directions * moves[..., None], exceeds])
        )
        weights = 2.0 * (spare > 0) / (squares + variance) * sets.worth / spare.sum()
        widths = np.array(
            [
                math.hypot(TUNING.offset_std * sets.sigma, 3 * terms[0]),
                TUNING.scale_std,
                *reach,
                reach[0],
            ]
        )
        widths[0] = widths[0] if step else 1e3 * (sets.sigma + variance**0.5)
        prior = np.diag((widths + 1e-12) ** -2)
        covariance = np.linalg.inv(np.einsum("s,sri,srj->ij", weights, slopes, slopes) + prior)
        if step < steps - 1:
            terms += covariance @ (
                np.einsum("s,sri,sr->i", weights, slopes, errors) - prior @ terms
            )
            terms[1] = np.clip(terms[1], -0.2, 0.2)
    unusual = math.log1p((terms[0] / TUNING.offset_std / sets.sigma) ** 2) * (not sets.free_offset)
    unusual = min(unusual, ANY_OFFSET) if terms[0] > 0.0 else unusual
    unusual += 2.0 * math.log1p((terms[1] / TUNING.scale_std) ** 2 / 4.0)
    cost, error = (
        0.5 * math.log(variance) + unusual / sets.worth,
        covariance[2:4, 2:4].trace() ** 0.5,
    )
    return Account(
        variance**0.5, cost, terms[0], terms[1], terms[2:5], error, positions, errors, terms[5]
    )


def _frozen(anchors: Index, ranges: Array, sigma: float) -> Any:
    """Those that a driver repeats while the other anchors' show that the tag moves."""
    frozen = np.zeros(ranges.shape, bool)
    for anchor in np.unique(anchors[ranges > 0]).tolist():
        is_own = (anchors == anchor) & (ranges > 0)
        values, counts = np.unique(ranges[is_own], return_counts=True)
        if counts.max() > max(FROZEN_SHARE * counts.sum(), 3):
            same = is_own & (ranges == values[counts.argmax()])
            then = same.any(axis=1, keepdims=True) & (ranges > 0)
            travels = [np.ptp(ranges[then & (anchors == k)]) for k in np.unique(anchors[then])]
            frozen |= same & (np.median(travels) > CLEAR_TRAVEL * sigma)
    return frozen


def _first_lags(sets: Sets) -> Array:
    """Each set's own offset, were the tag in the middle of the anchors."""
    distances = np.linalg.norm(sets.sites - sets.sites[sets.heard].mean(axis=0), axis=1)
    return np.asarray(np.nanmedian(sets.ranges - distances[sets.anchors], axis=1, keepdims=True))


def quick_answers(n: int, beacons: Array, ranges: Array, std: float, height: float) -> Array:
    """The x and y of the best fit and of its rival, where they exist. `height` counts in 2D."""
    solver = shared_solver("slnn", "auto", True, n)
    layouts, sigma = np.ascontiguousarray(beacons[None]), np.full((1, 1), std)
    record = solver.records(layouts, ranges[None], sigma, height, solver.no_hints, budget=BOXES)[0]
    answers = record[POSITION : POSITION + 2 * n].reshape(2, n)[:, :2]
    return answers[np.isfinite(answers).all(axis=1)]


def _locate(sets: Sets, sites: Array, ranges: Array) -> Array:
    solver, lifted = shared_solver("slnn", "auto", True, sets.n), sites.copy()
    positions = np.outer(sets.heights * (sets.n == 2), [0.0, 0.0, 1.0])
    lifted -= positions[:, None]
    ranges, sigma = np.maximum(ranges, 0.0), np.full((1, 1), sets.sigma)
    records = solver.records(lifted, ranges, sigma, 0.0, solver.no_hints, budget=BOXES)
    positions[:, : sets.n] = records[:, POSITION : POSITION + sets.n]
    return positions


class _Parity:
    """What a set's position, and any offset of its own, cannot absorb. Arrays are [set, range]."""

    def __init__(self, sets: Sets, directions: Array, used: Any) -> None:
        self._used = used[..., None]
        self._jacobian = np.dstack([directions[..., : sets.n], used * sets.free_offset])
        transposed = self._jacobian.transpose(0, 2, 1)
        normal = transposed @ self._jacobian + 1e-6 * np.eye(sets.n + 1)
        self._inverse = np.linalg.solve(normal, transposed)
        self.redundancy = np.maximum(used.sum(axis=1) - sets.n - sets.free_offset, 0)

    def offsets(self, errors: Array) -> Array:
        """Return the offset of each set that fits these errors best."""
        return np.asarray(np.sum(self._inverse[:, -1] * errors, axis=1, keepdims=True))

    def residuals(self, columns: Array) -> Array:
        """Project each column of a [set, range, column] array onto the parity space."""
        columns = columns * self._used
        return np.asarray(columns - self._jacobian @ (self._inverse @ columns))
