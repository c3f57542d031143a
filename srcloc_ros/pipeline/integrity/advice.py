"""What to tell the user about a set: each warning names the cause and the setting that helps."""

import math

import numpy as np

from srcloc_ros.pipeline.types.journal import Journal, counted, listed, point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Cycle
from srcloc_ros.pipeline.types.sets import patience
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.solver import FAR_SOURCE

UNSETTLED = 0.02  # the chance of the other side at which a fix with no redundancy is withheld
LASTING = 20  # consecutive sets, after which a warning is due
THIN = 0.1  # of their radius: anchors that spread less along an axis have a mirror across it
CONTRADICTION = (
    "the ranges contradict each other and the anchors' spacing, so no position fits: check the "
    "anchors' coordinates (metres, not degrees) and range_scale"
)


class Advice:
    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._layout, self._warn = layout, journal.warn
        self._checked_at, self._tracking, self._has_fixed = math.inf, False, False
        self._ambiguous = self._unchecked = 0  # consecutive sets
        self._thin = layout.xyz[:, : layout.n].std(axis=0) < THIN * layout.radius
        self._remedy = self._mirror_remedy()

    def reason_to_withhold(self, cycle: Cycle) -> str | None:
        """Warn of a track that lacks support. Returns why the set gives no pose, if it does not."""
        epoch, estimate, solution = cycle.epoch, cycle.estimate, cycle.solution
        unknowns, fix = self._layout.unknowns, solution.fix
        if self._tracking and estimate is None and epoch.heard:
            self._warn("track lost", f"the track has ended: {self._too_few(cycle)}")
        self._tracking, time = estimate is not None, epoch.time
        if fix and solution.used > unknowns:
            self._checked_at = time
            return None
        wait = patience(epoch.round_time)
        self._checked_at = min(self._checked_at, time)
        if estimate and time - self._checked_at > 4.0 * wait:
            spread = math.sqrt(np.trace(estimate.covariance))
            text = f"too few anchors check the track, now good to {spread:.2g} m"
            text += f": {self._layout.task} needs {unknowns + 1} in each round"
            is_mirrored = epoch.heard == unknowns and cycle.belief.span is not None
            self._warn(
                "coasting", f"{text}; {self._remedy}" if is_mirrored and self._remedy else text
            )
        if fix is None:
            failure = solution.failure
            if self._layout.free_offset and epoch.heard >= unknowns and estimate is None:
                return failure or FAR_SOURCE
            is_contradictory = epoch.heard >= unknowns and not self._has_fixed
            return failure or (CONTRADICTION if is_contradictory else self._too_few(cycle))
        if solution.rival_probability > UNSETTLED:
            return self._too_few(cycle)
        # Nothing checks this fix, so it is reported only once it is clear that no better is coming.
        is_overdue = time - self._checked_at > wait
        return None if is_overdue or self._layout.bounded else self._too_few(cycle)

    def review_fix(self, fix: Fix, cycle: Cycle, proves: bool) -> None:
        warn, solution, screening = self._warn, cycle.solution, cycle.screening
        assert screening and cycle.estimate
        self._has_fixed = True
        self._ambiguous = self._ambiguous + 1 if fix.ambiguous else 0
        if self._ambiguous and self._remedy and (self._ambiguous > LASTING or self._thin.any()):
            both = f"{point(fix.position)} and {point(fix.alternative)}"  # type: ignore[arg-type]
            warn(
                "ambiguous",
                f"two positions fit, {both}, and the covariance spans both: {self._remedy}",
            )
        self._unchecked = (
            self._unchecked + 1
            if screening.outliers and solution.used == self._layout.unknowns
            else 0
        )
        if self._unchecked > LASTING:
            warn("unchecked", "after rejection no range is left to check the rest: add an anchor")
        # A fix on the side that the track or a bound chose is the best there, which is no fault.
        if proves and not fix.certified and not solution.rival_margin < 0.0:
            warn(
                "uncertified",
                f"the search gave up, so a fix is not proven: its gap is {fix.gap:.3g}",
            )
        if self._layout.bounded and not self._layout.allows(
            fix.position,
            3.0
            * np.sqrt(
                np.maximum(
                    fix.covariance.diagonal(),
                    cycle.estimate.covariance.diagonal()[: self._layout.n],
                )
            ),
        ):
            text = f"the fix {point(fix.position)} lies outside x_min … z_max: check them"
            warn("out of bounds", text)

    def _too_few(self, cycle: Cycle) -> str:
        ids, n = self._layout.ids, self._layout.unknowns
        outliers = cycle.screening.outliers if cycle.screening else []
        used = [number for row, number in enumerate(cycle.epoch.numbers) if row not in outliers]
        names = [ids[anchor] for anchor in sorted({number % len(ids) for number in used})]
        if len(set(used)) > n:
            return f"the ranges of {listed(names)} do not show one position: look for blocked paths"
        text = f"only {counted(len(names), 'anchor')} gave a usable range"
        if self._layout.has_body:
            text = f"the antennas have only {counted(len(set(used)), 'usable range')}"
        text += f" ({listed(names)})" * bool(names) + f": {self._layout.task} needs {n + 1}"
        return f"{text}; {self._remedy}" if len(names) == n and self._remedy else text

    def _mirror_remedy(self) -> str:
        """A bound can settle a side only where all the anchors lie on it, or above or below."""
        layout = self._layout
        axis = int(self._thin.argmax()) if self._thin.any() else 2
        if axis >= layout.n:
            return "add an anchor off the line of those that are heard"
        if np.isfinite([layout.lower[axis], layout.upper[axis]]).any():
            return ""  # the user has done what can be done
        name, values = "xyz"[axis], layout.xyz[:, axis]
        planar = ", or dimension=2 if it moves in the anchors' plane" * int(np.ptp(values) == 0)
        return (
            f"set {name}_max to {values.max():.2f} if the tag's {name} stays under that, "
            f"or {name}_min to {values.min():.2f} if it stays over"
        ) + f", or give tag_height{planar}" * (axis == 2)
