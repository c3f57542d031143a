"""New hypotheses, for when the belief is empty or does not explain a set.

Each stands for a jump that the process models leave out: the tag was carried, the offset stepped,
or an anchor was moved. It is a clone with those states reopened, at the prior probability of that
jump, and the same filter weighs it as weighs the others.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.filter.gaussian_sum import (
    VAGUE,
    conditions_of,
    filter_hypothesis,
    speed_of,
    tempering_of,
)
from srcloc_ros.pipeline.filter.seeds import Seed, reopened
from srcloc_ros.pipeline.integrity.exclusion import MISFIT_GATE
from srcloc_ros.pipeline.integrity.snapshot import Snapshot, anchors_of, snapshot_from
from srcloc_ros.pipeline.models.prior import UNBIASED, BiasPrior, bias_priors
from srcloc_ros.pipeline.models.state import (
    ANCHOR_SHIFT,
    HEADING,
    MOVED_ANCHOR,
    OFFSET,
    SCALE,
    SET_OFFSET,
    VELOCITY,
    multipath_state,
)
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief, Estimate, Hypothesis, Screening
from srcloc_ros.pipeline.types.measurements import NONE, RANGE, YAW, Epoch
from srcloc_ros.solvers.candidates import candidates

ANNEALED_STEPS = 4  # of a snapshot that starts at one of the solver's answers; twice from afar
SIMULTANEOUS = 0.1  # of the time since the last set, within which ranges count as from one place
TRAVEL_BLUR = 0.4  # the shares of the travel within a set,
SCALE_BLUR = 0.3  # and of the scale's uncertainty over the site, that a snapshot leaves unexplained
OFFSET_REACH = 0.3  # of the site's radius: how far a snapshot may move the offset from its prior
WORST_FIT = 12.0  # log odds against the best snapshot, beyond which another is not tried
SAME_PLACE = 9.0  # squared standard deviations
NUDGE = 0.3  # sigmas. In the very plane of its anchors, an EKF could never leave it
BORN_HEADING_VARIANCE = 0.25  # of each part, before the set narrows it
OFFSET_STEP = 10.0  # sigmas, the standard deviation of a step
AGREEING = 0.7  # the share of the ranges that have to show it
BIRTH_REACH = 1.5  # × noise × range: the variance of a new position, before its set
DILUTED = 3.0  # standard deviations of a fix far outside the anchors, that its prior must span
SHIFT_STD = 12.0  # sigmas, of a moved anchor
PARITY_MISFIT = 2.0  # the cost of a snapshot, from which its ranges disagree
NOISIER = 1.6  # the factor by which the noise has grown, when the first search is made again
LONGEST_MOVE = 2.0  # of an anchor, in radii of the site


def linearization_points(prior: Belief, epoch: Epoch, model: SystemModel) -> list[Array]:
    """Return a state for each hypothesis to linearize at, where its prediction may be far off."""
    tuning, layout = model.tuning, model.layout
    seconds = epoch.end - epoch.start
    is_snapshot = epoch.heard >= layout.unknowns and epoch.duration <= SIMULTANEOUS * seconds
    if not (prior.hypotheses and is_snapshot):
        return []
    variance = prior.best.covariance.item(0, 0) + tuning.agile_noise * seconds**3 / 3.0
    if variance <= VAGUE * epoch.sigma * prior.noise.scale * layout.radius:
        return []
    points: list[Array] = []
    for hypothesis in prior.hypotheses:
        last = hypothesis.mean.copy()
        last[VELOCITY:HEADING] = 0.0
        centre = last.copy()
        centre[:2] = layout.centre[:2]
        near, central = (
            snapshot_from(
                x, epoch, layout, spread=prior.noise.scale, annealed_steps=2 * ANNEALED_STEPS
            )
            for x in (last, centre)
        )
        points.append(central.state if central.cost < near.cost - 0.5 * SAME_PLACE else near.state)
    return points


class Start(NamedTuple):
    """What a search needs to know beside the belief. The functions are called only then."""

    seed: Callable[[], Seed]  # with the height, and any heading that is known before the position
    prediction: Callable[[], Estimate | None]  # of the prior, at the epoch's end
    has_rival: bool  # whether the solver found a second position for the last set


def initiate(
    prior: Belief,
    posterior: Belief,
    epoch: Epoch,
    screening: Screening | None,
    model: SystemModel,
    start: Start,
) -> Belief:
    """Return the posterior with any new hypotheses."""
    tuning, unknowns = model.tuning, model.layout.unknowns
    if epoch.heard < unknowns:
        return posterior
    # The priors of the bias are in units of the noise, so once that has grown they are tried again.
    is_outdated = posterior.noise.scale > NOISIER * posterior.confirmed_scale
    misfits = epoch.heard - screening.consistent if screening else epoch.heard
    is_inconsistent = misfits > 1 or (misfits > 0 and epoch.heard - misfits <= unknowns)
    is_confirmed = epoch.heard > unknowns and not is_inconsistent
    is_due = posterior.sets_since_search + 1 >= tuning.search_sets
    is_open = start.has_rival or _is_young(posterior, model) or _lacks_unbiased(posterior, model)
    is_due = is_due and bool(misfits or (is_open and epoch.heard > unknowns))
    searches = (
        not screening or is_due or is_outdated or (is_inconsistent and misfits > posterior.misfits)
    )
    posterior = posterior._replace(
        misfits=misfits,
        confirmed_sets=0 if is_outdated else posterior.confirmed_sets + is_confirmed,
        confirmed_scale=posterior.noise.scale if is_outdated else posterior.confirmed_scale,
        sets_since_search=0 if searches else posterior.sets_since_search + 1,
    )
    if not searches:
        return posterior

    search = _Search(prior, posterior, epoch, model, start)
    born = [*search.placed()]
    if is_inconsistent:
        born += search.stepped()
    may_blame_anchor = model.settings.reject_outliers and epoch.heard > unknowns
    if screening and misfits and is_due and may_blame_anchor:
        born += search.moved(screening)
    if posterior.hypotheses:
        return posterior._replace(hypotheses=posterior.hypotheses + born)
    evidence = min(_first_evidence(born), tuning.fault_cost * (epoch.heard - unknowns))
    return posterior._replace(
        hypotheses=born, bias_evidence=posterior.bias_evidence + evidence, local_evidence=evidence
    )


def _is_young(belief: Belief, model: SystemModel) -> bool:
    """Return whether so few sets have confirmed the belief that other biases are still tried."""
    return belief.confirmed_sets < model.tuning.young_sets


def _lacks_unbiased(belief: Belief, model: SystemModel) -> bool:
    is_plausible = belief.bias_evidence < 0.5 * model.tuning.prune_cost
    return is_plausible and all(hypothesis.is_biased for hypothesis in belief.hypotheses)


def _first_evidence(born: list[Hypothesis]) -> float:
    """Return the log odds by which a first set calls for a bias. One set speaks against none."""
    unbiased, biased = (
        max((h.log_weight for h in born if h.is_biased == is_biased), default=-math.inf)
        for is_biased in (False, True)
    )
    return max(biased - unbiased, 0.0) if math.isfinite(biased - unbiased) else 0.0


def _from_first_range(epoch: Epoch, model: SystemModel) -> Epoch:
    """Return the part of an epoch that a new hypothesis takes in."""
    rows = epoch.measurements
    is_range = rows["model"] == RANGE
    first = int(is_range.argmax())
    start = max(epoch.start, rows["time"][first])
    is_taken = np.arange(len(rows)) >= first
    if not (model.source and epoch.duration):  # with no sensor to follow, it is one instant
        start, is_taken, first = epoch.end, is_range, len(rows)
    is_taken[np.flatnonzero(rows["model"][:first] == YAW)[-1:]] = True
    steps = epoch.steps[is_taken] if len(epoch.steps) == len(rows) else epoch.steps
    return epoch._replace(start=start, measurements=rows[is_taken], steps=steps)


class _Search:
    """The new hypotheses of one epoch, by their kind."""

    def __init__(
        self, prior: Belief, posterior: Belief, epoch: Epoch, model: SystemModel, start: Start
    ) -> None:
        self._prior, self._posterior, self._epoch = prior, posterior, epoch
        self._model, self._start = model, start
        self._sigma = epoch.sigma * posterior.noise.scale
        self._power = tempering_of(prior, model)
        self._best_of_kind = {h.is_biased: h for h in reversed(posterior.hypotheses)}

    def placed(self) -> Iterator[Hypothesis]:
        """Put the tag wherever the set fits: with the bias as learnt, and at first with others."""
        model, posterior = self._model, self._posterior
        for best in self._best_of_kind.values():
            yield from self._at_snapshots(Seed(model, best), 0.0, best)
        for bias in self._bias_priors():
            seed = Seed(model, posterior.best) if posterior.hypotheses else self._start.seed()
            yield from self._at_snapshots(seed.with_bias(bias, self._sigma), bias.log_weight, None)

    def stepped(self) -> Iterator[Hypothesis]:
        """Let the offset have stepped, which moves every range of the set alike."""
        epoch, model, layout = self._epoch, self._model, self._model.layout
        parent = next((h for h in self._prior.hypotheses if h.is_biased), None)
        if parent is None or layout.free_offset:
            return
        std = OFFSET_STEP * self._sigma
        snapshot = snapshot_from(
            self._best_of_kind[True].mean,
            epoch,
            layout,
            spread=self._posterior.noise.scale,
            offset_std=MISFIT_GATE * std,
            annealed_steps=ANNEALED_STEPS,
        )
        inliers = np.count_nonzero(np.abs(snapshot.residuals) < MISFIT_GATE * self._sigma)
        if inliers > max(layout.unknowns, AGREEING * len(epoch.ranges)):
            clone = reopened(parent, model.tuning.step_cost, {})
            clone.bank.covariances[:, OFFSET, OFFSET] += std**2
            conditions = conditions_of(self._prior, epoch, model)._replace(vague_variance=0.0)
            yield filter_hypothesis(clone, epoch, conditions, model, self._power, snapshot.state)[0]

    def moved(self, screening: Screening) -> Iterator[Hypothesis]:
        """Let the anchor whose range fits least have been moved. The tag stays where it is."""
        epoch, model, best = self._epoch, self._model, self._prior.best
        spread = self._posterior.noise.scale
        if (
            snapshot_from(self._posterior.best.mean, epoch, model.layout, spread=spread).cost
            < PARITY_MISFIT
        ):
            return  # the ranges agree with each other, and only the track is off
        ranges, scores = epoch.ranges, np.abs(screening.table.scores)
        tried = [
            h.mean.item(MOVED_ANCHOR) - 1
            for h in self._prior.hypotheses
            if h.is_biased == best.is_biased
        ]
        scores[np.isin(ranges["anchor"], tried) | (ranges["link"] == NONE)] = 0.0
        row = int(scores.argmax())
        anchor, link = int(ranges["anchor"][row]), int(ranges["link"][row])
        size = abs(screening.table.residuals.item(row))
        if not (scores[row] > 0.0 and size < LONGEST_MOVE * model.layout.radius):
            return
        variance = max(min(SHIFT_STD * self._sigma, OFFSET_REACH * model.layout.radius), size) ** 2
        moments = {
            MOVED_ANCHOR: (anchor + 1.0, 0.0),
            ANCHOR_SHIFT: (0.0, variance),
            ANCHOR_SHIFT + 1: (0.0, variance),
            multipath_state(link): (0.0, 0.0),
        }
        clone = reopened(best, model.tuning.moved_cost, moments)
        clone.bank.link_ages[link] = math.inf
        conditions = conditions_of(self._prior, epoch, model)
        yield filter_hypothesis(clone, epoch, conditions, model, self._power)[0]

    def _bias_priors(self) -> list[BiasPrior]:
        model, posterior = self._model, self._posterior
        priors = [UNBIASED] if _lacks_unbiased(posterior, model) or not self._best_of_kind else []
        is_open = _is_young(posterior, model) or True not in self._best_of_kind
        # An anchor that seemed moved may only have been blocked, and the bias was learnt with it.
        is_open = is_open or bool(posterior.misfits and posterior.best.mean.item(MOVED_ANCHOR))
        if model.settings.auto_calibrate and is_open:
            ranges = self._epoch.ranges
            excess = float(np.median(ranges["value"])) - model.layout.radius
            priors += bias_priors(self._sigma, excess, model.layout.free_offset, model.tuning)
        return priors

    def _at_snapshots(
        self, seed: Seed, log_weight: float, parent: Hypothesis | None
    ) -> Iterator[Hypothesis]:
        """Start a filter at each distinct snapshot solution under the seed's bias."""
        epoch, model, layout = self._epoch, self._model, self._model.layout
        if layout.n == 2:
            seed.with_height(self._start.seed().x.item(2))
        spread = self._spread_of(seed)
        known = [
            (h.mean[:3], h.covariance[:3, :3])
            for h in self._posterior.hypotheses
            if parent and h.is_biased == parent.is_biased
        ]
        own = _from_first_range(epoch, model)
        conditions = conditions_of(self._posterior, epoch, model)._replace(
            start=own.start,
            offset_variance=0.0,
            forgetting=0.0,
            vague_variance=0.0,
            snapshot_spread=spread,
        )
        for state, _, residuals in self._snapshots(seed, spread):
            state[: layout.n] += NUDGE * self._sigma
            position = state[:3]
            if not self._is_supported(residuals, spread) or any(
                self._is_same(position, *other) for other in known
            ):
                continue
            known.append((position, np.zeros((3, 3))))
            away = max(math.dist(position[:2], layout.centre[:2]), layout.radius)
            variance = BIRTH_REACH * spread * away  # as far as a range stays straight
            dilution = (away / (layout.radius or away)) ** (1 + layout.free_offset)
            variance = max(variance, (DILUTED * spread * dilution) ** 2)  # or the set decides less
            vertical = variance if layout.n == 3 else seed.P.item(2, 2)
            seed.at(position.tolist(), [variance, variance, vertical])
            if layout.has_body:
                seed.reset(HEADING, state[HEADING : HEADING + 2].tolist(), BORN_HEADING_VARIANCE)
            child = seed.hypothesis(log_weight + self._log_prior(seed, position, parent))
            yield filter_hypothesis(child, own, conditions, model, self._power, state)[0]

    def _spread_of(self, seed: Seed) -> float:
        """Return the metres by which a good range may miss a snapshot of this seed."""
        model = self._model
        speed = (
            speed_of(self._prior.best)
            if self._prior.hypotheses
            else 0.5 * model.tuning.first_speed_std
        )
        by_travel = TRAVEL_BLUR * speed * self._epoch.duration
        by_scale = SCALE_BLUR * model.layout.radius * math.sqrt(seed.P.item(SCALE, SCALE))
        return math.hypot(self._sigma, by_travel, by_scale, math.sqrt(seed.P.item(-1, -1)))

    def _snapshots(self, seed: Seed, spread: float) -> list[Snapshot]:
        """Fit the set from the solver's answers, and return the good fits, the best first."""
        epoch, layout = self._epoch, self._model.layout
        ranges = epoch.ranges
        x = seed.x.copy()
        x[VELOCITY:HEADING] = x[SET_OFFSET] = 0.0
        if layout.has_body:
            x[HEADING : HEADING + 2] = 0.0
        values = np.maximum((ranges["value"] - x[OFFSET]) / (1.0 + x[SCALE]), layout.least_value)
        blur = self._sigma + float(np.hypot(ranges["arm_x"], ranges["arm_y"]).max())
        try:
            positions = candidates(layout.solver(), anchors_of(epoch, layout), values, blur, x[2])
        except SolveError:
            return []
        offset_std = min(math.sqrt(seed.P.item(OFFSET, OFFSET)), OFFSET_REACH * layout.radius)
        fits = []
        for position in positions:
            x[: layout.n] = position
            fits.append(
                snapshot_from(
                    x,
                    epoch,
                    layout,
                    spread=spread / epoch.sigma,
                    offset_std=offset_std,
                    annealed_steps=ANNEALED_STEPS,
                )
            )
        least = min((fit.cost for fit in fits), default=0.0)
        return sorted(
            (fit for fit in fits if fit.cost <= least + WORST_FIT), key=lambda fit: fit.cost
        )

    def _is_supported(self, residuals: Array, spread: float) -> bool:
        """Return whether enough ranges agree on a new place. Some place fits any few of them."""
        posterior, unknowns = self._posterior, self._model.layout.unknowns
        inliers = np.count_nonzero(np.abs(residuals) < MISFIT_GATE * spread)
        if not posterior.hypotheses:
            return bool(inliers >= unknowns)
        spare = 2 if posterior.confirmed_sets > 1 else 1
        return bool(inliers >= min(unknowns + spare, len(residuals)))

    def _is_same(self, position: Array, other: Array, covariance: Array) -> bool:
        gap = position - other
        if gap @ gap >= SAME_PLACE * self._sigma * self._model.layout.radius:
            return False
        return bool(
            gap @ np.linalg.solve(covariance + self._sigma**2 * np.eye(3), gap) < SAME_PLACE
        )

    def _log_prior(self, seed: Seed, position: Array, parent: Hypothesis | None) -> float:
        """A new place is as likely as the motion model makes it, or else as being carried there."""
        best, layout = self._best_of_kind.get(seed.is_biased), self._model.layout
        if best is None:
            return 0.0
        # Where a sensor of motion is followed, a jump also needs that sensor to have missed it.
        aided = float(best.bank.probabilities @ self._model.is_aided)
        cost = self._model.tuning.jump_cost * (1.0 + aided)
        if not self._posterior.confirmed_sets and self._epoch.heard > layout.unknowns:
            cost = 0.0  # nothing has borne the old place out
        elif parent and (predicted := self._start.prediction()):
            gap = position - predicted.position
            covariance = predicted.covariance + 4.0 * self._sigma**2 * np.eye(3)
            cost = min(cost, 0.5 * float(gap @ np.linalg.solve(covariance, gap)))
        return best.log_weight - self._power * best.log_likelihood - cost
