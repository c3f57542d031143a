"""One set's fix: the chosen algorithm, on the ranges that the filter has screened."""

import math

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.filter.symmetry import mirror_probability
from srcloc_ros.pipeline.integrity.exclusion import OUTLIER_GATE, WILD_GATE
from srcloc_ros.pipeline.integrity.snapshot import anchors_of
from srcloc_ros.pipeline.integrity.status import LOST_REACH
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import KNOWN_YAW_VARIANCE, Belief, Estimate, Screening
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.pipeline.types.results import Solution
from srcloc_ros.solvers.bodies.problem import Body
from srcloc_ros.solvers.bodies.solver import PoseFix, pose_solver
from srcloc_ros.solvers.fix import Fix
from srcloc_ros.solvers.kernels import fixes
from srcloc_ros.solvers.kernels.rivals import RIVAL_ODDS
from srcloc_ros.solvers.solver import FAR_SOURCE

STRAYING = "with its outliers aside, nothing checks the fix, and it is far from the track"


class SetSolver:
    def __init__(self, model: SystemModel) -> None:
        self._model, layout = model, model.layout
        self._solver = layout.solver(model.settings)
        self.free_offset = layout.free_offset
        self._hints = self._solver.hints(np.array([layout.lower, layout.upper]))
        self.proves = pose_solver(self._solver).proves if layout.has_body else self._solver.proves

    def solve(
        self, belief: Belief, estimate: Estimate | None, epoch: Epoch, screening: Screening | None
    ) -> Solution:
        """Solve a set. Outliers are left out, unless the fix cannot be checked without them."""
        if estimate is None or screening is None:
            return Solution(None, np.zeros(0), [], 0, failure=self._failure(epoch))
        model, table, unknowns = self._model, screening.table, self._model.layout.unknowns
        ranges = epoch.ranges
        # Until a set has borne a hypothesis out, it cannot say which range is the wrong one.
        is_arbitrary = not belief.confirmed_sets and screening.inliers <= unknowns < epoch.heard
        if screening.is_corrected and not is_arbitrary:
            values, sigmas = np.maximum(table.ranges, model.layout.least_value), table.sigmas
        else:
            values, sigmas = ranges["value"].copy(), ranges["sigma"].copy()
        excluded, used = [], epoch.heard
        if screening.outliers and model.settings.reject_outliers and not is_arbitrary:
            gate = OUTLIER_GATE if screening.inliers > unknowns else WILD_GATE
            excluded = [row for row in screening.outliers if not abs(screening.scores[row]) <= gate]
            used = screening.inliers
        if used < unknowns:
            return Solution(None, values, excluded, used)
        kept = values.copy() if excluded else values
        for row in excluded:
            kept[row] = math.nan
        try:
            record = self._record(table.anchors, kept, sigmas, epoch, estimate, screening)
        except SolveError as error:
            return Solution(None, values, excluded, used, failure=str(error))

        n = model.layout.n
        fix = PoseFix(record, n) if model.layout.has_body else Fix(record, n, used == unknowns)
        if screening.outliers and used == unknowns and _strays(fix, belief, epoch):
            return Solution(None, values, excluded, used, failure=STRAYING)
        gap = math.dist(fix.position.tolist(), estimate.position[:n].tolist())
        if model.layout.free_offset and gap > LOST_REACH * model.layout.extent(estimate.position):
            return Solution(None, values, excluded, used, failure=FAR_SOURCE)
        rival = 0.0
        if record.item(fixes.RIVAL_COST) < math.inf:
            rival = self._rival_probability(record, belief, estimate)
        record[fixes.AMBIGUOUS] = rival * RIVAL_ODDS > 1.0
        margin = record.item(fixes.RIVAL_COST) - record.item(fixes.COST)
        return Solution(fix, values, excluded, used, rival, margin, gap=gap)

    def _failure(self, epoch: Epoch) -> str | None:
        """Return the solver's objection to a set that has started no track, if it has one."""
        layout, ranges = self._model.layout, epoch.ranges
        if epoch.heard < layout.unknowns:
            return None
        try:
            values, sigmas = ranges["value"].copy(), ranges["sigma"].copy()
            self._solver.record(
                anchors_of(epoch, layout), values, sigmas, 0.0, self._solver.no_hints
            )
        except SolveError as error:
            return str(error)
        return None

    def _record(
        self,
        anchors: Array,
        values: Array,
        sigmas: Array,
        epoch: Epoch,
        estimate: Estimate,
        screening: Screening,
    ) -> Array:
        layout, hints, height = self._model.layout, self._hints, estimate.position.item(2)
        hints[fixes.NEAR] = estimate.position[: layout.n]
        flags = fixes.SETTLED * (screening.is_corrected or epoch.heard == layout.unknowns)
        if not layout.has_body:
            return self._solver.record(anchors, values, sigmas, height, hints, flags)
        ranges = epoch.ranges
        body = Body(
            anchors, np.column_stack([ranges["arm_x"], ranges["arm_y"]]), values, sigmas, height
        )
        yaw = estimate.yaw if estimate.yaw_variance < 0.25 * KNOWN_YAW_VARIANCE else math.nan
        return pose_solver(self._solver).record(body, hints, flags, yaw)

    def _rival_probability(self, record: Array, belief: Belief, estimate: Estimate) -> float:
        """Return the belief's weight that lies nearer to the solver's rival than to its fix."""
        n = self._model.layout.n
        own, rival = record[fixes.POSITION : fixes.POSITION + 2 * n].reshape(2, n).tolist()
        layout = self._model.layout
        if (
            layout.bounded
            and layout.allows(np.array(own))
            and not layout.allows(np.array(rival), layout.sigma)
        ):
            return 0.0
        weight = 0.0
        for hypothesis in belief.hypotheses:
            position = hypothesis.mean[:n].tolist()
            weight += hypothesis.weight * (math.dist(position, rival) < math.dist(position, own))
        return max(weight, mirror_probability(belief, estimate.position, self._model))


def _strays(fix: Fix, belief: Belief, epoch: Epoch) -> bool:
    """Return whether a fix is far from the best hypothesis, by that one's spread and the noise."""
    n, best = len(fix.position), belief.best
    position = best.mean[:n] + (epoch.time - belief.time) * best.mean[3 : 3 + n]
    variance = best.covariance[:n, :n].trace() + (epoch.sigma * belief.noise.scale) ** 2
    return bool(np.sum((fix.position - position) ** 2) > OUTLIER_GATE**2 * variance)
