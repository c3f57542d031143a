"""What a calibration shows to be wrong with a site: the likeliest cause, and the cure."""

import math
from collections.abc import Iterator

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.bias_problem import posteriors
from srcloc_ros.pipeline.estimation.calibration import Calibration, bias_priors
from srcloc_ros.pipeline.estimation.kernels.error_model import (
    BLOCKED,
    OFFSET,
    OWN,
    SCALE,
    SQUARED_HEIGHT,
)
from srcloc_ros.pipeline.estimation.kernels.table import RECENT
from srcloc_ros.pipeline.estimation.kernels.weighing import DISTANCE
from srcloc_ros.pipeline.estimation.tuning import Tuning
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.journal import Notice, listed
from srcloc_ros.settings import Settings

NOISE_WORTH_TELLING = 2.0
CONVINCING = 7.0  # log odds
HEIGHT_CURE = "give the anchors' z and set tag_height, or use dimension=3"


def known_flaws(layout: Layout, sigma: float) -> Iterator[Notice]:
    if layout.undetermined:
        text = f"the survey left a coordinate of {listed(layout.undetermined)} undetermined"
        yield Notice("undetermined", f"{text}: measure it, and clear its inf in the anchor file")
    # Whatever the tag's height, some anchor is half of the anchors' spread above or below it.
    height = 0.5 * float(np.ptp(layout.xyz[:, 2]))
    if layout.positions.shape[1] == 2 and _lengthening(height**2, 0.5 * layout.radius) > sigma:
        text = f"dimension=2 ignores that the anchors' heights differ by {2 * height:.1f} m"
        yield Notice("height", f"{text}: set tag_height, or use dimension=3")


def diagnose(
    calibration: Calibration, paths: Array, layout: Layout, settings: Settings, tuning: Tuning
) -> Iterator[Notice]:
    fit, sigma = calibration.fit, settings.range_sigma
    if fit is None:
        return
    priors, odds = bias_priors(len(fit.pull), sigma, tuning)
    means, _, evidences = posteriors(fit, priors, tuning.lean)
    best = int((evidences + odds).argmax())
    if layout.positions.shape[1] == 2:
        lifted = priors[[0, best]]
        lifted[:, SQUARED_HEIGHT] = (0.5 * layout.radius) ** 2
        lifted_means, _, lifted_evidences = posteriors(fit, lifted, tuning.lean)
        squared = lifted_means[lifted_evidences.argmax(), SQUARED_HEIGHT]
        matters = _lengthening(squared, float(fit.weights[:, DISTANCE].min())) > 2.0 * sigma
        if matters and lifted_evidences.max() > evidences[best] + CONVINCING:
            cause = f"the tag seems {squared**0.5:.1f} m above or below the anchors"
            yield Notice("height", f"{cause}, which dimension=2 ignores: {HEIGHT_CURE}")
            return
    noise, bias = calibration.parameters.noise, means[best]
    heard = np.flatnonzero(calibration.own)
    faulty = [layout.ids[i] for i in heard if paths[i, RECENT + BLOCKED + 1 :].sum() > 0.6]
    misfits = noise > NOISE_WORTH_TELLING or faulty
    if misfits and not settings.auto_calibrate and evidences[best] > evidences[0] + CONVINCING:
        offset = bias[OFFSET] + bias[OWN:].mean()
        yield Notice(
            "misfit",
            f"the ranges are biased, by about {offset:+.2f} m and {bias[SCALE]:+.1%}: "
            "run srcloc calibrate, or turn auto_calibrate on",
        )
    elif faulty:
        yield Notice(
            "misfit",
            f"the ranges of {listed(faulty)} do not fit the others': check for a blocked path, "
            + ("swapped ids, " if len(faulty) > 1 else "")
            + "or wrong coordinates, which srcloc calibrate can find",
        )
    elif misfits and calibration.repetition > 0.5:
        yield Notice(
            "misfit",
            f"the ranges are off by {noise:.1f} times range_sigma, alike at each place: check the "
            "anchors' ids and coordinates, which srcloc calibrate can do, and for blocked paths",
        )
    elif misfits:
        yield Notice(
            "noisy",
            f"the ranges scatter at random, {noise:.1f} times as much as range_sigma says, and no "
            f"bias explains it: set range_sigma to {noise * sigma:.2g}",
        )


def _lengthening(squared_height: float, distance: float) -> float:
    return math.sqrt(distance**2 + max(squared_height, 0.0)) - distance
