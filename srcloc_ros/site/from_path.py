"""A survey from a drive whose path is known. It is the paper's problem with the roles swapped."""

from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.estimation.kernels.error_model import OFFSET, SCALE
from srcloc_ros.pipeline.estimation.kernels.table import ANCHOR, COLUMNS, HEARD, INDEX, SIGMA
from srcloc_ros.pipeline.estimation.kernels.weighing import VARIANCE
from srcloc_ros.pipeline.estimation.places import Sample
from srcloc_ros.pipeline.estimation.tuning import TUNING
from srcloc_ros.pipeline.reporting.diagnosis import CONVINCING
from srcloc_ros.pipeline.reporting.journal import point
from srcloc_ros.site.calibrate import FEWEST_RANGES, SIGNIFICANT, judged_bias
from srcloc_ros.site.drive import MOST_PER_PLACE, MOST_RANGES
from srcloc_ros.site.fit import REGIONS, SiteFit, SiteProblem
from srcloc_ros.site.survey import Survey, named, residuals_of
from srcloc_ros.solvers.api import solve

MOST_POINTS = 300  # of the path, for the solver
VAGUE = 0.25  # of an anchor's distance: a coordinate this uncertain is undetermined


class Sightings(NamedTuple):
    """One entry for each range, with where the antenna was."""

    anchors: Index
    points: Array  # x, y, z
    ranges: Array
    sigmas: Array


def survey_path(
    ids: list[str], seen: Sightings, kept: Array, rough: Array, has_z: bool, below: bool
) -> Survey:
    """`kept` and `rough` hold coordinates or NaN. Without `has_z`, only the data can ask for z.

    Where the side of the path is open, anchors are put above it, or else `below`.
    """
    tall = _Fitted(seen, kept, rough, True, below)
    if not has_z:
        level = _Fitted(seen, kept, rough, False, below)
        if tall.fit.solution.evidence < level.fit.solution.evidence + CONVINCING:
            flat = level.survey(ids)
            gaps = flat.positions - tall.survey(ids).positions[:, :2]  # heights may yet be there
            return flat._replace(deviations=np.hypot(flat.deviations, gaps))
    return tall.survey(ids)


class _Fitted:
    def __init__(
        self, seen: Sightings, kept: Array, rough: Array, has_z: bool, below: bool
    ) -> None:
        self._n, self._rough = 3 if has_z else 2, rough
        if not has_z:
            seen = seen._replace(points=seen.points * [1.0, 1.0, 0.0])
            kept = np.column_stack([kept[:, :2], np.zeros(len(kept))])
        self._groups = _by_place(seen)
        chosen = np.concatenate(self._groups)
        self._seen = seen = Sightings._make(column[chosen] for column in seen)
        self._kept, self._up = kept, -1.0 if below else 1.0
        totals = np.bincount(seen.anchors, seen.ranges, len(kept))
        self._reach = totals / np.maximum(np.bincount(seen.anchors, minlength=len(kept)), 1)
        ranges, sigmas = seen.ranges, seen.sigmas
        for algorithm in ("sl_l1_ad", "slnn"):  # and then again, free of the bias and the outliers
            self._place(ranges, sigmas, algorithm)
            ranges, sigmas = self._corrected()
        self._mirrors = np.array(
            [self._answers(k, ranges, sigmas, "slnn") for k in range(len(kept))]
        )

    def _place(self, ranges: Array, sigmas: Array, algorithm: str) -> None:
        count, seen = len(self._kept), self._seen
        starts = np.array([self._answers(k, ranges, sigmas, algorithm)[0] for k in range(count)])
        rows = np.zeros((len(seen.ranges), 1, COLUMNS))
        rows[:, 0, INDEX], rows[:, 0, HEARD], rows[:, 0, SIGMA] = seen.anchors, *seen[2:]
        rows[:, 0, ANCHOR : ANCHOR + 3] = starts[seen.anchors]
        samples = iter(map(Sample, rows, seen.points))
        places = [[next(samples) for _ in group] for group in self._groups]
        self.site = SiteProblem(places, count, float(np.median(seen.sigmas)), move=True)
        self._priors = self.site.priors(np.isnan(self._kept) * self._reach[:, None])
        self.fit: SiteFit = self.site.fit(self._priors)
        self._positions = starts + self.site.of_anchors(self.fit.bias)

    def _corrected(self) -> tuple[Array, Array]:
        """The sigmas are widened, so that all of an anchor's ranges count as a few do."""
        bias, anchors = self.fit.bias, self._seen.anchors
        ranges = (self._seen.ranges - bias[OFFSET] - bias[self.site.own[anchors]]) / (
            1 + bias[SCALE]
        )
        repeats = np.maximum(np.minimum(self.site.heard, MOST_POINTS) / REGIONS, 1.0)
        return np.abs(ranges), np.sqrt(
            self.fit.solution.fit.weights[:, VARIANCE] * repeats[anchors]
        )

    def _answers(self, anchor: int, ranges: Array, sigmas: Array, algorithm: str) -> Array:
        """The likelier position and its rival, which are the same if only one fits."""
        own, kept = np.flatnonzero(self._seen.anchors == anchor), self._kept[anchor]
        own = own[np.linspace(0, len(own) - 1, min(len(own), MOST_POINTS)).astype(int)]
        points, height = self._seen.points[own], None if np.isnan(kept[2]) else float(kept[2])
        try:
            fix = solve(points, ranges[own], algorithm, sigma=sigmas[own], tag_height=height)
            answers = np.array(
                [fix.position, fix.position if fix.alternative is None else fix.alternative]
            )
        except SolveError:  # a whole circle fits
            answers = points.mean(axis=0) + np.outer(
                [1, -1], np.full(3, self._reach[anchor] / 3**0.5)
            )
        hinted = np.nansum((answers - self._rough[anchor]) ** 2, axis=1)
        upright = np.ptp(answers, axis=0).argmax() == 2
        order = np.lexsort([-self._up * upright * answers[:, 2], hinted])
        return np.where(np.isnan(kept), answers[order], kept)

    def survey(self, ids: list[str]) -> Survey:
        site, n, notes = self.site, self._n, []
        deviations = site.of_anchors(self.fit.deviations)
        vague = deviations > VAGUE * self._reach[:, None]
        vague |= np.isnan(self._kept) & (site.heard < FEWEST_RANGES)[:, None]
        gaps = np.abs(self._mirrors[:, 0] - self._mirrors[:, 1])
        hinted = ~np.isnan(self._rough).any(axis=1, keepdims=True)
        mirrored = ~vague & ~hinted & (gaps > SIGNIFICANT * deviations) & np.isnan(self._kept)
        if vague.any():
            advice = "Drive nearer and on more sides, or give the heights in --anchors"
            notes.append(
                f"undetermined, as the path hardly shows it: {named(ids, vague)}. {advice}"
            )
        if mirrored.any():
            first = int(mirrored.any(axis=1).argmax())
            other = f"{ids[first]} may also be at {point(self._mirrors[first, 1, :n])}"
            notes.append(
                f"undetermined, as the mirror image in the path fits too: {named(ids, mirrored)}; "
                f"{other}. Give heights or rough positions in --anchors"
            )
        deviations[vague | mirrored] = np.inf
        residuals, bias = residuals_of(site, self.fit), judged_bias(site, self.fit)
        return Survey(ids, self._positions[:, :n], deviations[:, :n], residuals, notes, bias)


def _by_place(seen: Sightings) -> list[Index]:
    """A few of each anchor's ranges from each place, as a long stay repeats its errors."""
    size = TUNING.place_size * max(
        float(np.sqrt(seen.points.var(axis=0).sum())), 0.5 * np.median(seen.ranges)
    )
    cells = np.column_stack([np.round((seen.points - seen.points[0]) / size), seen.anchors])
    place = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    groups = np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1])
    each = min(max(MOST_RANGES // len(groups), 1), MOST_PER_PLACE)
    return [group[:: -(-len(group) // each)] for group in groups]
