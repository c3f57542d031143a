"""How each anchor did on a drive: how often it was heard, and how well its ranges fitted."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.evaluation.report import OF_ANCHOR
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.jit import Array, Index, Mask
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.models.measurement import unbiased
from srcloc_ros.pipeline.models.state import OFFSET, SCALE, SET_OFFSET
from srcloc_ros.pipeline.types.journal import counted, point
from srcloc_ros.site.errors import Noise
from srcloc_ros.site.locating import locate

MOST_SETS, MOST_ROWS, DISTANCE_BINS = 4000, 12, 12
BLOCKED = 3.0  # times the noise: a range that is so much too long counts as blocked
FEWEST_EXPECTED = 20  # ranges, under which an anchor's silence says nothing
RELIABLE = 0.85  # of the best rate at which anchors are heard
MOVE_GAIN = 2.5  # the factor by which another position must lower an anchor's errors
SUSPECTS = 8  # the most anchors that are looked for elsewhere


class Sample(NamedTuple):
    """Some of a drive's ranges, each with the time slot that it is from."""

    slots: Index
    anchors: Index
    points: Array  # where it was measured
    values: Array  # without the bias that all share
    errors: Array


class AnchorHealth(NamedTuple):
    id: str
    heard: int
    expected: int  # had it been heard as the others were, from the same distances
    residual: float  # the median, m
    blocked: float  # the share of its ranges
    position: Array | None  # where it seems to be, if not where it is listed
    trouble: float  # from 0 to 1
    is_dead: bool  # it was hardly heard from where all others were


class Health(NamedTuple):
    anchors: list[AnchorHealth]
    positions: Array
    points: Array  # of the sample's ranges,
    is_blocked: Mask  # and whether each was

    def figures(self) -> dict[str, Any]:
        """Return them as a report has them."""
        figures: dict[str, Any] = {}
        for anchor, listed in zip(self.anchors, self.positions, strict=True):
            position = listed if anchor.position is None else anchor.position
            own = {name: getattr(anchor, name) for name in OF_ANCHOR[:4]}
            own |= dict(zip(OF_ANCHOR[4:], position.tolist(), strict=False))
            figures |= {
                f"anchor_{anchor.id}/{k}": None if math.isnan(v) else v for k, v in own.items()
            }
        return figures

    def table(self) -> Iterator[str]:
        """Yield a line for each anchor, the worst first."""
        ranked = sorted(self.anchors, key=lambda anchor: -anchor.trouble)
        width = max(len("anchor"), *(len(anchor.id) for anchor in ranked[:MOST_ROWS]))
        has_moved = any(anchor.position is not None for anchor in ranked)
        yield (
            f"{'anchor':{width}}    heard  expected  residual  blocked"
            + "  likely position" * has_moved
        )
        for anchor in ranked[:MOST_ROWS]:
            line = f"{anchor.id:{width}} {anchor.heard:8,} {anchor.expected:9,}"
            if not math.isnan(anchor.residual):
                line += f" {anchor.residual:+7.2f} m {anchor.blocked:8.0%}"
            yield line if anchor.position is None else f"{line}  {point(anchor.position)}"
        if len(ranked) > MOST_ROWS:
            yield f"and {counted(len(ranked) - MOST_ROWS, 'better anchor')}, which --report lists"


def health_of(
    ids: Sequence[str], positions: Array, heard: Array, sample: Sample, moved: Mapping[int, Array]
) -> Health:
    """`heard` counts each anchor's ranges in the whole drive."""
    noise = _noise_of(sample.errors)
    is_blocked = sample.errors > BLOCKED * noise
    expected, due = _expected(positions, sample) * heard.sum() / len(sample.errors)
    anchors = []
    for k, name in enumerate(ids):
        own = sample.anchors == k
        residual, blocked = math.nan, math.nan
        if own.any():
            residual, blocked = float(np.median(sample.errors[own])), float(is_blocked[own].mean())
        missing = (due[k] - heard[k]) / (due[k] + FEWEST_EXPECTED)
        trouble = np.nanmax(
            [missing, 0.7 * blocked, min(abs(residual) / noise / 20.0, 0.9), k in moved]
        )
        counts = int(heard[k]), round(expected[k])
        anchors.append(
            AnchorHealth(
                name, *counts, residual, blocked, moved.get(k), float(trouble), missing > 0.5
            )
        )
    return Health(anchors, positions, sample.points, is_blocked)


def _noise_of(errors: Array) -> float:
    """Return the noise of a clear path, by the short errors, which no obstacle causes."""
    return max(-float(np.quantile(np.append(errors[errors < 0.0], 0.0), 0.32)), 0.01)


def _expected(positions: Array, sample: Sample) -> Array:
    """Return each anchor's count of ranges at the usual rate for its distances from the path.

    The second row counts only the distances from which nearly every anchor is heard.
    """
    _, first, slots = np.unique(sample.slots, return_index=True, return_inverse=True)
    points = sample.points[first, : positions.shape[1]]
    distances = np.column_stack(
        [np.linalg.norm(points - position, axis=1) for position in positions]
    )
    edges = np.quantile(distances[slots, sample.anchors], np.linspace(0.0, 1.0, DISTANCE_BINS + 1))
    bins = np.searchsorted(edges[1:] * (1.0 + 1e-9), distances)
    counts = np.bincount(bins[slots, sample.anchors], minlength=DISTANCE_BINS + 1)
    chances = np.bincount(bins[:, np.unique(sample.anchors)].ravel(), minlength=DISTANCE_BINS + 1)
    rates = counts / np.maximum(chances, 1)
    sure = rates * (rates > RELIABLE * rates.max())
    return np.array([rates[bins].sum(axis=0), sure[bins].sum(axis=0)])


class RunHealth:
    """Samples a localizer's sets, and holds their ranges against its track."""

    def __init__(self, localizer: Localizer) -> None:
        self._localizer, self._sets = localizer, Thinned[tuple[Any, ...]](MOST_SETS)
        self._last: object = None
        self._anchors = localizer.anchors

    def take_latest(self) -> None:
        cycle = self._localizer.latest
        if self._anchors is not self._localizer.anchors:  # a device has printed others
            self._anchors, self._sets = self._localizer.anchors, Thinned(MOST_SETS)
        if cycle is not self._last and cycle and cycle.estimate and cycle.epoch.heard:
            x, estimate = cycle.belief.best.mean, cycle.estimate
            bias = x.item(OFFSET) + x.item(SET_OFFSET), x.item(SCALE)
            motion = estimate.time, estimate.position, estimate.velocity, estimate.heading
            self._sets.add((cycle.epoch.ranges, *motion, *bias))
        self._last = cycle

    def health(self) -> Health | None:
        if not self._sets.items:
            return None
        layout, (tables, *columns) = self._localizer.layout, zip(*self._sets.items, strict=True)
        rows = np.concatenate(tables)
        slots = np.repeat(np.arange(len(tables)), [*map(len, tables)])
        times, positions, velocities, headings, offsets, scales = (
            np.array(c)[slots] for c in columns
        )
        points = positions + (rows["time"] - times)[:, None] * velocities
        arms = headings * (rows["arm_x"] + 1j * rows["arm_y"])
        points[:, :2] += np.column_stack([arms.real, arms.imag])
        values = unbiased(rows["value"], offsets, scales)
        errors = values - np.linalg.norm(
            points - np.column_stack([rows[axis] for axis in "xyz"]), axis=1
        )
        sample = Sample(slots, rows["anchor"], points, values, errors)
        heard, sites = np.array(self._localizer.intake.heard, float), layout.positions
        moved = {} if layout.free_offset or layout.has_moved else _moved(layout.sites, sample)
        moved = {k: position[: sites.shape[1]] for k, position in moved.items()}
        return health_of(layout.ids, sites, heard, sample, moved)


def _moved(sites: Array, sample: Sample) -> dict[int, Array]:
    """Return the anchors whose ranges fit another horizontal position far better than an offset."""
    noise, found = _noise_of(sample.errors), {}
    rows = {k: sample.anchors == k for k in np.unique(sample.anchors).tolist()}
    misfits = {k: np.median(np.abs(sample.errors[own])) for k, own in rows.items()}
    for k in sorted(misfits, key=misfits.__getitem__, reverse=True)[:SUSPECTS]:
        points, values, errors = (column[rows[k]] for column in sample[2:])
        if misfits[k] < BLOCKED * noise or len(values) < FEWEST_EXPECTED:
            continue
        sigmas, worth = np.full(len(values), noise), np.full(len(values), 50.0 / len(values))
        position, _, rival = locate(points, values, sigmas, worth, Noise(), sites[None, k], 0.0)
        left = np.median(np.abs(values - np.linalg.norm(points - position, axis=1)))
        if rival is None and MOVE_GAIN * left < np.median(np.abs(errors - np.median(errors))):
            found[k] = position
    return found
