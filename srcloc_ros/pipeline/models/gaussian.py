"""Linear maps of a Gaussian with the mean x and the covariance P, in place.

The process models are sparse, so x' = F x and P' = F P Fᵀ + Q are made of these simple maps.
"""

from srcloc_ros.jit import Array, inline, kernel, portable


@portable
def reset(x: Array, P: Array, state: int, mean: float, variance: float) -> None:
    """Give one state a new mean and variance, independent of all the others."""
    for k in range(len(x)):
        P[state, k] = 0.0
        P[k, state] = 0.0
    x[state] = mean
    P[state, state] = variance


@kernel
def shear(x: Array, P: Array, target: int, source: int, factor: float) -> None:
    """Apply x[target] += factor × x[source]."""
    x[target] += factor * x[source]
    shear_covariance(P, target, source, factor)


@kernel
def shear_covariance(P: Array, target: int, source: int, factor: float) -> None:
    for k in range(len(P)):
        P[target, k] += factor * P[source, k]
    P[target, target] += factor * P[target, source]
    for k in range(len(P)):
        P[k, target] = P[target, k]


@kernel
def decay(x: Array, P: Array, state: int, correlation: float, variance: float) -> None:
    """Step a first-order Gauss-Markov process, which settles at zero with this variance."""
    x[state] *= correlation
    for k in range(len(x)):
        P[state, k] *= correlation
        P[k, state] *= correlation
    P[state, state] += (1.0 - correlation**2) * variance


@kernel
def rotate(x: Array, P: Array, state: int, cosine: float, sine: float) -> None:
    """Turn the vector that is made of this state and the next."""
    i, j = state, state + 1
    x[i], x[j] = cosine * x[i] - sine * x[j], sine * x[i] + cosine * x[j]
    for k in range(len(P)):
        P[i, k], P[j, k] = cosine * P[i, k] - sine * P[j, k], sine * P[i, k] + cosine * P[j, k]
    for k in range(len(P)):
        P[k, i], P[k, j] = cosine * P[k, i] - sine * P[k, j], sine * P[k, i] + cosine * P[k, j]


@inline
def add_product(x: Array, P: Array, target: int, source: int, real: float, imag: float) -> None:
    """Apply x[target] += (real + i imag) × x[source], where both are pairs of states."""
    shear(x, P, target, source, real)
    shear(x, P, target, source + 1, -imag)
    shear(x, P, target + 1, source, imag)
    shear(x, P, target + 1, source + 1, real)
