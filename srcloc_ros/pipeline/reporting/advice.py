"""What to tell the user about a set: each warning names the cause and the setting that helps."""

import math

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.estimator import Estimate, Estimator
from srcloc_ros.pipeline.estimation.kernels.outcome import FIX_RANGE, TRACK_COVARIANCE
from srcloc_ros.pipeline.estimation.kernels.table import INDEX, RANGE, RETURNS
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.diagnosis import diagnose, known_flaws
from srcloc_ros.pipeline.reporting.journal import Journal, Notice, counted, listed, point
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels.fixes import COST, RIVAL_COST

PATIENT_ROUNDS, PATIENT_TIME = 2.5, 0.5  # for which a fix that can be checked is waited for; s
UNSETTLED = 0.02  # the chance of the other side at which a fix with no range to spare is withheld
REMINDER = 20  # sets between repeats of what is wrong with the site
TWO_TAGS = 0.35  # of ranges that jump back to the value before the last; blocked paths stay under


class Advice:
    def __init__(
        self, layout: Layout, settings: Settings, tuning: Tuning, journal: Journal
    ) -> None:
        self._layout, self._settings, self._tuning, self._warn = (
            layout,
            settings,
            tuning,
            journal.warn,
        )
        self._standing = list(known_flaws(layout, settings.range_sigma))
        self._diagnosis: list[Notice] = []
        self._sets, self._reviewed = 0, False
        self._checked_at, self._tracking = math.inf, False

    def review_site(self, estimator: Estimator) -> None:
        """After each refit."""
        calibration, site = (
            estimator.learner.calibration,
            (self._layout, self._settings, self._tuning),
        )
        self._diagnosis = list(diagnose(calibration, estimator.tracker.paths, *site))
        self._reviewed = True

    def review_track(self, range_set: RangeSet, estimate: Estimate, paths: Array) -> str | None:
        """Warn of a track that lacks support. Returns why the set's fix is withheld, if it is."""
        time, weighed, n = range_set.time, estimate.weighed, self._layout.n
        if self._sets % REMINDER == 0:
            self._remind(estimate, paths)
        self._sets += 1
        if self._tracking and weighed is None and estimate.ranges.heard:
            self._warn("track lost", f"the track has ended: {self._too_few(estimate)}")
        self._tracking = weighed is not None
        if estimate.record is not None and weighed is not None and weighed.kept > n:
            self._checked_at = time
            return None
        patience = max(PATIENT_ROUNDS * (range_set.round_time or math.inf), PATIENT_TIME)
        self._checked_at = min(self._checked_at, time)
        overdue = time - self._checked_at > patience
        if estimate.outcome is not None and time - self._checked_at > 4.0 * patience:
            spread = math.sqrt(np.trace(estimate.outcome[TRACK_COVARIANCE:][:3]))
            text = f"too few anchors check the track, now good to {spread:.2g} m"
            self._warn("coasting", f"{text}: {n}D needs {n + 1} in each round")
        if estimate.record is None:
            return estimate.failure or self._too_few(estimate)
        if estimate.doubt > UNSETTLED and estimate.record.item(RIVAL_COST) < math.inf:
            return self._too_few(estimate)
        # Nothing checks this fix, so it goes out only once it is clear that no better is coming.
        return None if overdue or self._layout.bounded else self._too_few(estimate)

    def review_fix(self, fix: Fix, estimate: Estimate, proves: bool) -> None:
        warn, weighed, record = self._warn, estimate.weighed, estimate.record
        assert weighed is not None and record is not None
        if fix.ambiguous and fix.alternative is not None:
            warn(
                "ambiguous",
                f"two positions fit, {point(fix.position)} and {point(fix.alternative)}, and the "
                f"covariance spans both: set {_settling_setting(fix.position, fix.alternative)}",
            )
        elif estimate.doubt > 0.1:
            warn("doubtful", "it is not certain which range is wrong, so the covariance is wide")
        if weighed.left_out and weighed.kept == self._layout.n:
            warn("unchecked", "after rejection no range is left to check the rest: add an anchor")
        if not self._reviewed and not estimate.plausible:
            cure = "check the anchors' ids, coordinates and offsets"
            warn("misfit", f"the ranges fit no position, so the covariance is wide: {cure}")
        if proves and not fix.certified:
            chosen = record.item(RIVAL_COST) < record.item(COST)
            cause = "its mirror image, ruled out, costs less" if chosen else "the search gave up"
            text = f"a fix is not proven optimal, with a gap of {fix.gap:.3g}"
            warn("uncertified", f"{text}: {cause}")
        if self._layout.bounded and not self._layout.allows(
            fix.position, 3.0 * np.sqrt(fix.covariance.diagonal())
        ):
            text = f"the fix {point(fix.position)} lies outside x_min … z_max: check them"
            warn("out of bounds", text)

    def _remind(self, estimate: Estimate, paths: Array) -> None:
        returns = paths[estimate.ranges.table[:, INDEX].astype(int), RETURNS]
        if len(returns) > 1 and returns.mean() > TWO_TAGS:
            self._warn(
                "two tags",
                "each anchor's range jumps between two values, as when two tags share a topic: "
                "set tag_field and tag_id, or give each tag its own topic",
            )
            return
        for notice in self._standing + self._diagnosis:
            self._warn(*notice)

    def _too_few(self, estimate: Estimate) -> str:
        table, weighed, n = estimate.ranges.table, estimate.weighed, self._layout.n
        ranges = table[:, RANGE] if weighed is None else weighed.rows[FIX_RANGE]
        names = [self._layout.ids[int(i)] for i in np.unique(table[~np.isnan(ranges), INDEX])]
        text = f"only {counted(len(names), 'anchor')} gave a usable range"
        text += f" ({listed(names)}): {n}D needs {n + 1}" if names else f": {n}D needs {n + 1}"
        fix = None if estimate.record is None else Fix(estimate.record, n, True)
        if fix is not None and fix.alternative is not None:
            return f"{text}, or {_settling_setting(fix.position, fix.alternative)}"
        return f"{text}, or " + ("2 with a bound such as y_min" if n == 2 else "3 with tag_height")


def _settling_setting(a: Array, b: Array) -> str:
    axis = int(np.abs(a - b).argmax())
    name, middle = "xyz"[axis], 0.5 * (a[axis] + b[axis])
    return f"{name}_min or {name}_max to {middle:.2f}" + (", or tag_height" if axis == 2 else "")
