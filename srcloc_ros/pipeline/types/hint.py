"""What the user or the last run says of the pose."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import Anchor
from srcloc_ros.pipeline.types.results import Bias

# Of a heading that comes with a position. RViz always states 15°, but an arrow is drawn better.
YAW_STD = math.radians(5.0)


class Hint(NamedTuple):
    position: Array  # x, y and z of the antenna; NaN for what was not given
    std: float
    yaw: float | None
    seen_at: tuple[complex, float] | None = None  # the odometry's antenna and yaw when it was saved
    is_saved: bool = False  # from an earlier run, whose odometry may since have started again
    yaw_std: float = YAW_STD
    odometry_yaw: float | None = None  # on the unbroken path, at the moment that `yaw` speaks of

    @classmethod
    def of_base(cls, position: Array, std: float, yaw: float | None, arm: Array | None) -> "Hint":
        """Make a hint of the antenna's position from the base's. `arm` leads to the antenna."""
        if arm is None:
            return cls(position, std, yaw)
        horizontal = complex(arm[0], arm[1])
        if yaw is None:
            return cls(position + [0.0, 0.0, arm[2]], math.hypot(std, abs(horizontal)), yaw)
        horizontal *= cmath.rect(1.0, yaw)
        return cls(position + [horizontal.real, horizontal.imag, arm[2]], std, yaw)

    def moved_with(self, odometry: tuple[complex, float], arm: Array | None) -> "Hint":
        """Move a saved pose as far as the odometry has since, or since that started again."""
        if self.seen_at is None:
            return self
        restarted = 0j if arm is None else complex(arm[0], arm[1]), 0.0
        position, yaw = min(self.seen_at, restarted, key=lambda then: abs(odometry[0] - then[0]))
        travel = odometry[0] - position
        if self.yaw is None:
            return self._replace(std=self.std + abs(travel), seen_at=None)
        travel *= cmath.rect(1.0, self.yaw - yaw)
        return self._replace(
            position=self.position + np.array([travel.real, travel.imag, 0.0]),
            std=math.hypot(self.std, self.yaw_std * abs(travel)),
            yaw=self.yaw + odometry[1] - yaw,
            seen_at=None,
        )


class Memory(NamedTuple):
    """What one run leaves for the next."""

    hint: Hint
    bias: Bias

    def among(self, old: Iterable[Anchor], new: Iterable[Anchor]) -> "Memory":
        """Return it for other anchors. Only one that is unchanged keeps its own offset."""
        indices = {anchor: index for index, anchor in enumerate(new)}
        kept = {k: indices[anchor] for k, anchor in enumerate(old) if anchor in indices}
        own = {kept[k]: offset for k, offset in self.bias.own.items() if k in kept}
        return Memory(self.hint, self.bias._replace(own=own) if kept else Bias(self.bias.noise))
