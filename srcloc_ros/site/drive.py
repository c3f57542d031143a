"""An even sample of a recording's sets, with where the tag was: by the truth, or by the track."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.diagnosis import Cause, Diagnosis
from srcloc_ros.pipeline.integrity.evidence import Kept, Sets, at_once
from srcloc_ros.pipeline.localizer import Localizer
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
    def __init__(self, localizer: Localizer, truth: Truth | None) -> None:
        self._localizer, self._layout, self._truth = localizer, localizer.layout, truth
        self._samples = Thinned[Sample](MOST_SETS)
        if truth is not None and truth.positions.shape[1] < self._layout.n:
            raise InputError("the truth has no z: set tag_height, or dimension=2")

    def take_latest(self) -> None:
        """Call it after each set."""
        localizer, cycle = self._localizer, self._localizer.latest
        if cycle is None or not cycle.epoch.heard:
            return
        epoch, estimate = cycle.epoch, cycle.estimate
        height, point = (
            localizer.sensors.height_at(epoch.time) or 0.0,
            localizer.sensors.odometry.at(epoch.time),
        )
        if self._truth is not None:
            turn = localizer.reporter.track(estimate, "").orientation if estimate else None
            position = localizer.reporter.lever_arm(turn)
        elif estimate is not None and epoch.heard > self._layout.n:
            position = estimate.position
        else:
            return
        velocity = estimate.velocity if estimate else np.zeros(3)
        odometry = point.position if point else complex(math.nan)
        self._samples.add(Sample(epoch.time, height, epoch.ranges, position, velocity, odometry))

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
        values, first = seen.ranges + then - now, np.unique(sets, return_index=True)[1]
        kept = [
            Kept(
                seen.anchors[a:b],
                values[a:b],
                seen.sigmas[a:b],
                layout.sites[seen.anchors[a:b]],
                seen.origins[a, 2],
            )
            for a, b in zip(first, [*first[1:], len(sets)], strict=True)
        ]
        evidence = Sets.of(kept, layout.sites, layout.n)
        if self._truth is not None:
            evidence = evidence._replace(known=seen.origins[first])
        settings, learnt = self._localizer.settings, self._localizer.summary().bias.offset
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
        good = np.isfinite(rows["value"] + points[:, 0] + origins[:, 0])
        good &= ~np.isin(rows["anchor"], list(without))
        if not good.any():
            raise SolveError("the truth covers none of the ranges' times: put both on one clock")
        seen = rows["anchor"], points, rows["value"], rows["sigma"], origins
        return Sightings._make(column[good] for column in seen), sets[good]
