"""The extended Kalman filter's update of one Gaussian by one scalar measurement, in place."""

import math

from srcloc_ros.jit import Array, inline, kernel
from srcloc_ros.pipeline.models.nlos import Mixture
from srcloc_ros.pipeline.models.state import state_vector

GATE = 4.0  # standard deviations of an innovation, beyond which a value is left out


@kernel
def project(cross: Array, P: Array, H: Array) -> float:
    """Add P Hᵀ to `cross`, which must be zero, and return H P Hᵀ."""
    size = len(P)
    for row in range(size):
        factor = H[row]
        if factor != 0.0 and P[row, row] != 0.0:
            for k in range(size):
                cross[k] += factor * P[row, k]
    variance = 0.0
    for k in range(size):
        variance += H[k] * cross[k]
    return variance


@inline
def add_quadratic(P: Array, u: Array, v: Array, uu: float, uv: float, vv: float) -> None:
    """Add uu u uᵀ + uv (u vᵀ + v uᵀ) + vv v vᵀ."""
    size = len(P)
    for row in range(size):
        if u[row] != 0.0 or v[row] != 0.0:
            of_u = uu * u[row] + uv * v[row]
            of_v = uv * u[row] + vv * v[row]
            for k in range(size):
                P[row, k] += of_u * u[k] + of_v * v[k]


@kernel
def gated_update(x: Array, P: Array, H: Array, residual: float, R: float) -> tuple[float, bool]:
    """Apply the Kalman update unless the residual fails the gate.

    Returns the log likelihood, and whether it passed. A value that fails is as likely as one at
    the gate, so a wild one decides nothing.
    """
    cross = state_vector()
    S = project(cross, P, H) + R
    nis = min(residual**2 / S, GATE**2)
    has_passed = nis < GATE**2
    if has_passed:
        for k in range(len(x)):
            x[k] += cross[k] * residual / S
        add_quadratic(P, cross, cross, -1.0 / S, 0.0, 0.0)
    return -0.5 * (nis + math.log(math.tau * S)), has_passed


@kernel
def mixture_update(x: Array, P: Array, cross: Array, multipath: int, mixture: Mixture) -> None:
    """Give the Gaussian the exact mean and covariance of its posterior under the NLOS mixture.

    With the gradient g and the Hessian G of the log likelihood, x += P Hᵀ g and P += P Hᵀ G H P
    (Masreliez). For a Gaussian those are ν / S and −1 / S, which is the Kalman update.

    `cross` is P Hᵀ without the state `multipath`, which is its form where that restarts.
    """
    size = len(x)
    restarting = cross
    persisting = state_vector()
    for k in range(size):
        persisting[k] = cross[k] + P[multipath, k]
    restarting[multipath] = 0.0

    scale = 1.0 / mixture.likelihood
    persisting_gradient = scale * mixture.persisting.gradient
    restarting_gradient = scale * mixture.restarting.gradient

    # A restart replaces the multipath, which the gradients know nothing of.
    kept = 1.0 - scale * mixture.restarting.likelihood
    jump = scale * mixture.jump.mean
    variance = kept * P[multipath, multipath] + scale * mixture.jump.square - jump**2
    variance -= 2.0 * persisting_gradient * jump * persisting[multipath]
    by_persisting = -persisting_gradient * jump
    by_restarting = scale * mixture.jump.gain - restarting_gradient * jump
    for k in range(size):
        covariance = by_persisting * persisting[k] + by_restarting * restarting[k]
        P[multipath, k] = kept * P[multipath, k] + covariance
        P[k, multipath] = P[multipath, k]
    P[multipath, multipath] = variance
    x[multipath] += jump

    for k in range(size):
        x[k] += persisting[k] * persisting_gradient + restarting[k] * restarting_gradient
    add_quadratic(
        P,
        persisting,
        restarting,
        scale * mixture.persisting.curvature - persisting_gradient**2,
        -persisting_gradient * restarting_gradient,
        scale * mixture.restarting.curvature - restarting_gradient**2,
    )
