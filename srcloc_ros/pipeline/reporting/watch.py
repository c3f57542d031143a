"""Keeps some recent sets, and has them diagnosed while the estimator finds the ranges odd."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.estimation.tuning import MOSTLY
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.diagnosis import Diagnosis
from srcloc_ros.pipeline.reporting.evidence import Kept, Sets, weigh
from srcloc_ros.pipeline.reporting.journal import Journal, Notice, listed
from srcloc_ros.pipeline.results import Bias, Outcome
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.stream.timeline import Reading
from srcloc_ros.settings import Settings

KEPT_SETS, WIDEST_STRIDE, RUN = 32, 16, 12  # a sample over time; and the latest, one after another
ENOUGH, LONGEST_WAIT, REMINDER = 16, 2000, 20  # sets before a verdict, between two, and repeats
ODD_OFFSET, ODD_SCALE, ODD_NOISE, ODD_SHARE = 3.0, 0.03, 2.5, 0.1  # sigmas, and of the ranges
BEND = 0.6745 * 6**0.5  # the median size of the second difference of unit noise
HOPELESS = 10.0  # sigmas of misfit
TWO_TAGS = 0.35  # of ranges that jump back to the value before the last; blocked paths stay under


class Watch:
    """`hopeless` says why no position fits the ranges, while none does."""

    def __init__(self, layout: Layout, settings: Settings, journal: Journal) -> None:
        self._layout, self._settings, self._journal = layout, settings, journal
        self._kept = deque[Kept](maxlen=KEPT_SETS)
        self._run = deque[Sequence[Reading]](maxlen=RUN)
        self._count = self._heard = self._outliers = self._due = 0
        self._verdict: Notice | None = None
        self.hopeless: str | None = None
        is_flat = np.ptp(layout.xyz[:, 2]) < settings.range_sigma and layout.is_placed.all()
        self._level = (
            layout.n == 3 and is_flat and np.isinf([layout.lower[2], layout.upper[2]]).all()
        )

    def take(self, range_set: RangeSet, outcome: Outcome, estimator: Estimator) -> None:
        if outcome.heard <= self._layout.unknowns:
            return
        count, self._count = self._count, self._count + 1
        self._run.append(range_set.readings)
        self._heard += outcome.heard
        self._outliers += outcome.outliers if outcome.tracking else outcome.heard
        if count % min(1 + count // KEPT_SETS, WIDEST_STRIDE) == 0:
            self._kept.append(Kept(range_set, outcome.height, outcome.velocity))
        if count >= self._due:
            self.review(estimator.bias, units_only=count < ENOUGH)
        elif count % REMINDER == 0:
            self._tell()

    def finish(self) -> None:
        pass

    def review(self, bias: Bias, units_only: bool = False, odd: bool = False) -> None:
        """A look is cheap while all is well. A diagnosis is not, so those get ever rarer."""
        share, self._outliers, self._heard = self._outliers / max(self._heard, 1), 0, 0
        sigma = self._run[-1][0].sigma if self._run else 0.0
        largest = max(map(abs, [bias.offset, *bias.own.values(), *bias.shift]))
        odd |= share > ODD_SHARE or bias.noise > ODD_NOISE or abs(bias.scale) > ODD_SCALE
        odd = odd or largest > ODD_OFFSET * sigma or bool(self._level or self._verdict)
        self._due = self._count + (
            min(max(2 * self._count, ENOUGH), LONGEST_WAIT) if odd else REMINDER
        )
        self._verdict = self.hopeless = None
        if odd and self._kept:
            failing = share > MOSTLY or bias.noise > 2.0 * ODD_NOISE
            self._verdict, hopeless = self._diagnose(bias, units_only, failing)
            self.hopeless = self._verdict.text if self._verdict and hopeless else None
        if self.hopeless:  # poses are withheld, so look again soon
            self._due = min(self._due, self._count + 5 * REMINDER)
        self._tell()

    def _diagnose(self, bias: Bias, units_only: bool, failing: bool) -> tuple[Notice | None, bool]:
        layout, sets = self._layout, Sets.of(self._kept, self._layout.sites, self._layout.n)
        sets = sets._replace(free_offset=layout.free_offset)
        diagnosis = Diagnosis(sets, layout, self._settings, bias.offset)
        misfit = diagnosis.as_listed.misfit
        if self._level and not units_only:
            plane = layout.xyz[0, 2]
            flat = weigh(sets._replace(n=2, heights=0 * sets.heights + plane))
            if (
                flat.misfit < 1.5 * sets.sigma * bias.noise
                and flat.offset < ODD_OFFSET * sets.sigma
            ):
                text = f"the anchors all have z = {plane:g}, so 3D is poor"
                return Notice(
                    "height", f"{text}: if the tag moves in their plane, set dimension to 2"
                ), False
        cause = diagnosis.likeliest(units_only, erratic=not self._scatter() < ODD_NOISE)
        if not (units_only or (cause and cause.kind == "unit")) and self._alternates():
            text = "each anchor's range jumps between two values, as when two tags share a topic"
            cure = "set tag_field and tag_id, or give each a topic"
            return Notice("two tags", f"{text}: {cure}"), False
        hopeless = failing and misfit > HOPELESS * sets.sigma
        fits_nowhere = hopeless and self._count > ENOUGH and np.inf > misfit > 0.35 * layout.radius
        mends = cause is not None and cause.account.misfit < 0.25 * misfit
        if cause and (mends or not fits_nowhere):
            return Notice(cause.kind, cause.text), (hopeless and mends) or cause.kind == "unit"
        if units_only:
            return None, False
        if fits_nowhere:
            cure = "check the anchors' ids and coordinates, and range_scale"
            return Notice("misfit", f"the ranges fit no position: {cure}"), True
        return self._lesser_flaw(sets, diagnosis), False

    def _lesser_flaw(self, sets: Sets, diagnosis: Diagnosis) -> Notice | None:
        account = diagnosis.as_listed
        is_learnt = self._settings.auto_calibrate and self._count > ENOUGH
        if not (is_learnt or sets.free_offset) and weigh(sets, steps=1).misfit > 2.0 * max(
            account.misfit, sets.sigma
        ):
            text = (
                f"the ranges are biased, by about {account.offset:+.2f} m and {account.scale:+.1%}"
            )
            return Notice("misfit", f"{text}: run srcloc calibrate, and use its anchor file")
        # Motion adds to the one and lasting errors to the other, so the lesser is the scatter.
        factor = min(
            np.inf if sets.free_offset else np.nan_to_num(self._scatter()),
            account.misfit / sets.sigma,
        )
        if factor > ODD_NOISE:
            text = f"the ranges scatter {factor:.1f} times as much as range_sigma says"
            return Notice("noisy", f"{text}: set range_sigma to {factor * sets.sigma:.2g}")
        return None

    def _scatter(self) -> float:
        """From one range to the next, in sigmas. NaN while there are too few."""
        first, second, third = self._triples()
        return (
            float(np.median(np.abs(first - 2.0 * second + third))) / BEND
            if len(first) > RUN
            else np.nan
        )

    def _triples(self) -> Array:
        """Three rows: each recent range, in sigmas, and the next two of the same anchor."""
        series: dict[int, list[float]] = {}
        for readings in self._run:
            for reading in readings:
                series.setdefault(reading.anchor, []).append(reading.range / reading.sigma)
        rows = [row for own in series.values() for row in zip(own, own[1:], own[2:], strict=False)]
        table = np.reshape(rows, (-1, 3))
        return table[np.isfinite(table).all(axis=1)].T

    def _alternates(self) -> bool:
        first, second, third = self._triples()
        returns = np.abs(second - first) > HOPELESS + 4.0 * np.abs(third - first)
        return len(first) > RUN and not self._layout.free_offset and bool(returns.mean() > TWO_TAGS)

    def _tell(self) -> None:
        self._journal.explain(self._verdict)
        if self._layout.undetermined:
            text = (
                f"the survey left a coordinate of {listed(self._layout.undetermined)} undetermined"
            )
            self._journal.warn("undetermined", f"{text}: measure it, and clear its inf in the file")
