"""Stabilized forgetting: a share of what is known of the bias gives way to its prior.

An EKF sees a little information in its own noise. Over hours that would carry the bias anywhere.
"""

from srcloc_ros.jit import Array, kernel

from ..belief import NONE, Belief
from ..kalman import symmetrize
from ..links import anchor_offset_prior
from ..measurement.state import observe
from ..state import MEAN, OFFSET, SCALE, anchor_offset_state, state_vector


@kernel
def _inflate(gaussian: Array, links: int, share: float, size: int) -> None:
    """Q is a share of the bias's own block of P."""
    is_bias = state_vector()
    is_bias[OFFSET] = 1.0
    is_bias[SCALE] = 1.0
    for link in range(links):
        is_bias[anchor_offset_state(link)] = 1.0
    for row in range(size):
        for k in range(size):
            gaussian[row, k] *= 1.0 + share * is_bias[row] * is_bias[k]


@kernel
def _heavy_tailed(estimate: float, mean: float, std: float, tail: float) -> float:
    """The variance of the Gaussian that stands in for such a prior, near the estimate."""
    return std**2 + tail * (estimate - mean) ** 2


@kernel
def forget(belief: Belief, slot: int, gaussian: Array, share: float) -> None:
    prior = belief.hypotheses[slot]
    size = belief.shared.links.size
    tail = belief.tuning.forgetting_tail
    _inflate(gaussian, belief.shared.links.count, share, size)
    variance = _heavy_tailed(gaussian[MEAN, OFFSET], prior.offset_mean, prior.offset_std, tail)
    observe(gaussian, OFFSET, prior.offset_mean, variance / share, size)
    variance = _heavy_tailed(gaussian[MEAN, SCALE], prior.scale_mean, prior.scale_std, tail)
    observe(gaussian, SCALE, prior.scale_mean, variance / share, size)
    for beacon in belief.beacons:
        if beacon.link != NONE:
            mean, variance = anchor_offset_prior(prior, beacon, belief.shared)
            observe(gaussian, anchor_offset_state(beacon.link), mean, variance / share, size)
    symmetrize(gaussian, size)
