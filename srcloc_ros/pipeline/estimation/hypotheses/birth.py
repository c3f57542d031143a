"""New hypotheses. Each starts at a robust fit of one set, from one of the solver's answers."""

import math

from srcloc_ros.jit import Array, Matrix, entry, kernel

from ..filter.belief import COMBINED, NONE, SLOTS, Belief, Hypothesis, Measurement, Measurements
from ..filter.imm import restart_modes
from ..filter.kalman import add_scaled, reset, update
from ..filter.links import start_link
from ..filter.measurement.difference import free_offset
from ..filter.measurement.range import linearize, ranging_of, residual
from ..filter.parity import is_fitting
from ..filter.state import (
    DELAY,
    MEAN,
    OFFSET,
    POSITION,
    PRIOR_VARIANCES,
    SCALE,
    VELOCITY,
    YAW_OFFSET,
    anchor_offset_state,
    multipath_state,
    state_vector,
    triple,
)
from ..filter.yaw import set_yaw_offset
from ..tuning import (
    BORN_YAW_VARIANCE,
    CLIMB_SHARE,
    FIT_GATE,
    FIT_NOISE,
    HINT_FIT,
    HUGE_OFFSET,
    NLOS_DOUBT,
    SAME_FIT,
    SAME_OFFSET,
    SCALE_BLUR,
    THROWN,
    TRAVEL_BLUR,
    WILD,
    YIELDING_ODDS,
)
from .changes import open_anchor
from .place import bound_cost, guess_cost
from .reduction import is_same_kind, log_odds, twin_of, weakest
from .robust_fit import Prior, fit, log_likelihood, log_prior, residual_at


@kernel
def _is_at(belief: Belief, slot: int, measurements: Measurements, prior: Prior, x: Array) -> bool:
    """Whether a hypothesis of this kind is at this fit already, as far as the ranges can tell."""
    hypothesis, other = belief.hypotheses[slot], belief.banks[slot, COMBINED, MEAN]
    # The first hypotheses are the parts of one prior, which differ in their scale too.
    is_same_part = belief.shared.ranking.best != NONE or hypothesis.scale_mean == prior.scale_mean
    if not (hypothesis.alive and is_same_kind(hypothesis, prior) and is_same_part):
        return False
    gap, direction = 0.0, triple()
    for k in range(POSITION, POSITION + 3):
        gap += (x[k] - other[k]) ** 2 / (
            belief.tuning.birth_reach * prior.spread * belief.site.radius
        )
    for measurement in measurements:
        if measurement.link != NONE:
            apart = residual_at(belief, x, measurement, direction)
            apart -= residual_at(belief, other, measurement, direction)
            gap += 0.5 * (apart / prior.spread) ** 2
    reach = min(SAME_OFFSET * prior.offset_std, FIT_GATE * prior.spread)
    reach += prior.spread * (belief.shared.ranking.best != NONE)
    return gap < SAME_FIT and abs(x[OFFSET] - other[OFFSET]) < reach


@kernel
def _is_no_jump(belief: Belief, x: Array) -> bool:
    """Whether this set has thrown the best hypothesis clearly farther than this fit would go."""
    shared, best = belief.shared, belief.banks[belief.shared.ranking.best, COMBINED, MEAN]
    own = thrown = 0.0
    for k in range(3):
        own += (x[POSITION + k] - shared.clock.last_position[k]) ** 2
        thrown += (best[POSITION + k] - shared.clock.last_position[k]) ** 2
    return shared.ranking.best != NONE and THROWN**2 * own < thrown


@kernel
def _describe(new: Hypothesis, prior: Prior, usual_offset_std: float) -> None:
    new.alive = True
    new.held_for = 0
    new.hinted = False
    new.learning = 0.0
    new.far_cost = 0.0
    if not prior.inherited:
        new.unbiased = prior.unbiased
        new.offset_mean = prior.offset_mean
        new.offset_std = max(prior.offset_std, usual_offset_std)  # a part recalls the whole prior
        new.scale_mean = prior.scale_mean
        new.scale_std = prior.scale_std
        new.anchor_offset_std = prior.anchor_offset_std
        new.misplaced = prior.misplaced
        new.unlisted = prior.unlisted
        new.late = prior.late


@kernel
def _start_bias(belief: Belief, slot: int, prior: Prior, offset: float) -> None:
    gaussian, shared, tuning = belief.banks[slot, COMBINED], belief.shared, belief.tuning
    for state in range(shared.links.size):
        variance = PRIOR_VARIANCES[state] if state < len(PRIOR_VARIANCES) else 0.0
        reset(gaussian, state, 0.0, variance)
    reset(gaussian, OFFSET, offset, prior.offset_std**2)
    reset(gaussian, SCALE, prior.scale_mean, prior.scale_std**2)
    for beacon in belief.beacons:
        if beacon.link != NONE:
            start_link(gaussian, belief.hypotheses[slot], beacon, shared, tuning)
    if prior.misplaced != NONE:
        open_anchor(belief, slot, 0.0)
    set_yaw_offset(belief, slot, math.nan, 0.0)
    if shared.ranking.best != NONE:  # the yaw offset and the delay hold, whatever the bias
        best = belief.banks[shared.ranking.best, COMBINED]
        reset(gaussian, DELAY, best[MEAN, DELAY], best[DELAY, DELAY])
        variance = best[YAW_OFFSET, YAW_OFFSET] + best[YAW_OFFSET + 1, YAW_OFFSET + 1]
        for k in range(YAW_OFFSET, YAW_OFFSET + 2):
            reset(gaussian, k, best[MEAN, k], variance)


@kernel
def _start_motion(belief: Belief, gaussian: Array, position: Array, prior: Prior) -> None:
    site, tuning = belief.site, belief.tuning
    away = max(math.hypot(position[0] - site.centre[0], position[1] - site.centre[1]), site.radius)
    for k in range(site.n):
        variance = prior.position_std[k] ** 2 / tuning.inflation  # so that it is reported as given
        reset(
            gaussian,
            POSITION + k,
            position[k],
            variance or tuning.birth_reach * prior.spread * away,
        )
        if k == 2:
            reset(gaussian, VELOCITY + k, 0.0, CLIMB_SHARE * tuning.first_speed_std**2)
        else:
            speed_std = prior.speed_std or tuning.first_speed_std
            reset(gaussian, VELOCITY + k, prior.velocity[k], speed_std**2)


@kernel
def _narrow(belief: Belief, slot: int, measurement: Measurement, spread: float) -> None:
    """Narrow the covariance by one range. The fit has placed the mean, but for what it left out."""
    gaussian, shared, tuning = belief.banks[slot, COMBINED], belief.shared, belief.tuning
    ranging = ranging_of(
        measurement, belief.hypotheses[slot], measurement.time - shared.clock.time, math.inf
    )
    sigma = measurement.sigma * shared.noise.level
    error = residual(triple(), gaussian[MEAN], ranging)
    if ranging.shifted and shared.ranking.best == NONE:
        open_anchor(belief, slot, min(abs(error), WILD * spread))
    is_nlos = abs(error) > FIT_GATE * spread and not ranging.shifted
    excess = min(abs(error), WILD * spread) * is_nlos
    variance = (shared.noise.multipath_level * tuning.multipath * sigma) ** 2 + (
        NLOS_DOUBT * excess
    ) ** 2
    multipath = multipath_state(measurement.link)
    reset(gaussian, multipath, error if error == excess else 0.0, variance)
    if excess < WILD * spread:
        jacobian = state_vector()
        linearize(jacobian, gaussian[MEAN], ranging)
        jacobian[multipath] = 1.0
        noise = FIT_NOISE * (tuning.white_noise * sigma) ** 2
        update(gaussian, jacobian, error * ranging.shifted, noise, shared.links.size)


@kernel
def _admit(
    belief: Belief, measurements: Measurements, prior: Prior, x: Array, odds: float, wait: int
) -> None:
    """Put a wide Gaussian about a fit in the weakest slot, unless that is the stronger.

    It may lead once it has lasted `wait` more sets.
    """
    hypotheses, shared, site, tuning = belief.hypotheses, belief.shared, belief.site, belief.tuning
    slot = weakest(hypotheses, shared)
    by_bounds = bound_cost(x[POSITION:], site, shared.links.sigma, tuning)
    by_guesses = guess_cost(x[POSITION:], site, tuning)
    if not odds - by_bounds - min(by_guesses, shared.ranking.max_guess_cost) > log_odds(
        hypotheses[slot], shared
    ):
        return
    is_hint = prior.position_std[0] > 0.0
    for other in range(SLOTS):
        if not is_hint and _is_at(belief, other, measurements, prior, x):
            return

    # So many ranges are not wild in agreement. Given time, the best would take all links for NLOS.
    is_overwhelming = odds > hypotheses[shared.ranking.best].log_weight + tuning.overwhelming_odds
    if (shared.ranking.best != NONE and is_overwhelming) or _is_no_jump(belief, x):
        wait = 0
    gaussian = belief.banks[slot, COMBINED]
    if prior.inherited:
        twin_of(belief, shared.ranking.best, slot, 0.0)
    new = hypotheses[slot]
    is_usual = prior.anchor_offset_std >= tuning.anchor_offset_std
    _describe(new, prior, tuning.offset_std * shared.links.sigma * shared.noise.level * is_usual)
    new.age = int(tuning.confirming_sets) - wait
    new.log_weight = odds
    shared.births += 1
    new.bound_cost = by_bounds
    new.guess_cost = by_guesses
    if not prior.inherited:
        _start_bias(belief, slot, prior, x[OFFSET])
    if free_offset(site):
        reset(gaussian, OFFSET, x[OFFSET], prior.offset_std**2)
    _start_motion(belief, gaussian, x[POSITION:], prior)
    for k in range(YAW_OFFSET, YAW_OFFSET + 2 * site.has_body):
        reset(gaussian, k, x[k], BORN_YAW_VARIANCE)
    for is_shifted in (False, True):  # a misplaced anchor comes last, or it would move the tag
        for measurement in measurements:
            if measurement.link != NONE and (measurement.anchor == prior.misplaced) == is_shifted:
                _narrow(belief, slot, measurement, prior.spread)
    if prior.yaw_variance and not site.has_body:
        set_yaw_offset(belief, slot, prior.yaw_offset, prior.yaw_variance)
        new.hinted = True
    restart_modes(belief, slot)


@kernel
def _inherit(prior: Prior, hypothesis: Hypothesis, gaussian: Array) -> None:
    prior.offset_mean = gaussian[MEAN, OFFSET]
    prior.offset_std = math.sqrt(gaussian[OFFSET, OFFSET])
    prior.scale_mean = gaussian[MEAN, SCALE]
    prior.scale_std = math.sqrt(gaussian[SCALE, SCALE])
    prior.anchor_offset_std = hypothesis.anchor_offset_std
    prior.misplaced = hypothesis.misplaced
    prior.unlisted = hypothesis.unlisted


@kernel
def _start_fit(
    belief: Belief, measurements: Measurements, prior: Prior, start: Array, x: Array
) -> None:
    if prior.inherited:
        add_scaled(
            x,
            belief.banks[belief.shared.ranking.best, COMBINED, MEAN],
            1.0,
            belief.shared.links.size,
        )
    elif prior.unlisted:
        for measurement in measurements:
            if measurement.link != NONE:
                x[anchor_offset_state(measurement.link)] = belief.beacons[
                    measurement.beacon
                ].undoing_offset
    for k in range(len(start)):
        x[POSITION + k] = start[k]
        x[VELOCITY + k] = prior.velocity[k]
    x[OFFSET] = prior.offset_mean
    x[SCALE] = prior.scale_mean
    if free_offset(belief.site):
        x[OFFSET] += residual_at(belief, x, measurements[0], triple())
        prior.offset_mean = x[OFFSET]
        prior.offset_std = HUGE_OFFSET * prior.spread


@kernel
def _spare_if_fitting(belief: Belief, measurements: Measurements, x: Array, spread: float) -> int:
    """How many ranges check a fit, or 0 unless the whole set agrees with it."""
    cost, spare = 0.0, -belief.site.unknowns
    for measurement in measurements:
        if measurement.link != NONE:
            cost += (residual_at(belief, x, measurement, triple()) / spread) ** 2
            spare += 1
    return max(spare, 0) * is_fitting(cost, spare, belief.tuning.white_noise)


@entry
def propose(belief: Belief, measurements: Measurements, starts: Matrix, prior: Prior) -> float:
    """Try a new hypothesis from each start. Returns the best log likelihood of a fit."""
    shared = belief.shared
    best, best_gaussian = (
        belief.hypotheses[shared.ranking.best],
        belief.banks[shared.ranking.best, COMBINED],
    )
    prior.late = shared.ranking.best != NONE and best.late
    if prior.inherited:
        _inherit(prior, best, best_gaussian)
    travel = (
        TRAVEL_BLUR
        * (prior.speed_std or shared.ranking.speed)
        * (measurements[-1].time - measurements[0].time)
    )
    blur = math.hypot(travel, SCALE_BLUR * belief.site.radius * prior.scale_std)
    prior.spread = math.hypot(shared.links.sigma * shared.noise.level, blur)
    to_beat = log_likelihood(belief, measurements, best_gaussian[MEAN], prior.spread)
    # So that priors with different spreads compare as densities.
    in_use = 0
    for measurement in measurements:
        in_use += measurement.link != NONE
    per_metre = -math.log(prior.spread) * in_use

    is_hint = prior.position_std[0] > 0.0
    tempering = 1.0 if is_hint else belief.tuning.birth_tempering
    best_fit = -math.inf
    for start in starts:
        x = state_vector()
        _start_fit(belief, measurements, prior, start, x)
        log_volume = fit(belief, measurements, prior, x)
        fits = log_likelihood(belief, measurements, x, prior.spread)
        fits += log_prior(prior, x)
        best_fit = max(best_fit, fits)
        if is_hint and fits < HINT_FIT * in_use:
            continue
        if shared.ranking.best == NONE:
            odds = fits + per_metre + log_volume
        else:
            odds = best.log_weight + tempering * (fits - to_beat)
        odds += prior.log_odds
        checks = _spare_if_fitting(belief, measurements, x, prior.spread)
        is_allowed = bound_cost(x[POSITION:], belief.site, shared.links.sigma, belief.tuning) < 1.0
        wait = 0 if prior.confirmed else int(belief.tuning.confirming_sets)
        if prior.overrules and checks and is_allowed:
            odds = best.log_weight + YIELDING_ODDS  # no more, so the covariance spans both for now
            wait = min(wait, int(checks == 1))  # wrong ranges pass one check by chance too often
        elif not checks:
            odds -= prior.history_cost
        _admit(belief, measurements, prior, x, odds, wait)
    return best_fit
