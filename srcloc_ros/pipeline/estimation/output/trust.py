"""Which yaw offset to tell, when a velocity and the heading that goes with it disagree.

The filter sees only that the way driven is turned against the odometry's. That may be the fault
of the heading, or of the velocity. Only a heading's error stays the same through a turn.
"""

import math

from srcloc_ros.pipeline.types.journal import Journal

from ..tuning import COMPASS_STD

AGREEING, REVERSED = 3.0 * COMPASS_STD, math.radians(135.0)
REST, TRIAL = 100, 10  # sets without a velocity that has failed; and with it, before the next rest
TELLING_TURN = math.radians(60.0)  # through which another offset must hold to replace a compass's


class Trust:
    """`offset` is the compass's or the hint's, until the motion has borne one out."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._is_borne_out = journal, False
        self.offset: float | None = None
        self._rest, self._has_failed = 0, False  # the velocity
        self._rival: tuple[float, float] | None = None  # an offset, and the heading where it began

    def rests_velocity(self) -> bool:
        """Call it once for each set that needs no odometry. One that has failed gets a rest."""
        self._rest = max(self._rest - 1, 0)
        return self._rest > TRIAL

    def suggest(self, offset: float) -> None:
        self.offset, self._is_borne_out, self._rival = offset, False, None
        self._has_failed = False

    def doubt(
        self, learnt: float | None, yaw: float, has_compass: bool, fits: bool
    ) -> float | None:
        """None if `learnt` is to be told, and else the variance of `offset`, which is.

        `fits` says whether the track follows the velocity, as `learnt` turns it.
        """
        if has_compass and self.offset is None:
            self.offset = 0.0
        if not (learnt is not None and fits) and self._rival is not None:
            self._has_failed |= _between(yaw, self._rival[1]) > AGREEING
        if learnt is None:
            return (
                COMPASS_STD**2 if self.offset is not None and (has_compass or self._rival) else None
            )
        gap = 0.0 if self.offset is None else _between(learnt, self.offset)
        # With no compass the robot may have been turned by hand, so only a reversal is doubted.
        if gap < AGREEING or not (has_compass or (self._is_borne_out and gap > REVERSED)):
            self.offset, self._is_borne_out, self._rival = learnt, True, None
            return None
        turn = 0.0 if self._rival is None else _between(yaw, self._rival[1])
        if self._rival is None or _between(learnt, self._rival[0]) > AGREEING:
            self._has_failed |= turn > AGREEING or not has_compass
            self._rival = learnt, yaw
        elif turn > TELLING_TURN and not self._has_failed:
            self.offset, self._rival = learnt, None
            return None
        if self._has_failed:
            self._rest = self._rest or REST + TRIAL
            cure = "give it with its sign, and in the axes of its frame"
            cause = f"the velocity is {math.degrees(gap):.0f}° off the way that the ranges show"
            self._journal.warn("velocity", f"{cause}, so the heading is kept: {cure}")
        return COMPASS_STD**2 + (0.0 if self._has_failed else (0.5 * gap) ** 2)


def _between(first: float, second: float) -> float:
    return abs(math.remainder(first - second, math.tau))
