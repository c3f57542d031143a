"""Why ranges do not fit: each candidate cause is tried on some sets, and the likeliest is named."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.estimation.measurement.range import biased, unbiased
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.evidence import Account, Sets, weigh
from srcloc_ros.pipeline.reporting.journal import point
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.api import solve

CONVINCING = 7.0  # log odds
FIVEFOLD = math.log(5.0)  # the least gain in cost for which another unit is believed
SUSPECTS = 6  # the anchors that fit worst, which alone are tried as moved or swapped
LENGTHS = {"millimetres": 1e-3, "centimetres": 1e-2, "inches": 0.0254, "feet": 0.3048}
RANGE_UNITS = LENGTHS | {
    "decimetres": 0.1,
    "travel times in water": 1500,
    "travel times in air": 343,
}


class Cause(NamedTuple):
    kind: str  # the journal's
    text: str
    account: Account  # of the sets, once it is mended
    against: float = CONVINCING  # log odds that it has to overcome
    anchors: tuple[int, ...] = ()  # that it finds wrongly listed


class Diagnosis:
    def __init__(self, sets: Sets, layout: Layout, settings: Settings, learnt: float) -> None:
        """`learnt` is the offset that the estimator has found, which may be a symptom."""
        self._sets, self._layout, self._settings = sets, layout, settings
        starts = {0.0, learnt * (abs(learnt) > 10.0 * sets.sigma)}
        accounts = (weigh(sets._replace(offset=offset)) for offset in starts)
        self.as_listed = min(accounts, key=lambda account: account.misfit)

    def likeliest(self, units_only: bool = False, erratic: bool = True) -> Cause | None:
        """None unless a cause explains the sets much better than the site as it is listed.

        `erratic` is false where the ranges change smoothly, as they do with an offset that drifts.
        """
        sets, listed = self._sets, self.as_listed
        if not sets.worth or listed.cost < math.log(0.75 * sets.sigma):
            return None
        causes = [*self._units(erratic)]
        if not units_only and not causes:
            causes = [*self._heights(), *self._swaps(), *self._moves()]

        def odds(cause: Cause) -> float:
            return sets.worth * (listed.cost - cause.account.cost) - cause.against

        # However unusual the listed site's offset is, a cause must fit the ranges about as well.
        causes = [cause for cause in causes if cause.account.misfit < 1.5 * listed.misfit]
        causes = sorted((cause for cause in causes if odds(cause) > 0.0), key=odds, reverse=True)
        if not causes:
            return None
        # In a symmetric room, swapping the other two ids explains the ranges just as well.
        tied = [c for c in causes[1:] if len(c.anchors) == 2 and odds(c) > odds(causes[0]) - 2.0]
        if tied and len(causes[0].anchors) == 2:
            other = " and ".join(self._layout.ids[k] for k in tied[0].anchors)
            return causes[0]._replace(text=f"{causes[0].text}, unless you find that it is {other}")
        return causes[0]

    def _units(self, erratic: bool) -> Iterator[Cause]:
        sets = self._sets
        if self.as_listed.misfit < 1.5 * sets.sigma or self.as_listed.cost < math.log(
            3 * sets.sigma
        ):
            return
        changes = {
            f"the ranges look like {unit}, not metres: set range_scale to "
            f"{factor * self._settings.range_scale:g}": sets._replace(ranges=factor * sets.ranges)
            for unit, factor in RANGE_UNITS.items()
        }
        for unit, factor in LENGTHS.items():
            text = f"the anchors' coordinates look like {unit}: multiply them by {factor:g}"
            changes[text] = sets._replace(sites=factor * sets.sites, travel=factor * sets.travel)
        if erratic and not sets.free_offset and sets.known is None and len(sets.ranges) > 1:
            text = "each set's ranges are off by an amount of its own, as arrival times are"
            changes[f"{text}: set free_offset to true"] = sets._replace(free_offset=True)
        for text, changed in changes.items():
            size = np.ptp(changed.sites[sets.heard], axis=0).max()
            if size > 10.0 * sets.sigma and weigh(changed, steps=1).misfit < 0.1 * size:
                account, listed = weigh(changed), self.as_listed
                # Smaller numbers misfit less, whatever their unit.
                shrunk = min(np.nansum(np.abs(changed.ranges)) / np.nansum(np.abs(sets.ranges)), 1)
                is_closer = account.misfit < 0.5 * shrunk * listed.misfit
                if is_closer and account.cost < listed.cost - FIVEFOLD:
                    yield Cause("unit", text, account, 3.0)

    def _heights(self) -> Iterator[Cause]:
        sets, layout, given = self._sets, self._layout, self._settings.tag_height
        if sets.n == 3 or sets.known is not None:
            return
        listed = sets._replace(sites=layout.xyz)
        tries = layout.xyz[:, 2].max() - layout.radius * np.linspace(0.0, 1.0, 9)
        for _ in range(2):
            accounts = [
                weigh(listed._replace(heights=0 * sets.heights + z), steps=2) for z in tries
            ]
            best = int(np.argmin([account.cost for account in accounts]))
            height, tries = tries[best], tries[best] + np.ptp(tries) * np.linspace(-0.1, 0.1, 7)
        if not layout.xyz[:, 2].any():
            text = f"the tag seems {abs(height):.1f} m below or above the anchors, which have no z"
            text += ": give each its z in the anchor file, and set tag_height"
        elif self._settings.height_topic:
            text = f"the tag's z seems to be near {height:.1f}, not {np.median(sets.heights):.1f}"
            text += ": check height_scale and height_offset"
        else:
            wrong = "dimension=2 ignores it" if given is None else f"tag_height is {given:g}"
            text = f"the tag's z seems to be {height:.1f} m, but {wrong}: set tag_height to "
            text += f"{height:.1f}, or to what you measure"
        yield Cause("height", text, accounts[best], 0.5 * CONVINCING)

    def _suspects(self) -> Index:
        sets, errors = self._sets, np.abs(self.as_listed.errors)
        if not errors.size:
            return sets.heard[:SUSPECTS]
        totals = np.bincount(sets.anchors.ravel(), errors.ravel())[sets.heard]
        return np.sort(sets.heard[np.argsort(-totals)[:SUSPECTS]])

    def _swaps(self) -> Iterator[Cause]:
        fixed = [anchor for anchor in self._suspects().tolist() if not self._layout.moves[anchor]]
        for first, second in itertools.combinations(fixed, 2):
            sites, ids = self._sets.sites.copy(), self._layout.ids
            sites[[first, second]] = sites[[second, first]]
            swapped = self._sets._replace(sites=sites)
            if weigh(swapped, steps=2).misfit < self.as_listed.misfit:
                text = f"{ids[first]} and {ids[second]} seem to have their ids swapped"
                text += ": exchange them in the anchor file"
                yield Cause("misfit", text, weigh(swapped), 0.5 * CONVINCING, (first, second))

    def _moves(self) -> Iterator[Cause]:
        sets, layout = self._sets, self._layout
        for anchor in self._suspects().tolist():
            name, own = layout.ids[anchor], (sets.anchors == anchor) & ~np.isnan(sets.ranges)
            others = sets._replace(ranges=np.where(own, math.nan, sets.ranges))
            without = weigh(others)
            if not without.cost < self.as_listed.cost:
                continue
            text = f"the ranges of {name} do not fit the others': look for a blocked path"
            text += " or wrong coordinates, or run srcloc calibrate"
            if others.worth > 0.7 * sets.worth:
                yield Cause("misfit", text, without, 1.5 * CONVINCING)
            if sets.free_offset or layout.moves[anchor]:
                continue
            yield self._own_offset(anchor, without, own)
            sites = sets.sites.copy()
            sites[anchor] = self._seen_from(without, own, sites[anchor])
            account = weigh(sets._replace(sites=sites), anchor)
            shift = sites[anchor] + account.shift - sets.sites[anchor]
            distance = float(np.linalg.norm(shift))
            if distance > 3.0 * max(account.shift_error, sets.sigma):
                there = point((layout.xyz[anchor] + shift)[: layout.positions.shape[1]])
                text = f"{name} seems to have been moved by {distance:.2f} m, to {there}"
                text += ": measure it again, and correct the anchor file"
                yield Cause("misfit", text, account, CONVINCING, (anchor,))

    def _own_offset(self, anchor: int, without: Account, own: Any) -> Cause:
        """From one side of it, an anchor that reads long looks much like one that was moved."""
        sets, points = self._sets, without.positions[np.nonzero(own)[0]]
        distances = np.linalg.norm(points - sets.sites[anchor], axis=1)
        excesses = sets.ranges[own] - biased(distances, without.offset, without.scale)
        excess = float(np.median(np.nan_to_num(excesses)))
        text = f"the ranges of {self._layout.ids[anchor]} are all {excess:+.2f} m off: check its "
        text += "coordinates and its path, and if those are right, run srcloc calibrate"
        return Cause("misfit", text, weigh(sets._replace(ranges=sets.ranges - excess * own)))

    def _seen_from(self, account: Account, own: Any, listed: Array) -> Array:
        """Where an anchor's ranges put it, at its listed height, with the tag's path as beacons."""
        points = account.positions[np.nonzero(own)[0]]
        ranges = np.abs(unbiased(self._sets.ranges[own], account.offset, account.scale))
        known = np.isfinite(points).all(axis=1)
        if known.sum() < 3:
            return listed
        try:
            fix = solve(points[known], ranges[known], sigma=account.misfit, tag_height=listed[2])
        except SolveError:
            return listed
        answers = [fix.position] if fix.alternative is None else [fix.position, fix.alternative]
        return min(answers, key=lambda answer: float(np.linalg.norm(answer - listed)))
