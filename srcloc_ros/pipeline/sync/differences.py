"""Time differences and arrival times, as sets of ranges that share one unknown offset."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.belief import Estimate
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.sets import RangeSet, Reading
from srcloc_ros.values import LARGEST

ONE_EMISSION = 0.5  # rounds, within which the arrivals of one signal lie
FREEDOM, LOW_WEIGHT = 4.0, 0.1  # of the Student density that weighs a pair; a weight that is low
MANY_REFUSED = 0.25  # of a set's differences
RECENT = 2.5  # rounds for which an older pair may stand in for a lost one


class Difference(NamedTuple):
    """It is synchronized as a Reading of its first anchor is."""

    time: float
    anchor: int
    range: float  # distance(anchor) − distance(reference)
    sigma: float  # of one arrival
    reference: int
    refused: float = math.nan  # the value, if it was too long to be one and `range` is NaN


class Chain:
    def __init__(self, sites: Array, journal: Journal) -> None:
        self._sites, self._journal, self._earlier = sites, journal, list[Difference]()

    def unchecked(self, range_set: RangeSet) -> RangeSet | None:
        """For the diagnosis: the values as they came, if many are too long or all are tiny."""
        pairs: list[Any] = range_set.readings
        refused = [p for p in pairs if isinstance(p, Difference) and abs(p.refused) < LARGEST]
        are_tiny = all(abs(pair.range) < 0.5 * pair.sigma for pair in pairs)
        if len(refused) < MANY_REFUSED * len(pairs) and not are_tiny:
            return None
        pairs = [p._replace(range=p.refused) if p in refused else p for p in pairs]
        return Chain(self._sites, Journal()).arrivals(range_set._replace(readings=pairs), None)

    def arrivals(self, range_set: RangeSet, last: Estimate | None) -> RangeSet:
        """One for each anchor, at the set's time. `last` is the estimate before this set."""
        time, readings, round_time, *_ = range_set
        last = last if last and last.time < time else None
        heard = [reading for reading in readings if not math.isnan(reading.range)]
        if heard and isinstance(heard[0], Difference):
            values = self._chained(heard, time, RECENT * (round_time or 0.0), last)  # type: ignore[arg-type]
        else:
            reach = ONE_EMISSION * (round_time or math.inf)
            values = {r.anchor: r.range for r in heard if abs(r.time - heard[-1].time) <= reach}
            self._count_unused(len(heard) - len(values))
        if not values:
            return range_set._replace(
                readings=[Reading(time, readings[0].anchor, math.nan, readings[0].sigma)]
            )
        anchors, least = list(values), min(values.values())
        if last is not None:  # the filter takes the offset from the first, so that is a typical one
            place = last.position + (time - last.time) * last.velocity
            misfits = [*values.values()] - np.linalg.norm(place - self._sites[anchors], axis=1)
            anchors.insert(0, anchors.pop(int(np.argsort(misfits)[(len(anchors) - 1) // 2])))
        sigmas = {reading.anchor: reading.sigma for reading in heard}
        arrivals = [
            Reading(time, k, values[k] - least, sigmas.get(k, heard[0].sigma)) for k in anchors
        ]
        return RangeSet(time, arrivals, round_time)

    def _count_unused(self, count: int) -> None:
        if count:
            self._journal.drops["unlinked"] += count

    def _chained(
        self, pairs: list[Difference], time: float, recent: float, last: Estimate | None
    ) -> dict[int, float]:
        """The least-squares arrivals of the largest group of anchors that the pairs link."""
        groups: dict[int, set[int]] = {}
        links, earlier = [], self._earlier
        for k, pair in enumerate(
            [*pairs, *(p for p in reversed(earlier) if 0 < time - p.time < recent)]
        ):
            first, second = (groups.get(end, {end}) for end in (pair.anchor, pair.reference))
            bridges = first is not second and pair.anchor in groups and pair.reference in groups
            if k < len(pairs) or bridges:
                groups.update(dict.fromkeys(joined := first | second, joined))
                links.append(pair)
        largest = max(groups.values(), key=len)
        anchors = sorted(largest)
        links = [pair for pair in links if pair.anchor in anchors]
        self._count_unused(sum(pair.anchor not in largest for pair in pairs))
        incidence, rows = np.zeros((len(links), len(anchors))), range(len(links))
        incidence[rows, np.searchsorted(anchors, [pair.anchor for pair in links])] = 1.0
        incidence[rows, np.searchsorted(anchors, [pair.reference for pair in links])] = -1.0
        moved, weights = self._moved(links, time, last)
        # A wrong pair that stood in for the next sets' lost ones would seem to be confirmed.
        misfits = [pair for pair, weight in zip(links, weights, strict=True) if weight < LOW_WEIGHT]
        self._earlier = [pair for pair in pairs if pair not in misfits]
        weighted = incidence.T * weights
        arrivals = np.linalg.solve(weighted @ incidence + 1.0, weighted @ moved)
        return dict(zip(anchors, arrivals.tolist(), strict=True))

    def _moved(
        self, links: Sequence[Difference], time: float, last: Estimate | None
    ) -> tuple[Array, Array]:
        """Each difference at the set's time, and its weight. Where the pairs form a loop, one that
        misfits the track gives way to the others. Elsewhere the weights change nothing."""
        times, anchors, values, sigmas, references, _ = np.array(links).T
        if last is None:
            return values, np.ones(len(links))
        place = last.position + (time - last.time) * last.velocity
        gaps = place - self._sites[np.array([anchors, references], int)]
        distances = np.linalg.norm(gaps, axis=2)
        rates = gaps @ last.velocity / (distances + 1e-9)
        moved = values + (rates[0] - rates[1]) * (time - times)
        squares = (moved - distances[0] + distances[1]) ** 2
        usual = 2.0 * (sigmas**2 + last.covariance.trace())
        return moved, np.maximum(1.0 / (1.0 + squares / (FREEDOM * usual)) ** 2, 1e-6)
