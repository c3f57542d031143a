"""Where else the tag may be, and with what bias: the solver's answers under each prior."""

from typing import Any

import numpy as np

from srcloc_ros.jit import Direct
from srcloc_ros.jit.records import record
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.results import Outcome
from srcloc_ros.solvers.arrival_solver import solver_for
from srcloc_ros.solvers.candidates import candidates

from .gaussian import MEAN, OFFSET
from .model import FITS_NOTHING, HUGE_OFFSET, HUGE_SCALE, MOSTLY, Model
from .newcomers import Prior, propose
from .state import BLEND, NOBODY

PROPOSE = Direct(propose)
PARTS = 1.8 * np.sinh(0.8 * np.arange(-3, 6))  # of the offset: close near zero, and reaching far
SPACINGS = np.gradient(PARTS)


class Search:
    """Each prior is given in sigmas, as the fields that differ from those of a usual site."""

    def __init__(self, layout: Layout, learns_bias: bool, model: Model) -> None:
        self._layout, self._learns_bias, self._model, self._turns = layout, learns_bias, model, 0
        self._solver = solver_for("slnn", "auto", True, layout.n, layout.free_offset)
        self._learns_offset = learns_bias and not layout.free_offset
        self._usual = {"offset": model.offset_lean, "offset_width": model.offset, "own": model.own}
        self._usual |= {"scale": model.scale_lean, "scale_width": model.scale, "misplaced": NOBODY}
        share, listed = model.calibrated_share * learns_bias + 1e-9, layout.listed_bias
        none = {"offset": 0.0, "offset_width": share, "scale": 0.0, "own": share * model.own}
        none |= {"scale_width": share * model.scale, "log_odds": -model.calibrated_cost}
        self._first = [none]
        self._is_listed = bool(listed.undoing_offsets.any() or listed.undoing_scale)
        odds = np.log(SPACINGS / SPACINGS.min())
        odds -= model.offset_tail * np.log1p(((PARTS - model.offset_lean) / model.offset) ** 2)
        # What calibrate wrote is one account beside the usual ones; what a user wrote is under all.
        beside = {"unlisted": listed.offset_std > 0.0}
        for k in range(len(PARTS) * learns_bias):
            part = {"offset": PARTS[k], "offset_width": model.part_width * SPACINGS[k]}
            self._first.append(beside | part | {"log_odds": odds[k]})
        if layout.free_offset:
            self._first[1:] = [{}] * learns_bias
        if learns_bias and self._is_listed:
            self._first.append(self._first[0] | {"unlisted": True, "log_odds": -1.0})

    def start(self, belief: Any, sightings: Any, found: Outcome) -> None:
        """With no leader, every prior gets its say. Raises SolveError if the set has no answer."""
        fits = max(self._propose(belief, sightings, found, **prior) for prior in self._first)
        fits_nothing = found.heard > self._layout.n and fits < FITS_NOTHING * len(sightings)
        if fits_nothing and self._learns_offset:
            self._propose_huge(belief, sightings, found, 0.0)

    def renew(self, belief: Any, sightings: Any, found: Outcome, paused: bool) -> None:
        """Other places; and while the ranges misfit, other biases and each anchor in turn."""
        model, given = self._model, (belief, sightings, found)
        self._propose(*given, inherited=True, log_odds=0.0 if paused else -model.elsewhere_cost)
        if not (self._learns_bias and (found.blamed or belief.shared["roughness"] > 1.0)):
            return
        if found.blamed > MOSTLY * found.heard and found.heard > self._layout.n:
            self._propose(*given, log_odds=-model.restart_cost)
            if self._learns_offset:
                self._propose_huge(*given, -model.huge_cost)
        if self._is_listed:
            self._propose(*given, log_odds=-model.unlisted_cost, unlisted=True)
        self._turns += 1
        if (turn := self._turns % (len(sightings) + 1)) < len(sightings):
            anchor = sightings["anchor"][turn]
            self._propose(*given, log_odds=-model.misplaced_cost, misplaced=anchor)
        else:  # a free scale beside such offsets would only wander
            prior: Any = {"own": model.wide_own, "scale_width": model.scale_lean}
            self._propose(*given, log_odds=-model.wide_own_cost, **prior)

    def _propose_huge(self, belief: Any, sightings: Any, found: Outcome, odds: float) -> None:
        """A huge offset explains any tag far from its anchors, so it is the last resort."""
        excess = np.nanmedian(sightings["range"]) - self._layout.radius
        prior: Any = {"offset_width": HUGE_OFFSET, "scale_width": HUGE_SCALE, "log_odds": odds}
        offset = excess / (belief.shared["sigma"] * belief.shared["noise"])
        self._propose(belief, sightings, found, offset=offset, **prior)

    def _propose(self, belief: Any, sightings: Any, found: Outcome, **fields: Any) -> float:
        prior, shared = record(Prior, **self._usual | fields), belief.shared
        layout, sigma = self._layout, shared["sigma"] * shared["noise"]
        for name in ("offset", "offset_width"):
            prior[name] *= sigma
        listed, offsets, leader = layout.listed_bias, prior["offset"], shared["leader"]
        if prior["inherited"]:
            offsets = belief.banks[leader, BLEND, MEAN, OFFSET]
            prior["unlisted"] = belief.hypotheses[leader]["unlisted"]
        if prior["unlisted"]:
            offsets = offsets + listed.undoing_offsets[sightings["anchor"]]
            prior["scale"] += listed.undoing_scale
        elif self._learns_bias and self._is_listed:
            prior["offset_width"] += listed.offset_std
            prior["scale_width"] += listed.scale_std or self._model.scale_lean
        ranges = np.maximum(sightings["range"] - offsets, -np.inf if layout.free_offset else 0.0)
        anchors = layout.positions[sightings["anchor"]]
        starts = candidates(self._solver, anchors, ranges, sigma, found.height)
        return float(PROPOSE.call(belief, sightings, starts, prior))
