"""Why ranges do not fit: each candidate cause is tried on some sets, and the likeliest is named."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.integrity.evidence import Account, Sets, Stepwise, quick_answers, weigh
from srcloc_ros.pipeline.models.measurement import biased, unbiased
from srcloc_ros.pipeline.types.journal import point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.settings import Settings
from srcloc_ros.values import SPEEDS

CONVINCING = 7.0  # log odds
CLEAR_LEAD = 2.0  # log odds, over the next cause
CORRECTED = 0.6  # of the misfit, at most, that is left once a wrong listing is corrected
FIVEFOLD = math.log(5.0)  # the least gain in cost for which another unit is believed
SUSPECTS = 6  # the anchors that fit worst, which alone are tried as moved or swapped
LENGTHS = {"millimetres": 1e-3, "centimetres": 1e-2, "inches": 0.0254, "feet": 0.3048}
RANGE_UNITS = LENGTHS | {
    "decimetres": 0.1,
    "travel times in water": SPEEDS["sound in water"],
    "travel times in air": SPEEDS["sound in air"],
}
SECONDS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
DIFFERENCE_UNITS = {"metres": 1.0, "centimetres": 1e-2, "millimetres": 1e-3} | {
    f"{unit} of {signal}": part * speed
    for (signal, speed), (unit, part) in itertools.product(SPEEDS.items(), SECONDS.items())
    if part * speed > 0.1
}
FITTING, CONTRADICTING = 2.5, 0.1  # sigmas within which a set fits; the share that vetoes a cause
HEIGHT_SLACK, SHARP = 0.4, 1.0  # of its depth; the log odds against a height that is so far off
LEAST_WORTH = 2.0  # redundant ranges, so that one of so many units does not fit by chance


class Cause(NamedTuple):
    kind: str  # the journal's
    text: str
    account: Account  # of the sets, once it is corrected
    against: float = CONVINCING  # log odds that it has to overcome
    anchors: tuple[int, ...] = ()  # that it finds wrongly listed
    suspect: int | None = None  # the one anchor that it is about


class Diagnosis:
    def __init__(self, sets: Sets, layout: Layout, settings: Settings, learnt: float) -> None:
        """`learnt` is the offset that the estimator has found, which may be a symptom."""
        self._sets, self._layout, self._settings = sets, layout, settings
        self._offsets = {0.0, learnt * (abs(learnt) > 10.0 * sets.sigma)}
        self.as_listed = Account(math.inf, math.inf)  # until `likeliest` has weighed that

    def likeliest(self, units_only: bool = False, erratic: bool = True) -> Stepwise[Cause | None]:
        """None unless a cause explains the sets much better than the site as it is listed.

        `erratic` is false where the ranges change smoothly, as they do with an offset that drifts.
        """
        sets = self._sets
        for offset in self._offsets:
            account = yield from weigh(sets._replace(offset=offset))
            self.as_listed = min(account, self.as_listed, key=lambda own: own.misfit)
        listed = self.as_listed
        if sets.worth and sets.free_offset:
            cause = yield from self._factor_of_differences()
            if cause and (self._is_nothing or (yield from self._is_in_all(cause))):
                return cause
        if not sets.worth or listed.cost < math.log(0.75 * sets.sigma):
            return None
        causes = []
        for cause in (yield from self._units(erratic)):
            causes += [cause] * (yield from self._is_in_all(cause))
        if not units_only and not causes:
            for kind in (self._heights, self._swaps, self._moves):
                causes += yield from kind()

        def odds(cause: Cause) -> float:
            return sets.worth * (listed.cost - cause.account.cost) - cause.against

        # However unusual the listed site's offset is, a cause must fit the ranges about as well.
        causes = [cause for cause in causes if cause.account.misfit < 1.5 * listed.misfit]
        causes.sort(key=odds, reverse=True)

        def is_sure(cause: Cause) -> bool:
            """Nothing is said of one anchor that might as well be said of another."""
            rivals = [c for c in causes if c.suspect not in (None, cause.suspect)]
            if cause.suspect is not None and rivals and odds(rivals[0]) > odds(cause) - CLEAR_LEAD:
                return False
            if len(cause.anchors) == 1 and sets.places < 2.0:  # it may be any blocked path
                return False
            is_corrected = cause.account.misfit < CORRECTED * listed.misfit
            return not cause.anchors or (is_corrected and listed.misfit > 2.0 * sets.sigma)

        causes = [cause for cause in causes if odds(cause) > 0.0 and is_sure(cause)]
        if not causes:
            return None
        # In a symmetric room, swapping the other two ids explains the ranges just as well.
        tied = [c for c in causes[1:] if len(c.anchors) == 2 and odds(c) > odds(causes[0]) - 2.0]
        if tied and len(causes[0].anchors) == 2:
            other = " and ".join(self._layout.ids[k] for k in tied[0].anchors)
            return causes[0]._replace(text=f"{causes[0].text}, unless you find that it is {other}")
        return causes[0]

    @property
    def _is_nothing(self) -> bool:
        """Differences in seconds are next to nothing, and fit the room's middle."""
        return self._sets.spread < 0.5 * self._sets.sigma

    def _is_in_all(self, cause: Cause) -> Stepwise[bool]:
        """A mistake in all spoils no set that fits, and explains more than one anchor can."""
        sets, listed, corrected = self._sets, self.as_listed, cause.account
        if listed.errors.size and corrected.errors.size and abs(listed.offset) < 10.0 * sets.sigma:
            limit = FITTING * sets.sigma
            is_spoilt = (listed.misfits < limit) & (corrected.misfits > limit + listed.misfits)
            if is_spoilt.mean() > CONTRADICTING:
                return False
        for anchor in self._suspects().tolist() if sets.worth > LEAST_WORTH else ():
            alone = yield from weigh(sets, biased_anchor=anchor)
            is_usual = sets.free_offset or abs(alone.offset) < 10.0 * sets.sigma
            if is_usual and alone.misfit < max(corrected.misfit, sets.sigma):
                return False
        return True

    def _factor_of_differences(self) -> Stepwise[Cause | None]:
        """Their sign and unit."""
        sets, listed, is_nothing = self._sets, self.as_listed, self._is_nothing
        if sets.worth < LEAST_WORTH or not (is_nothing or listed.misfit > 1.5 * sets.sigma):
            return None
        size, found = np.linalg.norm(np.ptp(sets.sites[sets.heard], axis=0)), []
        for (unit, scale), sign in itertools.product(DIFFERENCE_UNITS.items(), (1, -1)):
            changed = sets._replace(ranges=sign * scale * sets.ranges)
            if sign * scale != 1.0 and max(5.0 * sets.sigma, 0.05 * size) < changed.spread < size:
                account = yield from weigh(changed, steps=1)
                found.append((account.misfit / changed.spread, unit, sign * scale, account))
        if not found:
            return None
        # Smaller numbers misfit less, whatever their unit.
        share, unit, factor, account = min(found, key=lambda each: each[0])
        odds = (
            math.inf if is_nothing else sets.worth * math.log(listed.misfit / sets.spread / share)
        )
        if account.misfit > 3.0 * sets.sigma or odds < 0.5 * CONVINCING:
            return None
        flaws = [f"look like {unit}"] * (abs(factor) != 1.0) + ["have the opposite sign"] * (
            factor < 0
        )
        text = f"the differences {' and '.join(flaws)}: set range_scale to "
        text += f"{factor * self._settings.range_scale:.9g}"
        text += ", or swap anchor and reference" * (factor == -1.0)
        return Cause("unit", text, account)

    def _units(self, erratic: bool) -> Stepwise[list[Cause]]:
        sets, listed, causes = self._sets, self.as_listed, list[Cause]()
        if listed.misfit < 1.5 * sets.sigma or listed.cost < math.log(3 * sets.sigma):
            return causes
        changes = {
            f"the ranges look like {unit}, not metres: set range_scale to "
            f"{factor * self._settings.range_scale:g}": sets._replace(ranges=factor * sets.ranges)
            for unit, factor in ({} if sets.free_offset else RANGE_UNITS).items()
        }
        for unit, factor in LENGTHS.items():
            text = f"the anchors' coordinates look like {unit}: multiply them by {factor:g}"
            changes[text] = sets._replace(sites=factor * sets.sites, travel=factor * sets.travel)
        if erratic and not sets.free_offset and len(sets.ranges) > 1:
            text = "each set's ranges are off by an amount of its own, as arrival times are"
            changes[f"{text}: set free_offset to true"] = sets._replace(free_offset=True)
        for text, changed in changes.items():
            size = np.ptp(changed.sites[sets.heard], axis=0).max()
            if (
                size > 10.0 * sets.sigma
                and (yield from weigh(changed, steps=1)).misfit < 0.1 * size
            ):
                account = yield from weigh(changed)
                # Smaller numbers misfit less, whatever their unit.
                sizes = [np.nansum(np.abs(own.ranges)) + 1e-30 for own in (changed, sets)]
                shrunk = min(sizes[0] / sizes[1], 1.0)
                is_closer = account.misfit < 0.5 * shrunk * listed.misfit
                if is_closer and account.cost < listed.cost - FIVEFOLD:
                    causes.append(Cause("unit", text, account, 3.0))
        return causes

    def _heights(self) -> Stepwise[list[Cause]]:
        sets, layout, given = self._sets, self._layout, self._settings.tag_height
        if sets.n == 3:
            return []

        def at(z: float) -> Stepwise[Account]:
            return weigh(sets._replace(sites=layout.xyz, heights=0 * sets.heights + z), steps=2)

        tries = layout.xyz[:, 2].max() - layout.radius * np.linspace(0.0, 1.0, 9)
        for _ in range(2):
            accounts = []
            for z in tries:
                accounts.append((yield from at(z)))
            best = int(np.argmin([account.cost for account in accounts]))
            height, tries = tries[best], tries[best] + np.ptp(tries) * np.linspace(-0.1, 0.1, 7)
        is_stated = given is not None and layout.xyz[:, 2].any()
        if is_stated and not accounts[best].misfit < CORRECTED * self.as_listed.misfit:
            return []  # it takes the residuals to contradict what the user has stated
        slack = HEIGHT_SLACK * max(abs(layout.xyz[:, 2].mean() - height), np.ptp(layout.xyz[:, 2]))
        for z in (height - slack, height + slack):  # the layout has to show the height
            if sets.worth * ((yield from at(z)).cost - accounts[best].cost) < SHARP:
                return []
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
        return [Cause("height", text, accounts[best], 0.5 * CONVINCING)]

    def _suspects(self) -> Index:
        sets, errors = self._sets, np.abs(self.as_listed.errors)
        if not errors.size:
            return sets.heard[:SUSPECTS]
        totals = np.bincount(sets.anchors.ravel(), errors.ravel())[sets.heard]
        return np.sort(sets.heard[np.argsort(-totals)[:SUSPECTS]])

    def _swaps(self) -> Stepwise[list[Cause]]:
        causes = []
        fixed = [anchor for anchor in self._suspects().tolist() if not self._layout.moves[anchor]]
        for first, second in itertools.combinations(fixed, 2):
            sites, ids = self._sets.sites.copy(), self._layout.ids
            sites[[first, second]] = sites[[second, first]]
            swapped = self._sets._replace(sites=sites)
            if (yield from weigh(swapped, steps=2)).misfit < self.as_listed.misfit:
                text = f"{ids[first]} and {ids[second]} seem to have their ids swapped"
                text += ": exchange them in the anchor file"
                account = yield from weigh(swapped)
                causes.append(Cause("misfit", text, account, 0.5 * CONVINCING, (first, second)))
        return causes

    def _moves(self) -> Stepwise[list[Cause]]:
        sets, layout, causes = self._sets, self._layout, []
        for anchor in self._suspects().tolist():
            name, own = layout.ids[anchor], (sets.anchors == anchor) & ~np.isnan(sets.ranges)
            others = sets._replace(ranges=np.where(own, math.nan, sets.ranges))
            without = yield from weigh(others)
            if not without.cost < self.as_listed.cost:
                continue
            text = f"the ranges of {name} do not fit the others': look for a blocked path"
            text += " or wrong coordinates, or run srcloc calibrate"
            if others.worth > 0.7 * sets.worth:
                causes.append(Cause("misfit", text, without, 1.5 * CONVINCING, suspect=anchor))
            if sets.free_offset or layout.moves[anchor]:
                continue
            causes += yield from self._own_offset(anchor, without, own)
            sites = sets.sites.copy()
            sites[anchor] = self._seen_from(without, own, sites[anchor])
            account = yield from weigh(sets._replace(sites=sites), anchor)
            shift = sites[anchor] + account.shift - sets.sites[anchor]
            distance = float(np.linalg.norm(shift))
            if distance > 3.0 * max(account.shift_error, sets.sigma):
                there = point((layout.xyz[anchor] + shift)[: layout.positions.shape[1]])
                text = f"{name} seems to have been moved by {distance:.2f} m, to {there}"
                text += ": measure it again, and correct the anchor file"
                causes.append(Cause("misfit", text, account, CONVINCING, (anchor,), anchor))
        return causes

    def _own_offset(self, anchor: int, without: Account, own: Any) -> Stepwise[list[Cause]]:
        """From one side of it, an anchor that reads long looks much like one that was moved."""
        sets, points = self._sets, without.positions[np.nonzero(own)[0]]
        distances = np.linalg.norm(points - sets.sites[anchor], axis=1)
        excesses = sets.ranges[own] - biased(distances, without.offset, without.scale)
        excess = float(np.median(np.nan_to_num(excesses))) if own.any() else 0.0
        text = f"the ranges of {self._layout.ids[anchor]} are all {excess:+.2f} m off: check its "
        text += "coordinates and its path, and if those are right, run srcloc calibrate"
        account = yield from weigh(sets._replace(ranges=sets.ranges - excess * own))
        return [Cause("misfit", text, account, suspect=anchor)] * (abs(excess) > 2.0 * sets.sigma)

    def _seen_from(self, account: Account, own: Any, listed: Array) -> Array:
        """Where an anchor's ranges put it, at its listed height, with the tag's path as beacons."""
        points = account.positions[np.nonzero(own)[0]]
        ranges = np.abs(unbiased(self._sets.ranges[own], account.offset, account.scale))
        known = np.isfinite(points).all(axis=1)
        if known.sum() < 3:
            return listed
        answers = quick_answers(
            self._sets.n, points[known], ranges[known], account.misfit, listed[2]
        )
        if not len(answers):
            return listed
        x, y = answers[np.argmin(np.linalg.norm(answers - listed[:2], axis=1))]
        return np.array([x, y, listed[2]])
