"""Which priors the drive bears out: how good the anchor file is, and which anchors are wrong.

Near a fit the likelihood is Gaussian, so the evidence of any prior has a closed form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, Index
from srcloc_ros.site.graph import Information

MOST_FAULTS = 12


class Choice(NamedTuple):
    """Some terms, the prior deviations that they may share, and the log odds against each."""

    terms: Index
    stds: Sequence[float] | Array
    costs: Sequence[float]


class Fault(NamedTuple):
    """A few terms that may be far from their prior means."""

    terms: Index
    std: float
    cost: float


class Likelihood(NamedTuple):
    """A Gaussian in the terms' distance from their prior means."""

    matrix: Array
    gradient: Array

    @classmethod
    def about(
        cls, means: Array, terms: Array, information: Information, power: float
    ) -> "Likelihood":
        values, vectors = np.linalg.eigh(information.matrix / np.outer(*[_units(information)] * 2))
        roots = vectors * np.sqrt(np.maximum(values, 0.0)) * _units(information)[:, None]
        matrix = roots @ roots.T  # with no negative rounding errors along the frame's freedom
        return cls(power * matrix, power * (information.gradient + matrix @ (terms - means)))

    def posterior(self, stds: Array) -> tuple[Array, Array, float]:
        """Return the mean, the covariance and the log evidence under these prior deviations."""
        scaled = self.matrix * np.outer(stds, stds) + np.eye(len(stds))
        covariance = np.linalg.inv(scaled) * np.outer(stds, stds)
        mean = covariance @ self.gradient
        return mean, covariance, 0.5 * float(mean @ self.gradient - np.linalg.slogdet(scaled)[1])


def _units(information: Information) -> Array:
    return np.sqrt(np.abs(information.matrix.diagonal()) + 1e-12)


def select(
    likelihood: Likelihood, stds: Array, choices: Sequence[Choice], faults: Sequence[Fault]
) -> tuple[Array, list[int], list[int]]:
    """Return the likeliest deviations, the option taken of each choice, and the faults in them."""
    taken = [0] * len(choices)

    def judged(options: list[int]) -> tuple[float, Array, list[int]]:
        trial, cost = stds.copy(), 0.0
        for choice, option in zip(choices, options, strict=True):
            trial[choice.terms], cost = choice.stds[option], cost + choice.costs[option]
        evidence, found = _add_faults(likelihood, trial, faults)
        return evidence - cost, trial, found

    for k, choice in 2 * [*enumerate(choices)]:
        options = range(len(choice.costs))
        taken[k] = max(options, key=lambda option: judged([*taken[:k], option, *taken[k + 1 :]])[0])
    _, chosen, found = judged(taken)
    return chosen, taken, found


def _add_faults(
    likelihood: Likelihood, stds: Array, faults: Sequence[Fault]
) -> tuple[float, list[int]]:
    """Widen `stds` by the likeliest fault, while one gains. Returns the log evidence too."""
    found, cost = list[int](), 0.0
    while True:
        mean, covariance, evidence = likelihood.posterior(stds)
        # The likelihood of a change in each term, with the others marginalized.
        gradient = likelihood.gradient - likelihood.matrix @ mean
        matrix = likelihood.matrix - likelihood.matrix @ covariance @ likelihood.matrix
        gains = [
            -math.inf if k in found else _gain(matrix, gradient, fault) - fault.cost
            for k, fault in enumerate(faults)
        ]
        if len(found) == MOST_FAULTS or max(gains, default=0.0) <= 0.0:
            return evidence - cost, found
        found.append(int(np.argmax(gains)))
        fault = faults[found[-1]]
        stds[fault.terms], cost = np.hypot(stds[fault.terms], fault.std), cost + fault.cost


def _gain(matrix: Array, gradient: Array, fault: Fault) -> float:
    own = Likelihood(matrix[np.ix_(fault.terms, fault.terms)], gradient[fault.terms])
    return own.posterior(np.full(len(fault.terms), fault.std))[2]
