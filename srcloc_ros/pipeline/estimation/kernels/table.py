"""A set as a table with one row per range, corrected for all that is known of its anchor."""

import math

from srcloc_ros.jit import Array, Index, Matrix, Vector, entry, inline
from srcloc_ros.pipeline.estimation.kernels.error_model import KINDS, SCALE, unbiased
from srcloc_ros.pipeline.estimation.tuning import Tuning

# DELAY is from the set's time to the range's, and TRAVEL is the odometry's step over that time.
# RANGE is unbiased, or NaN if out of use. NOISE is a good range's, and SHARES are the kinds'.
DELAY, INDEX, HEARD, SIGMA, RANGE, NOISE, ANCHOR = range(7)
TRAVEL = ANCHOR + 3
SHARES = TRAVEL + 3
COLUMNS = SHARES + KINDS

# A path is what is remembered of one anchor. SQUARES and PRODUCTS give the correlation of
# one ERROR with the next, and RECENT holds its latest ranges' kinds.
LAST, BEFORE, QUANTUM, HELD_AT, STALE, RETURNS, ERROR, SQUARES, PRODUCTS, RECENT = range(10)
PATH_COLUMNS = RECENT + KINDS
JUMP = 10.0  # sigmas between two ranges of one anchor, which neither noise nor motion explains


@inline
def distance_to(row: Array, position: Array) -> float:
    total = 1e-18
    for k in range(3):
        total += (position[k] - row[ANCHOR + k]) ** 2
    return math.sqrt(total)


@inline
def _remember(path: Array, row: Array, predicted: float, tuning: Tuning) -> bool:
    """Whether a driver repeats an old value. Ranges are quantized, so the tag must have moved."""
    value, sigma = row[HEARD], row[SIGMA]
    if value != path[LAST]:
        step = abs(value - path[LAST])
        returns = step > JUMP * sigma and abs(value - path[BEFORE]) < 0.2 * step
        path[RETURNS] += (returns - path[RETURNS]) / (4.0 * tuning.path_memory)
        path[QUANTUM] = min(step, path[QUANTUM] or JUMP * sigma)
        path[BEFORE], path[LAST], path[HELD_AT], path[STALE] = path[LAST], value, math.nan, 0.0
        return False
    if math.isnan(path[HELD_AT]):
        path[HELD_AT] = predicted
    moved = abs(predicted - path[HELD_AT])
    if moved > tuning.stale_travel * sigma + path[QUANTUM]:
        path[STALE] = 1.0
    return bool(path[STALE] > 0.0 and not moved < sigma)


@inline
def store_shares(row: Array, path: Array, site_shares: Array) -> None:
    rest = 1.0
    for kind in range(KINDS):
        rest -= path[RECENT + kind]
    for kind in range(KINDS):
        row[SHARES + kind] = path[RECENT + kind] + rest * site_shares[kind]


@inline
def note_kinds(path: Array, kinds: Array, tuning: Tuning) -> None:
    most = tuning.path_odds / (1.0 + tuning.path_odds)
    for kind in range(KINDS):
        path[RECENT + kind] += (most * kinds[kind] - path[RECENT + kind]) / tuning.path_memory


@inline
def note_error(path: Array, error: float, tuning: Tuning) -> None:
    rate = 1.0 / (4.0 * tuning.path_memory)
    path[SQUARES] += rate * (error * error - path[SQUARES])
    path[PRODUCTS] += rate * (error * path[ERROR] - path[PRODUCTS])
    path[ERROR] = error


@entry
def tabulate(
    readings: Vector,
    time: float,
    anchors: Matrix,
    paths: Matrix,
    predicted: Vector,
    bias: Vector,
    own: Index,
    noise: float,
    site_shares: Vector,
    tuning: Tuning,
    table: Matrix,
) -> int:
    """Fill the zeroed table from readings in the anchors' order. Returns how many are heard."""
    heard, changed = 0, False
    for i in range(len(table)):
        changed |= readings[4 * i + HEARD] != paths[int(readings[4 * i + INDEX]), LAST]
    for i in range(len(table)):
        row, anchor = table[i], int(readings[4 * i + INDEX])
        for k in range(4):
            row[k] = readings[4 * i + k]
        for k in range(3):
            row[ANCHOR + k] = anchors[anchor, k]
        row[DELAY] -= time
        row[RANGE] = unbiased(row[HEARD], bias, own[anchor])
        row[NOISE] = noise * row[SIGMA] / (1.0 + bias[SCALE])
        store_shares(row, paths[anchor], site_shares)
        if math.isnan(row[HEARD]):
            continue
        # A set in which nothing has changed is what a still tag looks like.
        if _remember(paths[anchor], row, distance_to(row, predicted), tuning) and changed:
            row[RANGE] = math.nan
    first = 0
    for i in range(1, len(table) + 1):
        if i == len(table) or table[i, INDEX] != table[first, INDEX]:
            present = False
            for j in range(first, i):  # repeats share a part of their error
                table[j, NOISE] *= math.sqrt(1.0 + (i - first - 1) / tuning.place_worth)
                present |= not math.isnan(table[j, RANGE])
            heard, first = heard + present, i
    return heard
