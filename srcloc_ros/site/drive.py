"""An even sample of a recording's sets, with where the tag was: by the truth, or by the track."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.engine import Engine
from srcloc_ros.pipeline.integrity.diagnosis import Cause, Diagnosis
from srcloc_ros.pipeline.integrity.evidence import Kept, Sets, at_once
from srcloc_ros.pipeline.types.sets import RangeSet, Reading
from srcloc_ros.site.cells import Sightings, Ties
from srcloc_ros.site.fit import SiteProblem

MOST_SETS, INSPECTED_SETS = 4000, 150
STRETCH = 0.5  # of the layout's radius: the way between two sets that odometry ties


class Sample(NamedTuple):
    time: float
    height: float
    measurements: Any
    position: Array  # the track's; with a truth, the lever arm
    velocity: Array
    odometry: complex


class Drive:
    def __init__(self, engine: Engine, truth: Truth | None) -> None:
        self._engine, self._layout, self._truth = engine, engine.layout, truth
        self._samples = Thinned[Sample](MOST_SETS)
        if truth is not None and truth.positions.shape[1] < self._layout.n:
            raise InputError("the truth has no z: set tag_height, or dimension=2")

    def take_latest(self) -> None:
        """Call it after each set."""
        if self._engine.latest is None:
            return
        range_set, (measurements, outcome, *_), orientation, _ = self._engine.latest
        time, height = range_set.time, range_set.height
        position, point = outcome.position, self._engine.stream.odometry.at(time)
        if self._truth is not None:
            position = self._engine.reporter.lever_arm(orientation)[0]
        elif not outcome.tracking or outcome.heard <= self._layout.n:
            return
        odometry = point.antenna if point else complex(math.nan)
        self._samples.add(
            Sample(time, height, measurements.copy(), position, outcome.velocity, odometry)
        )

    def problem(self, sites: Array, without: Collection[int] = ()) -> SiteProblem:
        """`sites` are where the priors have the anchors."""
        sites = sites * [1.0, 1.0, self._layout.positions.shape[1] == 3]
        seen, sets = self._sightings(self._samples.items, without)
        if self._truth is not None:
            return SiteProblem(seen, sites)
        used, first = np.unique(sets, return_index=True)
        path = np.array([sample.odometry for sample in self._samples.items])[used]
        way = np.nancumsum(np.abs(np.diff(path, prepend=path[0]))) / (STRETCH * self._layout.radius)
        marks = np.unique(way // 1, return_index=True)[1]
        lengths, ends = np.abs(np.diff(path[marks])), np.column_stack([marks[:-1], marks[1:]])
        return SiteProblem(
            seen, sites, self._layout, Ties(first[ends[lengths > 0]], lengths[lengths > 0])
        )

    def inspect(self) -> Cause | None:
        """What is wrong with the site as it is listed, if anything is."""
        samples, layout = self._samples.items, self._layout
        seen, sets = self._sightings(samples[:: 1 + len(samples) // INSPECTED_SETS])
        now, then = (np.linalg.norm(p - layout.sites[seen.anchors], axis=1) for p in seen[1::3])
        table = zip(0.0 * sets, seen.anchors, seen.ranges + then - now, seen.sigmas, strict=True)
        readings, first = [*map(Reading._make, table)], np.unique(sets, return_index=True)[1]
        spans = zip(first, [*first[1:], len(sets)], strict=True)
        evidence = Sets.of(
            [Kept(RangeSet(0.0, readings[a:b], None, height=seen.origins[a, 2])) for a, b in spans],
            layout.sites,
            layout.n,
        )
        if self._truth is not None:
            evidence = evidence._replace(known=seen.origins[first])
        settings, learnt = self._engine.settings, self._engine.summary().bias.offset
        cause = at_once(Diagnosis(evidence, layout, settings, learnt).likeliest())
        # An anchor that only reads long or short is what a calibration is for.
        return cause if cause and (cause.anchors or cause.kind != "misfit") else None

    def _sightings(
        self, samples: list[Sample], without: Collection[int] = ()
    ) -> tuple[Sightings, Any]:
        """With the sample that each belongs to."""
        if not samples:
            raise SolveError(
                "no set has a range to spare, so nothing checks the anchors: give --truth"
            )
        times, heights, tables, positions, velocities, _ = zip(*samples, strict=True)
        rows, n = np.concatenate(tables), self._layout.n
        sets = np.repeat(np.arange(len(samples)), [len(table) for table in tables])
        origins, times_of_sets = np.array(positions)[sets], np.array(times)[sets]
        points = origins + (rows["time"] - times_of_sets)[:, None] * np.array(velocities)[sets]
        if self._truth is not None:
            points[:, :n] = origins[:, :n] + self._truth.at(rows["time"])[:, :n]
            origins[:, :n] += self._truth.at(times_of_sets)[:, :n]
        if n == 2:
            points[:, 2] = origins[:, 2] = np.array(heights)[sets]
        good = np.isfinite(rows["range"] + points[:, 0] + origins[:, 0])
        good &= ~np.isin(rows["anchor"], list(without))
        if not good.any():
            raise SolveError("the truth covers none of the ranges' times: put both on one clock")
        seen = rows["anchor"], points, rows["range"], rows["sigma"], origins
        return Sightings._make(column[good] for column in seen), sets[good]
