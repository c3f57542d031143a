"""Where else the tag may be, and with what bias: the solver's answers under each prior."""

from typing import Any

import numpy as np

from srcloc_ros.jit import Direct
from srcloc_ros.jit.records import record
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
    HUGE_OFFSET,
    HUGE_SCALE,
    LARGE_SCALE,
    LARGE_SCALE_COST,
    MOSTLY,
    OFFSET_PARTS,
    SAVED_ODDS,
    SAVED_SHARE,
    UNCALIBRATED_COST,
    Tuning,
)
from .birth import propose
from .robust_fit import Prior

PROPOSE = Direct(propose)
Fields = dict[str, Any]  # of a Prior, in sigmas, where they differ from those of a usual site


def _usual_prior(tuning: Tuning) -> Fields:
    names = "offset_mean", "offset_std", "scale_mean", "scale_std", "anchor_offset_std"
    return {name: getattr(tuning, name) for name in names} | {"misplaced": NONE}


def _unbiased_prior(tuning: Tuning, learns_bias: bool) -> Fields:
    share = tuning.calibrated_share * learns_bias + 1e-9
    return {
        "unbiased": True,
        "offset_mean": 0.0,
        "offset_std": share,
        "scale_mean": 0.0,
        "scale_std": share * tuning.scale_std,
        "anchor_offset_std": share * tuning.anchor_offset_std,
        "log_odds": -tuning.calibrated_cost,
    }


def _offset_parts(tuning: Tuning) -> list[Fields]:
    """The offset's heavy-tailed prior as a Gaussian sum: close near zero, and reaching far."""
    size, growth, first, last = OFFSET_PARTS
    means = size * np.sinh(growth * np.arange(first, last))
    spacings = np.gradient(means)
    tails = np.log1p(((means - tuning.offset_mean) / tuning.offset_std) ** 2)
    log_odds = np.log(spacings / spacings.min()) - tuning.offset_tail * tails
    return [
        {"offset_mean": mean, "offset_std": tuning.offset_part_std * spacing, "log_odds": odds}
        for mean, spacing, odds in zip(means, spacings, log_odds, strict=True)
    ]


def _count_in_use(measurements: Any) -> int:
    return int(np.count_nonzero(measurements["link"] != NONE))


def _has_unbiased(hypotheses: Any) -> bool:
    return bool((hypotheses["unbiased"] & hypotheses["alive"]).any())


class Search:
    def __init__(self, layout: Layout, learns_bias: bool, tuning: Tuning) -> None:
        self._layout = layout
        self._tuning = tuning
        self._learns_bias = learns_bias
        self._learns_offset = learns_bias and layout.has_lasting_offset
        self._solver = layout.solver(Settings())
        self._usual = _usual_prior(tuning)
        self._searches = 0
        self.course: complex | None = None  # the level velocity in this set, if a compass gives it
        listed = layout.listed_bias
        self._is_listed = bool(listed.undoing_offsets.any() or listed.undoing_scale)

        unbiased = _unbiased_prior(tuning, learns_bias)
        self._unbiased, self._first = unbiased, [unbiased]
        self._hinted = [unbiased, {}] if learns_bias else [unbiased]  # with nothing to inherit
        if self._learns_offset:
            # What calibrate wrote is one account beside these; what a user wrote is under all.
            beside = {"unlisted": listed.offset_std > 0.0}
            large = {"scale_mean": LARGE_SCALE, "log_odds": -LARGE_SCALE_COST}
            large["scale_std"] = 0.5 * LARGE_SCALE
            self._first += [part | beside for part in (*_offset_parts(tuning), large)]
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
            self._propose_huge(*given, 0.0)
        # One range to spare shows that something is wrong, but not which anchor.
        is_plain = fits[self._first.index(self._unbiased)] >= least
        if found.heard == self._layout.unknowns + 1 and not is_plain and self._learns_bias:
            for anchor in set(measurements["anchor"].tolist()):
                self._propose(*given, misplaced=anchor)

    def renew(self, belief: Any, measurements: Any, found: Outcome, paused: bool) -> None:
        """Other places; and while there are outliers, other biases and each anchor in turn."""
        tuning, given, shared = self._tuning, (belief, measurements, found), belief.shared
        history = tuning.history_cost * shared["noise"]["history"]
        is_one_fault = found.outliers and not (found.is_contradicted or paused)
        self._propose(
            *given,
            inherited=True,
            log_odds=0.0 if paused else -tuning.elsewhere_cost,
            confirmed=paused,
            overrules=found.is_contradicted,
            history_cost=history + tuning.coincidence_cost if is_one_fault else 0.0,
        )
        is_checked = found.heard > self._layout.unknowns
        if is_checked and shared["evidence"]["bias"] < 0.0 and not _has_unbiased(belief.hypotheses):
            self._propose(*given, **self._unbiased)
        if not (self._learns_bias and found.is_rough):
            return
        is_mostly_wrong = found.outliers > MOSTLY * found.heard and found.heard > self._layout.n
        if is_mostly_wrong and self._learns_offset:
            self._propose_huge(*given, -tuning.huge_cost)
        if self._is_listed:
            self._propose(*given, log_odds=-tuning.unlisted_cost, unlisted=True)
        if history < 2.0 * tuning.prune_cost:  # beyond that, no fit of one set makes up for it
            self._propose_wrong_site(*given, history)

    def _propose_wrong_site(
        self, belief: Any, measurements: Any, found: Outcome, history: float
    ) -> None:
        """It was never as listed, and so pays for the sets that have fitted it."""
        tuning, given = self._tuning, (belief, measurements, found)
        self._searches += 1
        if (index := self._searches % (len(measurements) + 1)) < len(measurements):
            anchor = measurements["anchor"][index]
            self._propose(*given, log_odds=-tuning.misplaced_cost - history, misplaced=anchor)
        else:  # a free scale beside such offsets would only wander
            unmatched: Fields = {
                "anchor_offset_std": tuning.unmatched_std,
                "scale_std": tuning.scale_mean,
            }
            self._propose(*given, log_odds=-tuning.unmatched_cost - history, **unmatched)

    def _by_compass(self, found: Outcome) -> Fields:
        if self.course is None:
            return {}
        motion: Fields = {
            "velocity": [self.course.real, self.course.imag, 0.0],
            "speed_std": CREEP + COMPASS_STD * abs(self.course),
        }
        return motion if found.tracking else motion | {"yaw_variance": COMPASS_STD**2}

    def _propose_huge(self, belief: Any, measurements: Any, found: Outcome, odds: float) -> None:
        """A huge offset explains any tag far from its anchors, so it is the last resort."""
        excess = np.nanmedian(measurements["range"]) - self._layout.radius
        offset = excess / (belief.shared["links"]["sigma"] * belief.shared["noise"]["level"])
        huge: Fields = {"offset_mean": offset, "offset_std": HUGE_OFFSET, "scale_std": HUGE_SCALE}
        self._propose(belief, measurements, found, log_odds=odds, **huge)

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
            starts = candidates(self._solver, anchors, ranges, sigma, found.height)
        return float(PROPOSE.call(belief, measurements, starts, prior))
