"""An anchor that is moved during a run is a twin of the leader, with that anchor's place opened.

The twin keeps the tag where it was, so it contradicts nothing that went before.
"""

from srcloc_ros.jit import kernel

from ..filter.belief import COMBINED, NONE, Belief, Measurement, Measurements
from ..filter.imm import spread_modes
from ..filter.kalman import reset, update
from ..filter.measurement.range import linearize, ranging_of
from ..filter.state import ANCHOR_SHIFT, MEAN, multipath_state, state_vector, triple
from ..tuning import LASTING_MISFITS, LONGEST_MOVE, SHIFT_HEIGHT_SHARE
from .reduction import twin_of, weakest
from .robust_fit import residual_of


@kernel
def open_anchor(belief: Belief, slot: int, least_std: float) -> None:
    """Forget where the hypothesis's misplaced anchor is."""
    variance = max(belief.tuning.anchor_shift_std * belief.shared.links.sigma, least_std) ** 2
    for k in range(belief.site.n):
        share = SHIFT_HEIGHT_SHARE if k == 2 else 1.0
        reset(belief.banks[slot, COMBINED], ANCHOR_SHIFT + k, 0.0, share * variance)


@kernel
def _is_suspected(belief: Belief, anchor: int) -> bool:
    found = False
    for hypothesis in belief.hypotheses:
        found |= hypothesis.alive and hypothesis.misplaced == anchor
    return found


@kernel
def _suspect(belief: Belief, measurement: Measurement, error: float) -> None:
    shared, tuning = belief.shared, belief.tuning
    slot = weakest(belief.hypotheses, shared)
    twin_of(belief, shared.ranking.best, slot, tuning.moved_cost)
    twin, gaussian = belief.hypotheses[slot], belief.banks[slot, COMBINED]
    twin.weight = twin.preference = 0.0  # until the next set has weighed it
    twin.misplaced = measurement.anchor
    open_anchor(belief, slot, abs(error))

    sigma = measurement.sigma * shared.noise.level
    multipath = multipath_state(measurement.link)
    reset(gaussian, multipath, 0.0, (shared.noise.multipath_level * tuning.multipath * sigma) ** 2)
    jacobian = state_vector()
    ranging = ranging_of(measurement, twin, measurement.time - shared.clock.time, tuning.rest_sets)
    innovation = linearize(jacobian, gaussian[MEAN], ranging)
    jacobian[multipath] = 1.0
    update(gaussian, jacobian, innovation, (tuning.white_noise * sigma) ** 2, shared.links.size)
    for mode in range(shared.modes):
        belief.probabilities[slot, mode] = belief.probabilities[shared.ranking.best, mode]
    spread_modes(belief, slot)


@kernel
def suspect_worst_anchor(belief: Belief, measurements: Measurements) -> None:
    """The one whose range fits the leader least, if it has been clearly off for a few sets."""
    shared, worst, most = belief.shared, NONE, 0.0
    for i, measurement in enumerate(measurements):
        is_lasting = belief.beacons[measurement.beacon].misfits >= LASTING_MISFITS
        if is_lasting and measurement.link != NONE:
            size = abs(residual_of(belief, shared.ranking.best, measurement, triple()))
            if most < size < LONGEST_MOVE * belief.site.radius:
                worst, most = i, size
    if worst != NONE and not _is_suspected(belief, measurements[worst].anchor):
        _suspect(belief, measurements[worst], most)
