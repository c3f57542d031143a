"""The filter's parts against the textbook: Jacobians, and the gated Kalman update."""

import numpy as np
import pytest
from kernels import callable_

from srcloc_ros.pipeline.filter.kalman import GATE, gated_update
from srcloc_ros.pipeline.models.measurement import height_model, range_model, yaw_model
from srcloc_ros.pipeline.models.state import MOVED_ANCHOR, state_size
from srcloc_ros.pipeline.types.measurements import HEIGHT, RANGE, YAW, Measurement

SIZE = state_size(5)
RANGE_TO_AN_ARM = Measurement(0.1, RANGE, 5.0, 0.1, 4, 2, 3.0, -4.0, 2.0, 0.0, 1, 0.3, -0.2)


@pytest.mark.parametrize(
    ("model", "measurement", "last"),
    [
        (range_model, RANGE_TO_AN_ARM, 0.0),
        (height_model, Measurement(0.1, HEIGHT, 1.0, 0.1), 0.0),
        (yaw_model, Measurement(0.1, YAW, 1.0, 0.1), 0),
        (yaw_model, Measurement(0.1, YAW, 1.0, 0.1), 1),
    ],
)
def test_a_jacobian_is_the_derivative_of_its_model(model, measurement, last):
    x, H = np.random.default_rng(0).normal(0, 0.3, SIZE), np.zeros(SIZE)
    x[MOVED_ANCHOR] = measurement.anchor + 1.0

    def residual(state):
        return callable_(model)(np.zeros(SIZE), state, measurement, last)

    callable_(model)(H, x, measurement, last)
    for k in set(range(SIZE)) - {MOVED_ANCHOR}:
        step = 1e-6 * np.eye(SIZE)[k]
        assert H[k] == pytest.approx((residual(x - step) - residual(x + step)) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("deviations", [0.5, -0.99 * GATE, 1.01 * GATE])
def test_the_gated_update_is_kalmans_inside_the_gate_and_none_outside(deviations):
    random = np.random.default_rng(1)
    root, x, H = random.normal(size=(SIZE, SIZE)), *random.normal(size=(2, SIZE))
    P = root @ root.T
    S = H @ P @ H + 0.5
    residual, is_inside = deviations * np.sqrt(S), abs(deviations) < GATE
    gain = is_inside * P @ H / S
    expected = x + gain * residual, P - np.outer(gain, H @ P)
    assert callable_(gated_update)(x, P, H, residual, 0.5)[1] == is_inside
    np.testing.assert_allclose(x, expected[0], atol=1e-9)
    np.testing.assert_allclose(P, expected[1], atol=1e-9)
