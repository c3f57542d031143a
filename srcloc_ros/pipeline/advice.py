"""What to tell the user about a set: each warning names the cause and the setting that helps."""

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.fitting import Trial
from srcloc_ros.pipeline.journal import Journal, counted, listed
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.measurement import Measurement
from srcloc_ros.pipeline.rejection import Verdict
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.solver import Solver

NOISE_WORTH_TELLING = 2.0


class Advice:
    def __init__(self, layout: Layout, settings: Settings, journal: Journal) -> None:
        self._layout, self._settings, self._journal = layout, settings, journal

    def too_few(self, measurement: Measurement, trial: Trial | None = None) -> str:
        ranges = measurement.ranges if trial is None else trial.ranges
        names = [self._layout.ids[i] for i in measurement.index[~np.isnan(ranges)]]
        n, text = self._layout.n, f"only {counted(len(names), 'anchor')} gave a usable range"
        text += f" ({listed(names)}): {n}D needs {n + 1}" if names else f": {n}D needs {n + 1}"
        if trial is not None and trial.rival is not None:
            return f"{text}, or {self._settling_setting(trial.position, trial.rival)}"
        return (
            f"{text}, or {n} with a bound such as y_min"
            if n == 2
            else f"{text}, or 3 with tag_height"
        )

    def review(
        self, measurement: Measurement, verdict: Verdict, fix: Fix, solver: Solver, noise: float
    ) -> None:
        warn, trial = self._journal.warn, verdict.trial
        if not trial.fits:
            worst = np.nanargmax(np.abs(measurement.residuals(fix.position, trial.ranges)))
            warn(
                "misfit",
                f"the ranges fit no position (residuals {trial.misfit**0.5:.0f} times the noise, "
                f"worst at {self._layout.ids[measurement.index[worst]]}), so the covariance is "
                "wide: check the anchors' ids, coordinates and offsets, and range_sigma",
            )
        if fix.ambiguous and fix.alternative is not None:
            setting = self._settling_setting(fix.position, fix.alternative)
            warn(
                "ambiguous",
                f"two positions fit, {_point(fix.position)} and {_point(fix.alternative)}, and the "
                f"covariance spans both: set {setting}",
            )
        if trial.freedom == 0 and verdict.rejected:
            warn("unchecked", "after rejection no range is left to check the rest: add an anchor")
        if verdict.runner_up is not None:
            warn("doubtful", "it is not certain which range is wrong, so the covariance is wide")
        if not fix.certified and self._settings.refine and not solver.robust:
            chosen = trial.rival_cost < fix.cost or trial.cost < fix.cost * (1 - 1e-6)
            cause = (
                "its mirror image, ruled out, costs less" if chosen else "the search budget ran out"
            )
            warn(
                "uncertified", f"a fix is not proven optimal, with a gap of {fix.gap:.3g}: {cause}"
            )
        if noise > NOISE_WORTH_TELLING:
            warn(
                "noisy", f"the ranges are {noise:.1f} times noisier than range_sigma says: raise it"
            )
        if self._layout.bounded and not self._layout.allows(
            fix.position, 3.0 * np.sqrt(fix.covariance.diagonal())
        ):
            warn(
                "out of bounds",
                f"the fix {_point(fix.position)} lies outside x_min … z_max: check them",
            )

    def _settling_setting(self, a: Array, b: Array) -> str:
        axis = int(np.abs(a - b).argmax())
        name, middle = "xyz"[axis], 0.5 * (a[axis] + b[axis])
        return f"{name}_min or {name}_max to {middle:.2f}" + (
            ", or tag_height" if axis == 2 else ""
        )


def _point(position: Array) -> str:
    return "(" + ", ".join(f"{value:.2f}" for value in position.tolist()) + ")"
