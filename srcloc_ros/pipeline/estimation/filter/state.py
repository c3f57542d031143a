"""The state's layout, declared once. Every index and every buffer follows from it.

A Gaussian is one array: the covariance P, with the mean x as one more row, `gaussian[MEAN]`. The
states of links that are not yet in use are left out of all work, so only the first `size` count.
"""

import itertools

from srcloc_ros.jit import on_stack, portable

BLOCKS = {
    "position": 3,  # m, of the antenna; z stays 0 in 2D
    "velocity": 3,
    "offset": 1,  # m, of all ranges
    "scale": 1,
    "yaw_offset": 2,  # from the odometry's frame to the map, as a complex number
    "yaw_drift": 1,  # its steady change, rad/m
    "delay": 1,  # s by which the ranges are stamped later than the odometry
    "anchor_shift": 3,  # m, of the one anchor that a hypothesis may take for misplaced
}
LINK_BLOCKS = ("multipath", "anchor_offset")  # for each link, from the tag to one anchor
MAX_LINKS = 21  # held at once, so that a set costs the same on a site of any size

_STARTS = dict(zip(BLOCKS, itertools.accumulate(BLOCKS.values(), initial=0), strict=False))
POSITION = _STARTS["position"]
VELOCITY = _STARTS["velocity"]
OFFSET = _STARTS["offset"]
SCALE = _STARTS["scale"]
YAW_OFFSET = _STARTS["yaw_offset"]
YAW_DRIFT = _STARTS["yaw_drift"]
DELAY = _STARTS["delay"]
ANCHOR_SHIFT = _STARTS["anchor_shift"]
MEAN = -1

_PADDING = 8
_LINKS, _PER_LINK = sum(BLOCKS.values()), len(LINK_BLOCKS)
_MULTIPATH = _LINKS + LINK_BLOCKS.index("multipath")
_ANCHOR_OFFSET = _LINKS + LINK_BLOCKS.index("anchor_offset")


@portable
def state_size(links: int) -> int:
    return _LINKS + _PER_LINK * links


@portable
def padded_size(links: int) -> int:
    """With a few unused states, so that the compiler can vectorize every loop to its end."""
    return -(-state_size(links) // _PADDING) * _PADDING


@portable
def multipath_state(link: int) -> int:
    return _MULTIPATH + _PER_LINK * link


@portable
def anchor_offset_state(link: int) -> int:
    return _ANCHOR_OFFSET + _PER_LINK * link


# Each call gives zeros on the caller's stack.
state_vector = on_stack(padded_size(MAX_LINKS))
triple = on_stack(3)
