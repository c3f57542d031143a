"""A quick look at whether a shared bias could explain one set."""

import math

from srcloc_ros.jit import Array, Point, entry, state_matrix, state_vector, vector
from srcloc_ros.pipeline.kernels.ranges import OFFSET, SCALE, look
from srcloc_ros.solvers.kernels.linalg import add_outer, factor, solve_factored, store


@entry
def cost_with_free_bias(
    like: Point, table: Array, position: Array, ranges: Array, sigma: Array, prior: Array
) -> float:
    """The least cost, to first order, if the position, the offset and the scale may all move."""
    n, cost = len(like), 0.0
    normal, pull, row = state_matrix(like), state_vector(like), state_vector(like)
    still, direction = state_vector(like), vector(like)
    for k in range(n):
        still[k], normal[k, k], normal[n + k, n + k] = position[k], 1e-9, 1.0
    for i in range(len(table)):
        if math.isnan(ranges[i]):
            continue
        distance = look(table, i, still, 0.0, direction)
        store(row, direction)
        row[n + OFFSET], row[n + SCALE] = prior[OFFSET], prior[SCALE] * distance
        weight, residual = 1.0 / (sigma[i] * sigma[i]), ranges[i] - distance
        add_outer(normal, row, weight)
        cost += weight * residual * residual
        for k in range(2 * n):
            pull[k] += weight * residual * row[k]
    if not factor(normal):
        return 0.0
    store(row, pull)
    solve_factored(normal, row)
    for k in range(2 * n):
        cost -= row[k] * pull[k]
    return cost
