"""From the fix at one yaw to that of the whole pose."""

import math

from srcloc_ros.jit import Point, Vector, entry, lifted_matrix, lifted_vector
from srcloc_ros.solvers.bodies.problem import Body, expand, polish_pose
from srcloc_ros.solvers.bodies.search import TOLERANCE, Found
from srcloc_ros.solvers.kernels.fixes import CERTIFIED, COST, LOWER_BOUND, POSITION, REFINE, ROBUST
from srcloc_ros.solvers.kernels.linalg import factor, invert_factored
from srcloc_ros.solvers.kernels.uncertainty import variance_factor

# A pose's record ends in these.
YAW, YAW_VARIANCE, RIVAL_YAW = range(-3, 0)
ANY_YAW = math.pi**2 / 3.0  # the variance of a yaw that may be anything


@entry
def finish_pose(
    like: Point, body: Body, found: Found, yaw: float, flags: int, record: Vector
) -> None:
    """`record` holds the fix at `yaw`, which the bounds may have put on the other side."""
    n, pose = len(like), found.trial
    pose.yaw = yaw
    for k in range(n):
        pose.position[k] = record[POSITION + k]
    if flags & REFINE and not flags & ROBUST:
        polish_pose(body, pose, like)
    x, information, inverse = lifted_vector(like), lifted_matrix(like), lifted_matrix(like)
    for k in range(n):
        x[k] = record[POSITION + k] = pose.position[k]
    x[n] = pose.yaw
    record[YAW] = math.atan2(math.sin(pose.yaw), math.cos(pose.yaw))
    cost = expand(body, x, lifted_vector(like), information, False, like)
    if flags & ROBUST:  # the search has bounded the squared cost, and ‖e‖₁ ≥ ‖e‖₂
        record[LOWER_BOUND], record[CERTIFIED] = min(math.sqrt(found.bound), record[COST]), 0.0
    else:
        record[COST], record[LOWER_BOUND] = cost, min(found.bound, cost)
        record[CERTIFIED] = cost - found.bound <= 1.01 * TOLERANCE * (1.0 + cost)

    spare = -n - 1
    for value in body.ranges:
        spare += not math.isnan(value)
    covariance, widened = record[POSITION + 2 * n :], variance_factor(cost, spare)
    for k in range(n):  # where the ranges show nothing, the fix's own covariance sets the limit
        information[k, k] += 1e-3 / covariance[k * n + k]
    information[n, n] += widened / ANY_YAW
    factor(information)
    invert_factored(information, inverse)
    record[YAW_VARIANCE] = widened * inverse[n, n]
    for j in range(n):
        for k in range(n):
            covariance[j * n + k] += widened * inverse[n, j] * inverse[n, k] / inverse[n, n]
