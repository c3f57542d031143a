"""The mean and the covariance of the whole Gaussian sum."""

import cmath
import math

import numpy as np

from srcloc_ros.jit import Direct, Matrix, Stack, entry
from srcloc_ros.pipeline.filter.noise import lasting_share
from srcloc_ros.pipeline.models.state import HEADING, MOTION_STATES, POSITION, VELOCITY
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.belief import Belief, Estimate

ROUNDING = 1.0 + 1e-9  # on the diagonal, so that a long thin covariance stays positive definite


@entry
def mix_hypotheses(
    means: Matrix,
    covariances: Stack,
    weights: Matrix,
    lead: float,
    inflation: float,
    tuning: Tuning,
    moments: Matrix,
) -> tuple[float, float]:
    """Add the covariance `lead` seconds on to the zeroed `moments`, and the mean as its last row.

    `weights` has each hypothesis's weight and preference, and the best is first. The mean is of
    those near it. Returns the variance that their spread adds to the position, and the yaw's.
    """
    mean, total = moments[-1], 0.0
    for h in range(len(means)):
        x, P = means[h], covariances[h]
        gap = 0.0
        for k in range(3):
            x[POSITION + k] += lead * x[VELOCITY + k]
            gap += (x[k] - means[0, k]) ** 2 / (covariances[0, k, k] + 1e-30)
            for j in range(MOTION_STATES):
                P[POSITION + k, j] += lead * P[VELOCITY + k, j]
            for j in range(MOTION_STATES):
                P[j, POSITION + k] += lead * P[j, VELOCITY + k]
        weight = weights[h, 1] / (1.0 + (gap / tuning.track_reach) ** 2)
        total += weight
        for k in range(MOTION_STATES):
            mean[k] += weight / total * (x[k] - mean[k])

    spread = 0.0
    for h in range(len(means)):
        x, P, weight = means[h], covariances[h], weights[h, 0]
        for j in range(MOTION_STATES):
            for k in range(j + 1):
                apart = tuning.spread_inflation * (x[j] - mean[j]) * (x[k] - mean[k])
                added = weight * (inflation * P[j, k] + apart)
                moments[j, k] += added * (ROUNDING if j == k else 1.0)
                moments[k, j] = moments[j, k]
                spread += weight * apart * (j == k < VELOCITY)

    # Along h, only a spread that reaches the opposite heading bears on the yaw.
    cosine, sine = mean[HEADING], mean[HEADING + 1]
    squared = cosine**2 + sine**2 + 1e-30
    across = sine**2 * moments[HEADING, HEADING] + cosine**2 * moments[HEADING + 1, HEADING + 1]
    across -= 2.0 * cosine * sine * moments[HEADING, HEADING + 1]
    along = moments[HEADING, HEADING] + moments[HEADING + 1, HEADING + 1] - across / squared
    return spread, across / squared**2 + min(along / squared, 10.0) ** 2


MIX_HYPOTHESES = Direct(mix_hypotheses)


def estimate_of(
    belief: Belief, time: float, model: SystemModel, turn_rate: float = 0.0
) -> Estimate:
    """Return the belief's moments at a time that is close to its own."""
    tuning, hypotheses = model.tuning, belief.hypotheses
    share = lasting_share(belief.noise, tuning)
    inflation = tuning.white_inflation + share * (tuning.inflation - tuning.white_inflation)
    lead = time - belief.time
    moments = np.zeros((MOTION_STATES + 1, MOTION_STATES))
    spread, yaw_variance = MIX_HYPOTHESES.call(
        np.array([h.mean[:MOTION_STATES] for h in hypotheses]),
        np.array([h.covariance[:MOTION_STATES, :MOTION_STATES] for h in hypotheses]),
        np.array([(h.weight, h.preference) for h in hypotheses]),
        lead,
        inflation,
        model.kernel_tuning,
        moments,
    )
    if variance := model.layout.shared_variance:
        moments[:VELOCITY, :VELOCITY] += variance * np.eye(3)
    mean, cursor = moments[-1], belief.cursor
    heading = complex(mean.item(HEADING), mean.item(HEADING + 1))
    if turn := turn_rate * lead:  # the path is an arc, and not the straight line
        velocity, rotation = (
            complex(mean.item(VELOCITY), mean.item(VELOCITY + 1)),
            cmath.rect(1.0, turn),
        )
        bend = lead * velocity * (cmath.rect(1.0, 0.5 * turn) - 1.0)
        heading, velocity = heading * rotation, velocity * rotation
        mean[:2] += bend.real, bend.imag
        mean[VELOCITY : VELOCITY + 2] = velocity.real, velocity.imag
    if cursor.point is not None:  # the heading has waited for odometry that is missing
        yaw_variance += tuning.agile_spin * max(cursor.time - cursor.point_time, 0.0)
    return Estimate(
        time,
        mean[:VELOCITY],
        moments[:VELOCITY, :VELOCITY],
        mean[VELOCITY:HEADING],
        moments[VELOCITY:HEADING, VELOCITY:HEADING],
        heading,
        yaw_variance if math.isfinite(yaw_variance) else math.inf,
        spread,
        float(belief.best.bank.probabilities @ model.is_aided) if model.source else 0.0,
    )
