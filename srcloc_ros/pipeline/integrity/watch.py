"""Keeps some recent sets, and has them diagnosed while the estimator finds the ranges odd."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.diagnosis import Diagnosis
from srcloc_ros.pipeline.integrity.evidence import Account, Kept, Sets, Stepwise, at_once, weigh
from srcloc_ros.pipeline.integrity.faults import MOSTLY
from srcloc_ros.pipeline.models.state import ANCHOR_SHIFT
from srcloc_ros.pipeline.types.journal import Journal, Notice, listed
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.pipeline.types.results import Bias, Cycle
from srcloc_ros.settings import Settings

KEPT_SETS, WIDEST_STRIDE, RUN = 32, 16, 32  # a sample over time; and the latest, one after another
ENOUGH, LONGEST_WAIT, REMINDER = 16, 2000, 20  # sets before a verdict, between two, and repeats
ODD_OFFSET, ODD_SCALE, ODD_NOISE, ODD_SHARE = 3.0, 0.03, 2.5, 0.1  # sigmas, and of the ranges
BEND = 0.6745 * 6**0.5  # the median size of the second difference of unit noise
MOST_SKEW = 0.35  # of noise, by chance
HOPELESS = 10.0  # sigmas of misfit
TWO_TAGS = 0.35  # of ranges that jump back to the value before the last; blocked paths stay under
STEPS_PER_SECOND = 200  # of a diagnosis, by the stamps; each takes under a millisecond

Verdict = tuple[Notice | None, bool]


class Watch:
    """`hopeless` says why no position fits the ranges, while none does."""

    def __init__(self, layout: Layout, settings: Settings, journal: Journal) -> None:
        self._layout, self._settings, self._journal = layout, settings, journal
        self._kept = deque[Kept](maxlen=KEPT_SETS)
        self._run = deque[Any](maxlen=RUN)
        self._count = self._heard = self._outliers = self._due = 0
        self._verdict: Notice | None = None
        self._work: Stepwise[Verdict] | None = None
        self.steps_due = 0
        self.hopeless: str | None = None
        is_flat = np.ptp(layout.xyz[:, 2]) < settings.stated_sigma and layout.is_placed.all()
        self._is_coplanar = (
            layout.n == 3 and is_flat and np.isinf([layout.lower[2], layout.upper[2]]).all()
        )

    def take(
        self, cycle: Cycle, refused: Epoch | None, bias: Callable[[], Bias], has_fault: bool
    ) -> None:
        epoch, estimate = refused or cycle.epoch, cycle.estimate
        if epoch.heard <= self._layout.unknowns - bool(refused):
            return
        count, self._count = self._count, self._count + 1
        self._run.append(epoch.ranges)
        self._heard += epoch.heard
        self._outliers += len(cycle.screening.outliers) if cycle.screening else epoch.heard
        if count % min(1 + count // KEPT_SETS, WIDEST_STRIDE) == 0:
            self._kept.append(Kept.of(epoch, estimate, self._settings.tag_height or 0.0))
        if self._work is not None:
            self.steps_due = 1 + int(epoch.round_time * STEPS_PER_SECOND)
        elif count >= self._due:
            has_moved = bool(cycle.belief.hypotheses and cycle.belief.best.mean[ANCHOR_SHIFT])
            self.review(bias(), count < ENOUGH, odd=has_fault or has_moved)
        if count % REMINDER == 0 and count:
            self._report()

    def review(self, bias: Bias, units_only: bool = False, odd: bool = False) -> None:
        """A look is cheap while all is well. A diagnosis is not, so those get ever rarer."""
        share, self._outliers, self._heard = self._outliers / max(self._heard, 1), 0, 0
        sigma = self._run[-1]["sigma"][0] if self._run else 0.0
        largest = max(map(abs, [bias.offset, *bias.own.values()]))
        odd |= share > ODD_SHARE or bias.noise > ODD_NOISE or abs(bias.scale) > ODD_SCALE
        odd = odd or largest > ODD_OFFSET * sigma or bool(self._is_coplanar or self._verdict)
        # With a wrong sign or unit of differences, the filter may find nothing odd.
        is_early = self._layout.free_offset and self._count < 2 * ENOUGH
        odd |= is_early
        self._due = self._count + (
            min(max(2 * self._count, ENOUGH * (not is_early)), LONGEST_WAIT) if odd else REMINDER
        )
        if not (odd and self._kept):
            self._conclude(None, False)
            return
        failing = share > MOSTLY or bias.noise > 2.0 * ODD_NOISE
        self._work = self._diagnose(bias, units_only, failing)
        if units_only:  # it is short, and the first pose must not be published in a wrong unit
            self.finish()

    def work(self) -> None:
        """Take the diagnosis's steps that are due. Their number does not depend on any clock."""
        steps, self.steps_due = self.steps_due, 0
        try:
            for _ in range(steps if self._work else 0):
                next(self._work)  # type: ignore[arg-type]
        except StopIteration as end:
            self._conclude(*end.value)

    def finish(self) -> None:
        if self._work is not None:
            self._conclude(*at_once(self._work))

    def _conclude(self, verdict: Notice | None, is_hopeless: bool) -> None:
        self._work, self._verdict = None, verdict
        self.hopeless = verdict.text if verdict and is_hopeless else None
        if self.hopeless:  # poses are withheld, so look again soon
            self._due = min(self._due, self._count + 5 * REMINDER)
        self._report()

    def _diagnose(self, bias: Bias, units_only: bool, failing: bool) -> Stepwise[Verdict]:
        """Of the sets as they are now. Whether no position fits comes with the cause."""
        layout, kept, triples, count = self._layout, [*self._kept], self._triples(), self._count
        yield
        sets = Sets.of(kept, layout.sites, layout.n)._replace(free_offset=layout.free_offset)
        if self._is_coplanar and not units_only:
            plane = layout.xyz[0, 2]
            flat = yield from weigh(sets._replace(n=2, heights=0 * sets.heights + plane))
            if (
                flat.misfit < 1.5 * sets.sigma * bias.noise
                and flat.offset < ODD_OFFSET * sets.sigma
            ):
                text = f"the anchors all have z = {plane:g}, so 3D is poor"
                remedy = "if the tag moves in their plane, set dimension to 2"
                return Notice("height", f"{text}: {remedy}"), False
        diagnosis, scatter = Diagnosis(sets, layout, self._settings, bias.offset), _scatter(triples)
        cause = yield from diagnosis.likeliest(units_only, erratic=not scatter < ODD_NOISE)
        if cause and cause.kind == "unit":
            return Notice(cause.kind, cause.text), True
        if not (units_only or layout.free_offset) and _alternates(triples):
            text = "each anchor's range jumps between two values, as when two tags share a topic"
            remedy = "set tag_field and tag_id, or give each a topic"
            return Notice("two tags", f"{text}: {remedy}"), False
        misfit = diagnosis.as_listed.misfit
        hopeless = failing and misfit > HOPELESS * sets.sigma
        fits_nowhere = hopeless and count > ENOUGH and np.inf > misfit > 0.35 * layout.radius
        explains = cause is not None and cause.account.misfit < 0.25 * misfit
        if cause and (explains or not fits_nowhere):
            return Notice(cause.kind, cause.text), hopeless and explains
        if units_only:
            return None, False
        if fits_nowhere:
            remedy = "check the anchors' ids and coordinates, and range_scale"
            return Notice("misfit", f"the ranges fit no position: {remedy}"), True
        return (yield from self._lesser_flaw(sets, diagnosis.as_listed, triples)), False

    def _lesser_flaw(self, sets: Sets, account: Account, triples: Array) -> Stepwise[Notice | None]:
        is_learnt = self._settings.auto_calibrate and self._count > ENOUGH
        if not (is_learnt or sets.free_offset):
            unlearnt = yield from weigh(sets, steps=1)
            if unlearnt.misfit > 2.0 * max(account.misfit, sets.sigma):
                size = f"{account.offset:+.2f} m and {account.scale:+.1%}"
                text = f"the ranges are biased, by about {size}"
                return Notice("misfit", f"{text}: run srcloc calibrate, and use its anchor file")
        # Motion adds to the one and lasting errors to the other, so the lesser is the scatter.
        scatter = np.inf if sets.free_offset else np.nan_to_num(_scatter(triples))
        factor = min(scatter, account.misfit / sets.sigma)
        if self._settings.range_sigma and factor > ODD_NOISE and _is_noise(triples, account):
            text = f"the ranges scatter {factor:.1f} times as much as range_sigma says"
            return Notice("noisy", f"{text}: set range_sigma to {factor * sets.sigma:.2g}")
        return None

    def _triples(self) -> Array:
        """Three rows: each recent range, in sigmas, and the next two of the same anchor."""
        series: dict[tuple[int, int], list[float]] = {}
        for table in self._run:
            links = zip(table["anchor"].tolist(), table["antenna"].tolist(), strict=True)
            for link, value in zip(links, (table["value"] / table["sigma"]).tolist(), strict=True):
                series.setdefault(link, []).append(value)
        rows = [row for own in series.values() for row in zip(own, own[1:], own[2:], strict=False)]
        table = np.reshape(rows, (-1, 3))
        return table[np.isfinite(table).all(axis=1)].T

    def _report(self) -> None:
        self._journal.explain(self._verdict)
        if self._layout.undetermined:
            text = (
                f"the survey left a coordinate of {listed(self._layout.undetermined)} undetermined"
            )
            self._journal.warn("undetermined", f"{text}: measure it, and clear its inf in the file")


def _scatter(triples: Array) -> float:
    """From one range to the next, in sigmas. NaN while there are too few."""
    first, second, third = triples
    if len(first) < ENOUGH:
        return np.nan
    return float(np.median(np.abs(first - 2.0 * second + third))) / BEND


def _is_noise(triples: Array, account: Account) -> bool:
    """Blocked paths scatter too, but only ever make a range longer."""
    first, second, third = triples
    for errors in (2.0 * second - first - third, account.errors[account.errors != 0.0]):
        limit = np.quantile(np.abs(errors), 0.97) if len(errors) else 0.0
        errors = np.clip(errors, -limit, limit)
        if np.sum(errors**3) * len(errors) ** 0.5 > MOST_SKEW * np.sum(errors**2) ** 1.5:
            return False
    return True


def _alternates(triples: Array) -> bool:
    first, second, third = triples
    returns = np.abs(second - first) > HOPELESS + 4.0 * np.abs(third - first)
    return len(first) >= ENOUGH and bool(returns.mean() > TWO_TAGS)
