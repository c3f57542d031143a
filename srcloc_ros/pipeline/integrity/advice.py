"""What to tell the user about a set: each warning names the cause and the setting that helps."""

import math

import numpy as np

from srcloc_ros.pipeline.types.journal import Journal, counted, listed, point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Estimate
from srcloc_ros.pipeline.types.sets import patience
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels.fixes import COST, RIVAL_COST
from srcloc_ros.solvers.solver import FAR_SOURCE

UNSETTLED = 0.02  # the chance of the other side at which a fix with no range to spare is withheld
LASTING = 20  # sets on end, after which a doubt is no longer the passing kind
THIN = 0.1  # of their radius: anchors that spread less along an axis have a mirror across it
CONTRADICTION = (
    "the ranges contradict each other and the anchors' spacing, so no position fits: check the "
    "anchors' coordinates (metres, not degrees) and range_scale"
)


class Advice:
    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._layout, self._warn = layout, journal.warn
        self._checked_at, self._tracking, self._has_fixed = math.inf, False, False
        self._ambiguous = self._unchecked = 0  # sets on end
        self._thin = layout.xyz[:, : layout.n].std(axis=0) < THIN * layout.radius
        self._cure = self._mirror_cure()

    def review_track(self, estimate: Estimate) -> str | None:
        """Warn of a track that lacks support. Returns why the set's fix is withheld, if it is."""
        outcome, n = estimate.outcome, self._layout.unknowns
        if self._tracking and not outcome.tracking and outcome.heard:
            self._warn("track lost", f"the track has ended: {self._too_few(estimate)}")
        self._tracking, time = outcome.tracking, outcome.time
        vaguest = self._layout.vaguest_fix * self._layout.radius
        if vaguest < math.inf and outcome.fix_covariance.trace() > vaguest**2:
            return FAR_SOURCE
        if estimate.record is not None and outcome.kept > n:
            self._checked_at = time
            return None
        wait = patience(outcome.round_time)
        self._checked_at = min(self._checked_at, time)
        if outcome.tracking and time - self._checked_at > 4.0 * wait:
            spread = math.sqrt(np.trace(outcome.covariance))
            text = f"too few anchors check the track, now good to {spread:.2g} m"
            self._warn("coasting", f"{text}: {self._layout.task} needs {n + 1} in each round")
        if estimate.record is None:
            contradictory = outcome.heard >= n and not self._has_fixed
            if self._layout.vaguest_fix < math.inf and outcome.heard >= n and not outcome.tracking:
                return estimate.failure or FAR_SOURCE
            return estimate.failure or (CONTRADICTION if contradictory else self._too_few(estimate))
        if estimate.doubt > UNSETTLED and estimate.record.item(RIVAL_COST) < math.inf:
            return self._too_few(estimate)
        # Nothing checks this fix, so it goes out only once it is clear that no better is coming.
        overdue = time - self._checked_at > wait
        return None if overdue or self._layout.bounded else self._too_few(estimate)

    def review_fix(self, fix: Fix, estimate: Estimate, proves: bool) -> None:
        warn, outcome, record = self._warn, estimate.outcome, estimate.record
        assert record is not None
        self._has_fixed = True
        self._ambiguous = self._ambiguous + 1 if fix.ambiguous else 0
        if self._ambiguous and self._cure and (self._ambiguous > LASTING or self._thin.any()):
            both = f"{point(fix.position)} and {point(fix.alternative)}"  # type: ignore[arg-type]
            warn(
                "ambiguous",
                f"two positions fit, {both}, and the covariance spans both: {self._cure}",
            )
        self._unchecked = (
            self._unchecked + 1 if outcome.outliers and outcome.kept == self._layout.unknowns else 0
        )
        if self._unchecked > LASTING:
            warn("unchecked", "after rejection no range is left to check the rest: add an anchor")
        # A fix on the side that the track or a bound chose is the best there, which is no fault.
        if proves and not fix.certified and not record.item(RIVAL_COST) < record.item(COST):
            warn(
                "uncertified",
                f"the search gave up, so a fix is not proven: its gap is {fix.gap:.3g}",
            )
        if self._layout.bounded and not self._layout.allows(
            fix.position, 3.0 * np.sqrt(fix.covariance.diagonal())
        ):
            text = f"the fix {point(fix.position)} lies outside x_min … z_max: check them"
            warn("out of bounds", text)

    def _too_few(self, estimate: Estimate) -> str:
        measurements, n = estimate.measurements, self._layout.unknowns
        used = ~np.isnan(measurements["range"]) & (
            measurements["fault"] * estimate.outcome.tracking == 0
        )
        names = [self._layout.ids[i] for i in sorted(set(measurements["anchor"][used].tolist()))]
        text = f"only {counted(len(names), 'anchor')} gave a usable range"
        if self._layout.has_body:
            text = f"the antennas have only {counted(int(used.sum()), 'usable range')}"
        text += (
            f" ({listed(names)}): {self._layout.task} needs {n + 1}"
            if names
            else f": {self._layout.task} needs {n + 1}"
        )
        return f"{text}; {self._cure}" if len(names) == n and self._cure else text

    def _mirror_cure(self) -> str:
        """A bound can settle a side only where all the anchors lie on it, or above or below."""
        layout = self._layout
        axis = int(self._thin.argmax()) if self._thin.any() else 2
        if axis >= layout.n:
            return "add an anchor off the line of those that are heard"
        if np.isfinite([layout.lower[axis], layout.upper[axis]]).any():
            return ""  # the user has done what can be done
        name, values = "xyz"[axis], layout.xyz[:, axis]
        level = ", or dimension=2 if it moves in the anchors' plane" * int(np.ptp(values) == 0)
        return (
            f"set {name}_max to {values.max():.2f} if the tag's {name} stays under that, "
            f"or {name}_min to {values.min():.2f} if it stays over"
        ) + f", or give tag_height{level}" * (axis == 2)
