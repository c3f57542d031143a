"""The state's layout, declared once. Every index and every buffer follows from it.

A Gaussian is one array: the covariance P, with the mean x as one more row, `gaussian[MEAN]`. The
states of links that are not yet in use are left out of all work, so only the first `size` count.
"""

import itertools
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array, on_stack, portable
from srcloc_ros.jit.lanes import WIDTH


class Block(NamedTuple):
    size: int
    prior_std: float = 0.0  # about zero; 0 where each kind of hypothesis brings its own prior
    is_odd: bool = False  # it changes its sign when time runs backwards


BLOCKS = {
    "position": Block(3),  # m, of the antenna; z stays 0 in 2D
    "velocity": Block(3, is_odd=True),
    "offset": Block(1),  # m, of all ranges
    "scale": Block(1),
    "yaw_offset": Block(2),  # from the odometry's frame to the map, as a complex number
    "yaw_drift": Block(1, is_odd=True),  # its steady change, rad/m
    "delay": Block(1, is_odd=True),  # s by which the ranges are stamped later than the odometry
    "anchor_shift": Block(3),  # m, of the one anchor that a hypothesis may take for misplaced
}
LINK_BLOCKS = ("multipath", "anchor_offset")  # for each link, from the tag to one anchor
MAX_LINKS = 21  # held at once, so that a set costs the same on a site of any size
IMU_LINKS = 2  # whose states an IMU's bias takes, so that a run without one pays nothing
MAX_BODY_LINKS = 32  # the same with several antennas, whose own offsets each take one too

_SIZES = [block.size for block in BLOCKS.values()]
STARTS = dict(zip(BLOCKS, itertools.accumulate(_SIZES, initial=0), strict=False))
POSITION = STARTS["position"]
VELOCITY = STARTS["velocity"]
OFFSET = STARTS["offset"]
SCALE = STARTS["scale"]
YAW_OFFSET = STARTS["yaw_offset"]
YAW_DRIFT = STARTS["yaw_drift"]
DELAY = STARTS["delay"]
ANCHOR_SHIFT = STARTS["anchor_shift"]
MEAN = -1
# For each state before the links.
PRIOR_VARIANCES = np.repeat([block.prior_std**2 for block in BLOCKS.values()], _SIZES)
TIME_SIGNS = np.repeat([-1.0 if block.is_odd else 1.0 for block in BLOCKS.values()], _SIZES)

_LINKS, _PER_LINK = sum(_SIZES), len(LINK_BLOCKS)
_MULTIPATH = _LINKS + LINK_BLOCKS.index("multipath")
_ANCHOR_OFFSET = _LINKS + LINK_BLOCKS.index("anchor_offset")


@portable
def state_size(links: int) -> int:
    return _LINKS + _PER_LINK * links


@portable
def padded_size(links: int) -> int:
    """With a few unused states, so that every row is made of whole vector blocks."""
    return -(-state_size(links) // WIDTH) * WIDTH


@portable
def multipath_state(link: int) -> int:
    return _MULTIPATH + _PER_LINK * link


@portable
def anchor_offset_state(link: int) -> int:
    return _ANCHOR_OFFSET + _PER_LINK * link


def turn_back(gaussians: Array) -> None:
    """In place, for one Gaussian or a stack of them."""
    odd = np.flatnonzero(TIME_SIGNS < 0.0)
    gaussians[..., odd, :] *= -1.0
    gaussians[..., :, odd] *= -1.0


# Each call gives zeros on the caller's stack.
state_vector = on_stack(padded_size(MAX_BODY_LINKS + IMU_LINKS))
triple = on_stack(3)
