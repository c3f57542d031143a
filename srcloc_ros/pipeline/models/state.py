"""Where each quantity lies in the state vector."""

from srcloc_ros.jit import on_stack, portable
from srcloc_ros.pipeline.types.measurements import HEIGHT_LINK

POSITION = 0  # x, y, z of the antenna, or of the centre of several, m
VELOCITY = 3  # m/s
HEADING = 6  # the cosine and the sine of the yaw; both are zero while it is unknown
OFFSET = 8  # that all ranges share, m
SCALE = 9  # the ranges' scale error
SET_OFFSET = 10  # that the values of one set share: noise, or the unknown start of arrival times, m
DELAY = 11  # by which the ranges are stamped later than the odometry, s
TURN_BIAS = 12  # of the odometry in rad/m, or of a gyro in rad/s
COMPASS = 13  # the cosine and the sine of the orientation sensor's error
ACCELERATION_BIAS = 15  # of an IMU, in the map's axes, m/s²
MOVED_ANCHOR = 18  # 1 + the number of the one anchor that is not where it is listed, or else 0
ANCHOR_SHIFT = 19  # from where that is listed to where it is, horizontally, m
FIRST_LINK = 21

MOTION_STATES = OFFSET  # the position, the velocity and the heading come first

# A link is a line of sight: to an anchor, or to the floor for a height. Each has two states.
MAX_LINKS = 34


@portable
def multipath_state(link: int) -> int:
    """Return the index of a link's error that lasts for a while, from echoes and obstacles."""
    return FIRST_LINK + 2 * link


@portable
def offset_state(link: int) -> int:
    """Return the index of a link's constant error."""
    return FIRST_LINK + 2 * link + 1


@portable
def antenna_link(antenna: int) -> int:
    """Return the link that holds the offset of one of several antennas."""
    return HEIGHT_LINK + 1 + antenna


def state_size(links: int) -> int:
    return multipath_state(links)


# Each call gives zeros on the calling kernel's stack.
state_vector = on_stack(state_size(MAX_LINKS))
triple = on_stack(3)
