"""The kinds of hypothesis that a search tries: when, with what prior, and at what cost.

Three more are twins of a hypothesis that exists: see changes.py, delay.py and hints.py.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srcloc_ros.pipeline.types.results import Outcome

from ..filter.belief import NONE
from ..tuning import HUGE_OFFSET, HUGE_SCALE, MOSTLY, OFFSET_PARTS, Tuning

Fields = dict[str, Any]  # of a Prior, in sigmas, where they differ from those of a usual site


class Situation(NamedTuple):
    """What the triggers, the priors and the costs go by."""

    found: Outcome
    tuning: Tuning
    paused: bool  # no set has given a fix for some rounds
    history: float  # the cost of denying the sets that have fitted the site as it is listed
    lacks_unbiased: bool  # the residuals speak against a bias, and every hypothesis has one
    is_rough: bool  # a bias is learnt, and the usual one does not explain the ranges
    may_be_huge: bool  # an offset is learnt, and the set has a range to spare
    is_calibrated: bool  # by the anchor file
    excess: float  # sigmas by which the ranges are longer than the site is wide
    suspect: int | None  # the anchor whose turn it is; NONE for all; None if it is too late


class Kind(NamedTuple):
    trigger: Callable[[Situation], bool]
    prior: Callable[[Situation], Fields]
    cost: Callable[[Situation], float]


def usual_prior(tuning: Tuning) -> Fields:
    names = "offset_mean", "offset_std", "scale_mean", "scale_std", "anchor_offset_std"
    return {name: getattr(tuning, name) for name in names} | {"misplaced": NONE}


def unbiased_prior(tuning: Tuning, learns_bias: bool) -> Fields:
    share = tuning.calibrated_share * learns_bias + 1e-9
    return {
        "unbiased": True,
        "offset_mean": 0.0,
        "offset_std": share,
        "scale_mean": 0.0,
        "scale_std": share * tuning.scale_std,
        "anchor_offset_std": share * tuning.anchor_offset_std,
    }


def huge_prior(excess: float) -> Fields:
    """A huge offset explains any tag far from its anchors, so it is the last resort."""
    return {"offset_mean": excess, "offset_std": HUGE_OFFSET, "scale_std": HUGE_SCALE}


def offset_parts(tuning: Tuning) -> list[Fields]:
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


def _elsewhere_prior(now: Situation) -> Fields:
    is_one_fault = now.found.outliers and not (now.found.is_contradicted or now.paused)
    return {
        "inherited": True,
        "confirmed": now.paused,
        "overrules": now.found.is_contradicted,
        "history_cost": now.history + now.tuning.coincidence_cost if is_one_fault else 0.0,
    }


def renewals(learns_bias: bool) -> dict[str, Kind]:
    """In the order in which they are tried, beside a track that exists."""
    return {
        "the tag is elsewhere": Kind(
            trigger=lambda now: True,
            prior=_elsewhere_prior,
            cost=lambda now: 0.0 if now.paused else now.tuning.elsewhere_cost,
        ),
        "there is no bias": Kind(
            trigger=lambda now: now.lacks_unbiased,
            prior=lambda now: unbiased_prior(now.tuning, learns_bias),
            cost=lambda now: now.tuning.calibrated_cost,
        ),
        "the offset is huge": Kind(
            trigger=lambda now: (
                now.is_rough and now.may_be_huge and now.found.outliers > MOSTLY * now.found.heard
            ),
            prior=lambda now: huge_prior(now.excess),
            cost=lambda now: now.tuning.huge_cost,
        ),
        "the file's calibration is wrong": Kind(
            trigger=lambda now: now.is_rough and now.is_calibrated,
            prior=lambda now: {"unlisted": True},
            cost=lambda now: now.tuning.unlisted_cost,
        ),
        "one anchor was never where it is listed": Kind(
            trigger=lambda now: now.suspect not in (None, NONE),
            prior=lambda now: {"misplaced": now.suspect},
            cost=lambda now: now.tuning.misplaced_cost + now.history,
        ),
        "the radios were never matched": Kind(  # a free scale beside their offsets would wander
            trigger=lambda now: now.suspect == NONE,
            prior=lambda now: {
                "anchor_offset_std": now.tuning.unmatched_std,
                "scale_std": now.tuning.scale_mean,
            },
            cost=lambda now: now.tuning.unmatched_cost + now.history,
        ),
    }
