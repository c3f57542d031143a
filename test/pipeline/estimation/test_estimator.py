"""The compiled estimator against plain NumPy, finite differences, and numba's own bounds checks."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
import reference_filter as reference
from kernels import callable_
from reference_filter import Gaussian, ReferenceFilter

from srcloc_ros import Localizer
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.jit.records import record
from srcloc_ros.pipeline.estimation.filter import kalman, nlos, state
from srcloc_ros.pipeline.estimation.filter.belief import COMBINED, Mode
from srcloc_ros.pipeline.estimation.filter.measurement.difference import take_reference
from srcloc_ros.pipeline.estimation.filter.measurement.range import Ranging, linearize
from srcloc_ros.pipeline.estimation.filter.measurement.state import observe
from srcloc_ros.pipeline.estimation.filter.process.motion import predict
from srcloc_ros.pipeline.estimation.filter.process.multipath import decorrelate
from srcloc_ros.pipeline.estimation.filter.state import MEAN, OFFSET, YAW_DRIFT
from srcloc_ros.pipeline.estimation.tuning import TUNING, Tuning
from srcloc_ros.pipeline.types.events import Range
from srcloc_ros.pipeline.types.motion import Step
from srcloc_ros.site.errors import Noise, weigh_errors

SIZE = state.padded_size(2)
SEEDS = pytest.mark.parametrize("seed", range(3))
RUNS = {
    "2D": Scenario(anchors=4, offset=0.2, multipath=0.1),
    "3D in turn, with NLOS": Scenario(dimension=3, in_turn=True, blocked=0.1, anchors=5),
    "at rest": Scenario(anchors=4, parked=60, rate=0.5, duration=130, offset=0.3),
}


def random_gaussian(seed):
    random = np.random.default_rng(seed)
    root = 0.3 * random.normal(size=(SIZE, SIZE)) / SIZE**0.5
    x = random.normal(size=SIZE)
    x[[state.SCALE, YAW_DRIFT]] *= [0.05, 1e-4]
    return np.vstack([root @ root.T, x])


def applied(kernel, gaussian, *arguments):
    changed = gaussian.copy()
    callable_(kernel)(changed, *arguments, SIZE)
    return changed


def finite_differences(function, gaussian, step=1e-6):
    nudges = [np.vstack([np.zeros((SIZE, SIZE)), step * row]) for row in np.eye(SIZE)]
    return np.transpose([function(gaussian + d) - function(gaussian - d) for d in nudges]) / (
        2 * step
    )


def assert_equals(gaussian, plain, tolerance=1e-9):
    size = len(plain.x)
    np.testing.assert_allclose(gaussian[MEAN, :size], plain.x, atol=tolerance)
    np.testing.assert_allclose(gaussian[:size, :size], plain.P, atol=tolerance)


@SEEDS
@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("name", RUNS)
def test_the_compiled_filter_equals_the_plain_one(name, odometry, seed):
    simulation = simulate(dataclasses.replace(RUNS[name], seed=seed, sigma=0.1))
    tuning = dataclasses.replace(
        TUNING, max_hypotheses=1, search_rounds=1e9, calm_search_rounds=1e9, rest_sets=10, vague=1e9
    )
    localizer = Localizer(simulation.anchors, tuning=tuning)
    for time, *place, yaw in simulation.odometry.tolist() * odometry:
        localizer.engine.stream.odometry.add(time, place, (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)))
    sets = [
        found
        for row in simulation.rows()
        for found in localizer.engine.stream.intake.add(Range(*row))
    ]
    localizer.engine.pending += sets[:15]
    assert len([*localizer.engine.results()]) == 15

    belief = localizer.engine.estimator.belief
    plain, slot = ReferenceFilter(belief, tuning), belief.shared["ranking"]["best"]
    for range_set in sets[15:45]:
        steps = localizer.engine.stream.odometry.steps(range_set) if odometry else None
        plain.take(range_set.readings, steps, belief.shared, belief.hypotheses[slot])
        localizer.engine.estimator.step(range_set._replace(steps=steps))
    assert_equals(belief.banks[slot, COMBINED], plain.estimate, 1e-7)
    np.testing.assert_allclose(
        belief.probabilities[slot, : len(plain.modes)], plain.probabilities, atol=1e-7
    )


PROCESSES = {
    "constant velocity": (predict, Mode(0.3, 0.1), Step(*[np.nan] * len(Step._fields)), 0.4, 3),
    "odometry": (predict, Mode(0.3, 0.1, 1e-3, 1e-2), Step(0.3, -0.2, 0.1, 0.4, 0.2, 0.5), 0.4, 3),
    "multipath": (decorrelate, state.multipath_state(1), 0.8, 0.04),
}


@SEEDS
@pytest.mark.parametrize("name", PROCESSES)
def test_a_process_model_moves_the_covariance_by_its_own_jacobian(name, seed):
    (kernel, *arguments), gaussian = PROCESSES[name], random_gaussian(seed)
    F = finite_differences(lambda nudged: applied(kernel, nudged, *arguments)[MEAN], gaussian)
    certain = np.vstack([0 * gaussian[:MEAN], gaussian[MEAN]])
    Q = applied(kernel, certain, *arguments)[:MEAN]
    assert np.linalg.eigvalsh(Q).min() > -1e-12 < 0 < Q.trace()
    expected = F @ gaussian[:MEAN] @ F.T + Q
    np.testing.assert_allclose(applied(kernel, gaussian, *arguments)[:MEAN], expected, atol=2e-5)


def linearized(gaussian, ranging):
    jacobian = np.zeros(SIZE)
    return callable_(linearize)(jacobian, gaussian[MEAN], ranging), jacobian


@SEEDS
@pytest.mark.parametrize("shifted", [False, True])
def test_the_jacobian_of_a_range(shifted, seed):
    gaussian = random_gaussian(seed)
    ranging = Ranging(7.0, (4.0, -3.0, 2.0), 1, -0.3, shifted, False, (0.0, 0.0, 0.0))
    expected = -finite_differences(lambda nudged: linearized(nudged, ranging)[0], gaussian)
    np.testing.assert_allclose(linearized(gaussian, ranging)[1], expected, atol=1e-7)


@SEEDS
def test_a_reference_is_a_range_whose_offset_has_a_flat_prior(seed):
    gaussian = random_gaussian(seed)
    ranging = Ranging(7.0, (4.0, -3.0, 2.0), 1, 0.0, False, False, (0.0, 0.0, 0.0))
    flat = Gaussian(gaussian[MEAN].copy(), gaussian[:MEAN].copy())
    flat.P[OFFSET] = flat.P[:, OFFSET] = 0
    flat.P[OFFSET, OFFSET] = 1e7
    expected, H = reference.linearize(flat, ranging.anchor, 1, None)
    plain = flat.update(H, ranging.value - expected, 0.01)[0]
    assert_equals(applied(take_reference, gaussian, ranging, 0.01), plain, 1e-5)


@SEEDS
def test_the_kalman_update_and_the_moments_of_a_mixture(seed):
    first, second = random_gaussian(seed), random_gaussian(seed + 10)
    plain = [Gaussian(each[MEAN], each[:MEAN]) for each in (first, second)]
    assert_equals(applied(kalman.mix, first, second, 0.3), reference.moments([0.7, 0.3], plain))
    updated = plain[0].update(np.eye(SIZE)[OFFSET], 2.0 - first[MEAN, OFFSET], 0.5)[0]
    assert_equals(applied(observe, first, OFFSET, 2.0, 0.5), updated)


def test_the_filter_and_the_batch_fit_have_one_nlos_mixture():
    tuning = record(Tuning, **dataclasses.asdict(TUNING))
    for error in (-9.0, 0.0, 2.5, 14.0, 300.0):
        batch = weigh_errors(np.array([error]), np.ones(1), 1.0, Noise()).likelihood
        assert np.log(callable_(nlos.first_density)(error, tuning)) == pytest.approx(batch)


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_index_is_out_of_bounds_with_more_anchors_than_links():
    """The solver is loaded first, so that it comes from the usual cache."""
    code = """
import numba, pytest, numpy as np
from srcloc_ros.pipeline import compiling
for job in ("solver", "arrivals"):
    compiling._run(job, 3)
for job in ("solver", "bodies"):
    compiling._run(job, 2)
numba.config.BOUNDSCHECK = 1
for entry in compiling.FILTER_ENTRIES + compiling.SEARCH_ENTRIES:
    entry._function._cache = numba.core.caching.NullCache()
with pytest.raises(IndexError):
    numba.njit(lambda values: values[3], _nrt=False)(np.zeros(3))

from srcloc_ros import Localizer, Settings
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.pipeline.estimation.filter.state import MAX_LINKS
run = simulate(Scenario(dimension=3, anchors=MAX_LINKS + 5, blocked=0.1, loss=0.2, duration=8))
for free_offset in (False, True):
    localizer = Localizer(run.anchors, Settings(initial_yaw=1.0, free_offset=free_offset))
    for time, *place, yaw in run.odometry.tolist():
        localizer.add_odometry(time, place, yaw)
    poses = sum(bool(result.pose) for row in run.rows() for result in localizer.add(*row))
    print(localizer.engine.estimator.belief.shared["links"]["count"] == MAX_LINKS and poses > 60)

import pathlib, tempfile
run = simulate(Scenario(anchors=12, antennas=3, blocked=0.1, loss=0.2, duration=4))
with tempfile.TemporaryDirectory() as folder:
    lines = ["id,x,y,z", *(",".join(map(str, [a.id, *a.place])) for a in run.antennas)]
    (path := pathlib.Path(folder, "antennas.csv")).write_text("\\n".join(lines))
    localizer = Localizer(run.anchors, Settings(antennas=str(path)))
rows = run.rows_by_antenna()
print(sum(bool(r.pose) for *row, k in rows for r in localizer.add(*row, antenna=k)) > 30)
"""
    assert python(code).split() == ["True"] * 3


def test_a_numba_without_its_private_names_still_compiles_kernels():
    code = """
import numba, numba.core.codegen, numba.core.cpu
numba.njit(lambda: 0)()
numba.core.codegen.__dict__["Renamed"] = numba.core.codegen.__dict__.pop("JITCodeLibrary")
from srcloc_ros.jit import kernel, linking, on_stack
triple = on_stack(3)
part = kernel(lambda x: triple().sum() + x)
print("pipeline_class" in linking.AS_PART, linking.known_options(gone=1))
print(numba.njit(lambda: part(2.0))())
"""
    assert python(code).split() == ["False", "{}", "2.0"]
