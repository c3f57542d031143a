"""Birth, merging, the mirror and the delay, each by itself on a belief that is set up by hand."""

import math

import numpy as np
import pytest
from helpers import ROOM, distances
from kernels import callable_

from srcloc_ros import Localizer, Settings
from srcloc_ros.jit.records import record
from srcloc_ros.pipeline.estimation.filter import state
from srcloc_ros.pipeline.estimation.filter.belief import COMBINED, NONE
from srcloc_ros.pipeline.estimation.filter.kalman import gated_update
from srcloc_ros.pipeline.estimation.hypotheses.delay import review_delay
from srcloc_ros.pipeline.estimation.hypotheses.kinds import usual_prior
from srcloc_ros.pipeline.estimation.hypotheses.reduction import reduce
from srcloc_ros.pipeline.estimation.hypotheses.robust_fit import Prior
from srcloc_ros.pipeline.estimation.hypotheses.search import PROPOSE
from srcloc_ros.pipeline.estimation.output.mirror import doubt_side
from srcloc_ros.pipeline.estimation.tuning import GATE, TUNING
from srcloc_ros.pipeline.types.results import Outcome

LINE = {"a": (0, 0), "b": (4, 0), "c": (9, 0)}
TAG = 3.0, 2.0
KINDS = {"misplaced": 1, "unlisted": True, "late": True, "anchor_offset_std": 2.5}


def settled(anchors=ROOM, **settings):
    """A belief with one hypothesis, in slot `best`, and the last set's measurements."""
    localizer = Localizer(anchors, Settings(auto_calibrate=False, **settings))
    for time in range(1, 6):
        for name, value in zip(anchors, distances(anchors, TAG), strict=True):
            localizer.add(float(time), name, value)
    localizer.flush()
    belief = localizer.engine.estimator.belief
    best = belief.shared["ranking"]["best"]
    belief.hypotheses["alive"] = np.arange(len(belief.hypotheses)) == best
    return belief, best, localizer.engine.latest.estimate.measurements


def copy_of(belief, best):
    slot = (best + 1) % len(belief.hypotheses)
    belief.hypotheses[slot], belief.banks[slot] = belief.hypotheses[best], belief.banks[best]
    return slot


def alive(belief):
    return np.flatnonzero(belief.hypotheses["alive"]).tolist()


def proposed(belief, best, measurements, start, **fields):
    """With the leader's own prior, but for the fields that are given."""
    own = {name: belief.hypotheses[best][name] for name in usual_prior(TUNING)}
    prior = record(Prior, **own | {"offset_std": 0.01, "log_odds": -2.0} | fields)
    PROPOSE.call(belief, measurements, np.array([start], float), prior)
    return [slot for slot in alive(belief) if slot != best]


def test_a_birth_ends_at_the_fit_and_pays_its_cost():
    belief, best, measurements = settled(LINE)
    side = np.sign(belief.banks[best, COMBINED, state.MEAN, 1])
    (slot,) = proposed(belief, best, measurements, [3.4, -1.5 * side])
    assert belief.banks[slot, COMBINED, state.MEAN, :2] == pytest.approx([3, -2 * side], abs=0.02)
    lead = belief.hypotheses[best]["log_weight"] - belief.hypotheses[slot]["log_weight"]
    assert (lead, belief.hypotheses[slot]["age"]) == (pytest.approx(2.0, abs=0.05), 0)


@pytest.mark.parametrize("difference", [None, "misplaced", "unlisted", "anchor_offset_std"])
def test_only_another_kind_is_born_where_a_hypothesis_is(difference):
    belief, best, measurements = settled()
    fields = {difference: KINDS[difference]} if difference else {}
    assert len(proposed(belief, best, measurements, TAG, **fields)) == bool(difference)


def test_twins_merge_and_their_weights_add():
    belief, best, _ = settled()
    twin = copy_of(belief, best)
    far = copy_of(belief, twin)
    belief.banks[far, COMBINED, state.MEAN, 0] += 3.0
    callable_(reduce)(belief, 100.0)
    assert sorted(belief.hypotheses["weight"][alive(belief)]) == pytest.approx([1 / 3, 2 / 3], 0.1)


@pytest.mark.parametrize("difference", KINDS)
def test_hypotheses_of_different_kinds_do_not_merge(difference):
    belief, best, _ = settled()
    belief.hypotheses[difference][copy_of(belief, best)] = KINDS[difference]
    callable_(reduce)(belief, 100.0)
    assert len(alive(belief)) == 2


def test_an_unlikely_hypothesis_is_pruned_and_a_vague_one_is_lost():
    belief, best, _ = settled()
    twin = copy_of(belief, best)
    belief.banks[twin, COMBINED, state.MEAN, 0] += 3.0
    belief.hypotheses["log_weight"][twin] -= TUNING.prune_cost + 1.0
    callable_(reduce)(belief, 100.0)
    assert alive(belief) == [best]
    callable_(reduce)(belief, 1e-6)
    assert belief.shared["ranking"]["best"] == NONE


@pytest.mark.parametrize(
    ("anchors", "settings", "variance"), [(LINE, {}, 8.0), (LINE, {"y_min": 0}, 0), (ROOM, {}, 0)]
)
def test_the_covariance_spans_a_mirror_image_that_nothing_rules_out(anchors, settings, variance):
    """The image is 4 m away, and as likely as the tag's own side."""
    belief, _, measurements = settled(anchors, **settings)
    outcome = record(Outcome, yaw_variance=math.inf)
    callable_(doubt_side)(belief, measurements, outcome)
    assert outcome["covariance"].diagonal() == pytest.approx([0, variance, 0], abs=0.2)


def test_a_delay_is_tried_once_the_heading_is_known_and_dropped_when_it_shows_none():
    belief, best, _ = settled()
    callable_(review_delay)(belief, 1.0)
    assert alive(belief) == [best]

    gaussian, yaw = belief.banks[best, COMBINED], slice(state.YAW_OFFSET, state.YAW_OFFSET + 2)
    gaussian[state.MEAN, yaw], gaussian[yaw, yaw] = [1, 0], 1e-3 * np.eye(2)
    gaussian[state.MEAN, state.VELOCITY] = 2.0
    for _ in range(2):
        callable_(review_delay)(belief, 1.0)
    (twin,) = set(alive(belief)) - {best}
    variance, own = (TUNING.delay_std + TUNING.delay_rounds) ** 2, belief.banks[twin, COMBINED]
    assert own[[state.DELAY, 0], state.DELAY] == pytest.approx([variance, 2.0 * variance])

    own[state.DELAY, state.DELAY] = 1e-6
    callable_(review_delay)(belief, 1.0)
    assert (alive(belief), belief.shared["is_punctual"]) == ([best], True)


@pytest.mark.parametrize(("innovation", "mean"), [(2.0, 1.5), (100.0, 0.0)])
def test_the_gated_update_gives_the_likelihood_and_leaves_a_wild_value_out(innovation, mean):
    size = state.padded_size(0)
    gaussian = 3.0 * np.eye(size + 1, size)
    found = callable_(gated_update)(gaussian, np.eye(size)[0], innovation, 1.0, size)
    expected = -0.5 * (min(innovation**2 / 4.0, GATE**2) + math.log(math.tau * 4.0))
    assert (gaussian[state.MEAN, 0], found) == pytest.approx((mean, expected))
