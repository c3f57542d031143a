"""What keeps the filter from learning a bias out of its own noise, however long it runs."""

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.jit.vectors import combine, copy_vector

from .gaussian import MEAN, OFFSET, SCALE, add_state, passing, state_vector
from .paths import own_prior
from .state import BLEND, NOBODY, Belief


@inline
def hold(belief: Belief, slot: int) -> None:
    """Move the point that the Jacobian is taken at, if the tag has clearly left it."""
    hypothesis, gaussian = belief.hypotheses[slot], belief.banks[slot, BLEND]
    gap, variance = 0.0, 0.0
    for k in range(3):
        gap += (gaussian[MEAN, k] - hypothesis.held[k]) ** 2
        variance += gaussian[k, k]
    variance = min(variance, (belief.shared.sigma * belief.shared.noise) ** 2)
    hypothesis.held_for += 1
    if gap > belief.model.rest_reach**2 * variance:
        hypothesis.held_for = 0
        for k in range(3):
            hypothesis.held[k] = gaussian[MEAN, k]


@inline
def keep_scale_unobservable(gaussian: Array, moved: Array, size: int) -> None:
    """A smaller path with a larger scale reads the same, also after updates have `moved` it."""
    for k in range(OFFSET):
        if moved[k]:
            add_state(gaussian, k, SCALE, -moved[k] / (1.0 + gaussian[MEAN, SCALE]), size)


@kernel
def _recall(
    gaussian: Array, state: int, mean: float, variance: float, share: float, tail: float, size: int
) -> None:
    """Take in a share of one state's prior, as if that were a measurement."""
    cross = state_vector()
    copy_vector(cross, gaussian[state], size)
    innovation = mean - gaussian[MEAN, state]
    total = gaussian[state, state] + (variance + tail * innovation**2) / share + 1e-300
    for row in range(size):
        combine(gaussian[row], 1.0, cross, -cross[row] / total, size)
    combine(gaussian[MEAN], 1.0, cross, innovation / total, size)


@inline
def _is_bias(state: int, free_offset: bool) -> bool:
    is_own = state > passing(0) and (state - passing(0)) % 2 == 1
    return is_own or state == SCALE or (state == OFFSET and not free_offset)


@kernel
def forget(belief: Belief, slot: int, gaussian: Array, share: float) -> None:
    """Stabilized forgetting: a share of what is known of the bias gives way to its prior."""
    hypothesis, size, free = belief.hypotheses[slot], belief.shared.size, belief.site.free_offset
    tail = belief.model.forget_tail
    for j in range(size):
        for k in range(size * _is_bias(j, free)):
            gaussian[j, k] *= 1.0 + share * _is_bias(k, free)
    if not free:
        _recall(gaussian, OFFSET, hypothesis.offset, hypothesis.offset_width**2, share, tail, size)
    _recall(gaussian, SCALE, hypothesis.scale, hypothesis.scale_width**2, share, tail, size)
    for beacon in belief.beacons:
        if beacon.path != NOBODY:
            own, variance = own_prior(belief, slot, beacon)
            _recall(gaussian, passing(beacon.path) + 1, own, variance, share, 0.0, size)
    for j in range(size):
        for k in range(j):
            gaussian[j, k] = gaussian[k, j] = 0.5 * (gaussian[j, k] + gaussian[k, j])
