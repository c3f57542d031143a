"""A survey from a drive whose path is known. It is the paper's problem with the roles swapped."""

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array, Index
from srcloc_ros.pipeline.integrity.diagnosis import CONVINCING
from srcloc_ros.pipeline.models.prior import HUGE_SCALE
from srcloc_ros.pipeline.models.tuning import TUNING
from srcloc_ros.pipeline.types.journal import point
from srcloc_ros.site.calibrate import FEWEST_RANGES, NOISY, SIGNIFICANT, judged_bias
from srcloc_ros.site.cells import Sightings
from srcloc_ros.site.errors import UNMATCHED_STD
from srcloc_ros.site.fit import OFFSET, REGIONS, SCALE, SiteProblem
from srcloc_ros.site.survey import Survey, named, residuals_of
from srcloc_ros.solvers.api import solve

MOST_POINTS = 300  # of the path, for the solver
VAGUE = 0.3  # of an anchor's distance: a coordinate this uncertain is undetermined
# An antenna reads longer in some directions than in others, which no drive tells from a shift.
PATTERN = 0.5  # of the noise


def survey_path(
    ids: list[str], seen: Sightings, kept: Array, rough: Array, has_z: bool, below: bool
) -> Survey:
    """`kept` and `rough` hold coordinates or NaN. Without `has_z`, only the data can ask for z.

    Where the side of the path is open, anchors are put above it, or else `below`.
    """
    tall = _Fitted(seen, kept, rough, True, below)
    if not has_z:
        level = _Fitted(seen, kept, rough, False, below)
        gain = tall.fit.weighed.likelihood / len(tall.fit.pulls)
        gain -= level.fit.weighed.likelihood / len(level.fit.pulls)
        if gain * len(level.fit.pulls) < CONVINCING + 2.0 * len(ids):
            flat = level.survey(ids)
            gaps = flat.positions - tall.positions[:, :2]  # heights may yet be there
            return flat._replace(deviations=np.hypot(flat.deviations, gaps))
    return tall.survey(ids)


class _Fitted:
    def __init__(
        self, seen: Sightings, kept: Array, rough: Array, has_z: bool, below: bool
    ) -> None:
        self._n, self._rough, self._up = 3 if has_z else 2, rough, -1.0 if below else 1.0
        if not has_z:
            seen = seen._replace(points=seen.points * [1, 1, 0], origins=seen.origins * [1, 1, 0])
            kept = np.column_stack([kept[:, :2], np.zeros(len(kept))])
        self._kept, counts = kept, np.bincount(seen.anchors, minlength=len(kept))
        self._reach = np.bincount(seen.anchors, seen.ranges, len(kept)) / np.maximum(counts, 1)
        points = seen.anchors, seen.points, seen.ranges, seen.sigmas
        for algorithm in ("sl_l1_ad", "slnn"):  # and then again, free of the bias and the outliers
            starts = np.array([self._answers(k, algorithm, *points)[0] for k in range(len(kept))])
            site = self.site = SiteProblem(seen, starts)
            self._free = np.isnan(kept) * self._reach[:, None]
            fits = [
                site.fit(site.widths(own, self._free))
                for own in (TUNING.anchor_offset_std, UNMATCHED_STD)
            ]
            if fits[0].noise.level > NOISY:  # or much is blocked, and far ranges read long
                widths = site.widths(TUNING.anchor_offset_std, self._free, HUGE_SCALE)
                fits = [site.fit(widths), site.fit(widths, most_noise=NOISY)]
            self.fit = max(fits, key=lambda fit: fit.evidence)
            points = self._corrected()
        self.positions = starts + self.fit.terms[site.shifts]
        self._mirrors = np.array([self._answers(k, "slnn", *points) for k in range(len(kept))])

    def _corrected(self) -> tuple[Index, Array, Array, Array]:
        """The sigmas are widened, so that all of an anchor's cells count as a few do."""
        terms, weighed, (anchors, _, points, ranges, *_) = (
            self.fit.terms,
            self.fit.weighed,
            self.site.cells,
        )
        ranges = ranges - terms[OFFSET] - terms[self.site.own[anchors]] - weighed.excess
        repeats = np.maximum(np.minimum(np.bincount(anchors), MOST_POINTS) / REGIONS, 1.0)
        sigmas = np.sqrt(weighed.variances * repeats[anchors])
        return anchors, points, np.abs(ranges / (1.0 + terms[SCALE])), sigmas

    def _answers(
        self,
        anchor: int,
        algorithm: str,
        anchors: Index,
        points: Array,
        ranges: Array,
        sigmas: Array,
    ) -> Array:
        """The likelier position and its rival, which are the same if only one fits."""
        own, kept = np.flatnonzero(anchors == anchor), self._kept[anchor]
        own = own[np.linspace(0, len(own) - 1, min(len(own), MOST_POINTS)).astype(int)]
        height = None if np.isnan(kept[2]) else float(kept[2])
        try:
            fix = solve(
                points[own], ranges[own], algorithm=algorithm, sigma=sigmas[own], tag_height=height
            )
            answers = np.array(
                [fix.position, fix.position if fix.alternative is None else fix.alternative]
            )
        except SolveError:  # a whole circle fits
            answers = points[own].mean(axis=0) + np.outer(
                [1, -1], [self._reach[anchor] / 3**0.5] * 3
            )
        hinted = np.nansum((answers - self._rough[anchor]) ** 2, axis=1)
        upright = np.ptp(answers, axis=0).argmax() == 2
        order = np.lexsort([-self._up * upright * answers[:, 2], hinted])
        return np.where(np.isnan(kept), answers[order], kept)

    def _deviations(self) -> Array:
        """They allow for larger own offsets than the fit chose, and for the antennas' patterns."""
        site, fit = self.site, self.fit
        own = max(fit.widths[site.own].max() / site.sigma, 1.0)
        wide = site.fit(site.widths(own, self._free, fit.widths[SCALE]), fit, 1.0, fit.noise.level)
        variances = site.covariance(wide, site.shifts.reshape(-1, 1)).reshape(-1, 3)
        variances += (wide.terms - fit.terms)[site.shifts] ** 2
        pattern = PATTERN * min(fit.noise.level, NOISY) * site.sigma  # more is blocked paths
        return np.asarray(np.sqrt(variances + pattern**2) * (self._free > 0))

    def survey(self, ids: list[str]) -> Survey:
        site, n, notes, deviations = self.site, self._n, [], self._deviations()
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
        return Survey(ids, self.positions[:, :n], deviations[:, :n], residuals, notes, bias)
