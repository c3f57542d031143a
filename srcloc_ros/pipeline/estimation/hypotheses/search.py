"""Where else the tag may be, and with what bias: the solver's answers under each prior."""

from typing import Any

import numpy as np

from srcloc_ros.jit import Direct
from srcloc_ros.jit.records import as_bytes, packed, record
from srcloc_ros.pipeline.types.hint import Hint
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Bias, Outcome
from srcloc_ros.settings import Settings
from srcloc_ros.solvers.candidates import candidates

from ..filter.belief import COMBINED, NONE
from ..filter.state import MEAN, OFFSET
from ..tuning import (
    COMPASS_STD,
    CREEP,
    FITS_NOTHING,
    HINT_FIT,
    HINT_ODDS,
    LARGE_SCALE,
    LARGE_SCALE_COST,
    SAVED_ODDS,
    SAVED_SHARE,
    UNCALIBRATED_COST,
    Tuning,
)
from .birth import propose
from .kinds import (
    Fields,
    Situation,
    huge_prior,
    offset_parts,
    renewals,
    unbiased_prior,
    usual_prior,
)
from .robust_fit import Prior

PROPOSE = Direct(propose)


def _count_in_use(measurements: Any) -> int:
    return int(np.count_nonzero(measurements["link"] != NONE))


class Search:
    def __init__(self, layout: Layout, learns_bias: bool, tuning: Tuning) -> None:
        self._layout = layout
        self._tuning = tuning
        self._learns_bias = learns_bias
        self._learns_offset = learns_bias and layout.has_lasting_offset
        self._solver = layout.solver(Settings())
        self._usual = usual_prior(tuning)
        self._renewals = renewals(learns_bias).values()
        self._searches = 0
        self.course: complex | None = None  # the level velocity in this set, if a compass gives it
        listed = layout.listed_bias
        self._is_listed = bool(listed.undoing_offsets.any() or listed.undoing_scale)

        unbiased: Fields = unbiased_prior(tuning, learns_bias) | {
            "log_odds": -tuning.calibrated_cost
        }
        self._unbiased, self._first = unbiased, [unbiased]
        self._hinted = [unbiased, {}] if learns_bias else [unbiased]  # with nothing to inherit
        if self._learns_offset:
            # What calibrate wrote is one account beside these; what a user wrote is under all.
            beside = {"unlisted": listed.offset_std > 0.0}
            large = {"scale_mean": LARGE_SCALE, "log_odds": -LARGE_SCALE_COST}
            large["scale_std"] = 0.5 * LARGE_SCALE
            self._first += [part | beside for part in (*offset_parts(tuning), large)]
        elif learns_bias:
            self._first.append({})
        if learns_bias and self._is_listed:
            self._first.append(unbiased | {"unlisted": True, "log_odds": -UNCALIBRATED_COST})

    def recall(self, bias: Bias, sigma: float) -> None:
        """A bias from an earlier run is one more account of the site, and the likeliest."""
        saved = {
            "offset_mean": bias.offset / sigma,
            "offset_std": SAVED_SHARE * self._tuning.offset_std,
            "scale_mean": bias.scale,
            "scale_std": SAVED_SHARE * self._tuning.scale_std,
            "log_odds": SAVED_ODDS,
        }
        self._first, self._hinted = [saved, *self._first], [saved, self._unbiased]

    def try_hint(self, belief: Any, measurements: Any, found: Outcome, hint: Hint) -> bool:
        """Start a hypothesis at the hint, unless the ranges do not fit it."""
        has_z = self._layout.n == 3
        z_std = hint.std if hint.knows_z else max(hint.std, float(belief.site["radius"]) / 3.0)
        place = {
            "position": hint.position * [1.0, 1.0, has_z],
            "position_std": [hint.std, hint.std, z_std * has_z],
        }
        prior: Fields = place | {"log_odds": HINT_ODDS, "confirmed": True}
        # With so few ranges, a hypothesis of unknown heading beside it could wander anywhere.
        if hint.yaw is not None and hint.seen_at and found.heard <= self._layout.unknowns:
            prior["yaw_offset"] = hint.yaw - hint.seen_at[1]
            prior["yaw_variance"] = hint.yaw_std**2 / self._tuning.inflation
        biases: list[Fields] = [{"inherited": True}]
        if not found.tracking or (
            found.heard <= self._layout.unknowns and belief.shared["links"]["sets"] == 1
        ):
            biases = self._hinted
        fits = [self._propose(belief, measurements, found, **bias | prior) for bias in biases]
        return max(fits) >= HINT_FIT * _count_in_use(measurements)

    def start(self, belief: Any, measurements: Any, found: Outcome) -> None:
        """With no hypothesis, every prior gets its say. Raises SolveError if no place fits."""
        given, least = (belief, measurements, found), FITS_NOTHING * len(measurements)
        fits = [self._propose(*given, **prior) for prior in self._first]
        if found.heard > self._layout.n and max(fits) < least and self._learns_offset:
            huge = huge_prior(self._excess(belief, measurements))
            self._propose(belief, measurements, found, **huge)
        # One range to spare shows that something is wrong, but not which anchor.
        is_plain = fits[self._first.index(self._unbiased)] >= least
        if found.heard == self._layout.unknowns + 1 and not is_plain and self._learns_bias:
            for anchor in set(measurements["anchor"].tolist()):
                self._propose(*given, misplaced=anchor)

    def renew(self, belief: Any, measurements: Any, found: Outcome, paused: bool) -> None:
        now = self._situation(belief, measurements, found, paused)
        for kind in self._renewals:
            if kind.trigger(now):
                self._propose(
                    belief, measurements, found, log_odds=-kind.cost(now), **kind.prior(now)
                )

    def _situation(self, belief: Any, measurements: Any, found: Outcome, paused: bool) -> Situation:
        tuning, hypotheses = self._tuning, belief.hypotheses
        history = tuning.history_cost * belief.shared["noise"]["history"]
        is_rough, suspect = self._learns_bias and found.is_rough, None
        if is_rough and history < 2.0 * tuning.prune_cost:  # or no fit of one set makes up for it
            self._searches += 1
            suspect = [*measurements["anchor"].tolist(), NONE][
                self._searches % (len(measurements) + 1)
            ]
        is_doubted = found.heard > self._layout.unknowns and belief.shared["evidence"]["bias"] < 0.0
        return Situation(
            found,
            tuning,
            paused,
            history,
            lacks_unbiased=is_doubted and not (hypotheses["unbiased"] & hypotheses["alive"]).any(),
            is_rough=is_rough,
            may_be_huge=self._learns_offset and found.heard > self._layout.n,
            is_calibrated=self._is_listed,
            excess=self._excess(belief, measurements) if is_rough and found.outliers else 0.0,
            suspect=suspect,
        )

    def _by_compass(self, found: Outcome) -> Fields:
        if self.course is None:
            return {}
        motion: Fields = {
            "velocity": [self.course.real, self.course.imag, 0.0],
            "speed_std": CREEP + COMPASS_STD * abs(self.course),
        }
        return motion if found.tracking else motion | {"yaw_variance": COMPASS_STD**2}

    def _excess(self, belief: Any, measurements: Any) -> float:
        sigma = belief.shared["links"]["sigma"] * belief.shared["noise"]["level"]
        return float(np.nanmedian(measurements["range"]) - self._layout.radius) / sigma

    def _propose(self, belief: Any, measurements: Any, found: Outcome, **fields: Any) -> float:
        layout, listed = self._layout, self._layout.listed_bias
        sigma = belief.shared["links"]["sigma"] * belief.shared["noise"]["level"]
        prior = record(Prior, **self._usual | self._by_compass(found) | fields)
        prior["offset_mean"] *= sigma
        prior["offset_std"] *= sigma
        offsets = prior["offset_mean"]
        if prior["inherited"]:
            best = belief.shared["ranking"]["best"]
            offsets = belief.banks[best, COMBINED, MEAN, OFFSET]
            prior["unlisted"] = belief.hypotheses[best]["unlisted"]
        if prior["unlisted"]:
            offsets = offsets + listed.undoing_offsets[measurements["anchor"]]
            prior["scale_mean"] += listed.undoing_scale
        elif self._learns_bias and self._is_listed:
            prior["offset_std"] += listed.offset_std
            prior["scale_std"] += listed.scale_std or self._tuning.scale_mean
        ranges = np.maximum(measurements["range"] - offsets, layout.least_value)
        if "position" in fields:
            starts = np.array([prior["position"][: layout.n]])
        else:
            anchors = measurements["position"][:, : layout.positions.shape[1]].copy()
            blur = float(np.abs(measurements["arm"]).max()) if layout.has_body else 0.0
            starts = candidates(self._solver, anchors, ranges, sigma + blur, found.height)
        return float(PROPOSE.call(packed(belief), measurements, starts, as_bytes(prior)))
