"""Each hypothesis takes one set in, through its IMM filter, and is weighed by it."""

import math

from srcloc_ros.jit import kernel

from ..filter.adaptation import learn_noise_level
from ..filter.belief import COMBINED, NONE, SLOTS, Belief, Measurements
from ..filter.clock import elapse, move_on, note_place
from ..filter.consistency import (
    fit_for_linearization,
    hold_linearization,
)
from ..filter.given import Given
from ..filter.imm_cycle import filter_set
from ..filter.state import MEAN, POSITION
from ..filter.yaw import review_yaw_offset
from ..tuning import (
    PLACE_RADII,
)
from .bias_evidence import state_expectation, weigh_expectation
from .delay import review_delay
from .place import bound_cost, far_cost, guess_cost


@kernel
def advance(belief: Belief, measurements: Measurements, given: Given) -> None:
    shared, tuning, site = belief.shared, belief.tuning, belief.site
    passed = elapse(belief, measurements, given.steps, given.round_time)
    if passed.has_odometry:
        review_delay(belief, given.round_time)
    sigma = shared.links.sigma * shared.noise.level
    for slot in range(SLOTS):
        belief.hypotheses[slot].fitted[0] = math.nan
        if passed.is_long and not site.has_body and belief.hypotheses[slot].alive:
            fit_for_linearization(belief, slot, measurements)
    note_place(belief)
    on_trial = state_expectation(belief, measurements)
    # The guess against lying far out counts again at each new place, but not for waiting.
    new_places = min(passed.seconds * shared.ranking.speed / (PLACE_RADII * site.radius), 1.0)
    for slot in range(SLOTS):
        hypothesis, combined = belief.hypotheses[slot], belief.banks[slot, COMBINED]
        if not hypothesis.alive:
            continue
        hypothesis.log_likelihood = filter_set(belief, slot, measurements, given, passed)
        hypothesis.log_weight += shared.clock.novelty * tuning.tempering * hypothesis.log_likelihood
        hypothesis.age += len(measurements) >= site.unknowns
        if not site.has_body:  # whose ranges keep its yaw offset right
            review_yaw_offset(belief, slot, passed.distance)
        hold_linearization(hypothesis, combined, sigma, tuning.rest_reach)
        position = combined[MEAN, POSITION:]
        hypothesis.far_cost += new_places * far_cost(position, site, tuning)
        hypothesis.guess_cost = guess_cost(position, site, tuning) + hypothesis.far_cost
        hypothesis.bound_cost = bound_cost(position, site, shared.links.sigma, tuning)
    move_on(shared, measurements)
    if on_trial != NONE:
        weigh_expectation(belief, on_trial, measurements, 1.0)
    if shared.ranking.best != NONE:
        learn_noise_level(shared, belief.hypotheses[shared.ranking.best].noise_score, tuning)
