"""One value of any measurement model into one Gaussian."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from srcloc_ros.jit import Array, kernel

from .kalman import gated_update
from .measurement.models import MODELS, Model
from .state import MEAN, TIME_SIGNS, state_vector


class Observed(NamedTuple):
    time: float
    model: int  # its place in MODELS
    value: float
    is_backwards: bool  # the filter runs against time


Observations = Sequence[Observed]
Linearize = Callable[[int, Array, Array, float], tuple[float, float]]


def _by_number(models: Sequence[Model]) -> Linearize:
    """One kernel that calls any of them, since a kernel cannot index a list of kernels."""
    if not models:
        return kernel(lambda number, jacobian, x, value: (math.nan, math.nan))
    first, others = models[0], _by_number(models[1:])

    def linearize(number: int, jacobian: Array, x: Array, value: float) -> tuple[float, float]:
        return others(number - 1, jacobian, x, value) if number else first(jacobian, x, value)

    return kernel(linearize)


_linearize = _by_number([*MODELS.values()])


@kernel
def _turn(values: Array, is_backwards: bool) -> None:
    for k in range(len(TIME_SIGNS) * is_backwards):
        values[k] *= TIME_SIGNS[k]


@kernel
def take_observed(gaussian: Array, observed: Observed, size: int) -> float:
    """Returns the log likelihood."""
    x, jacobian = state_vector(), state_vector()
    for k in range(size):
        x[k] = gaussian[MEAN, k]
    _turn(x, observed.is_backwards)
    residual, noise = _linearize(observed.model, jacobian, x, observed.value)
    _turn(jacobian, observed.is_backwards)
    return gated_update(gaussian, jacobian, residual, noise, size)
