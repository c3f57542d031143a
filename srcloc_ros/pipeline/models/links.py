"""A set's ranges as measurements, each with its anchor's position and its link in the state."""

from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.measurements import NONE, RANGE, Measurement
from srcloc_ros.pipeline.types.rotations import Quaternion, rotated
from srcloc_ros.pipeline.types.sets import Reading


class Links:
    """The state has room for the pairs of an antenna and an anchor that were heard last."""

    def __init__(self, model: SystemModel) -> None:
        self._layout = layout = model.layout
        self._free = list(range(model.first_range_link, model.links))[::-1]
        self._is_crowded = len(self._free) < len(layout.ids) * len(layout.arms)
        self.held: dict[int, int] = {}  # the link of each pair's number, the longest unheard first
        pairs = zip(layout.sites.tolist(), layout.anchors, strict=True)
        self._places = [[*site, max(a.variance - layout.shared_variance, 0.0)] for site, a in pairs]

    def assign(self, numbers: list[int]) -> list[int]:
        """Give each of these pairs a link if there is room. Returns the links taken from others."""
        held, taken = self.held, []
        for number in numbers if self._is_crowded else ():
            if number in held:
                held[number] = held.pop(number)
        for number in numbers:
            if number in held:
                continue
            if self._free:
                held[number] = self._free.pop()
            elif (oldest := next(iter(held))) not in numbers:
                held[number] = held.pop(oldest)
                taken.append(held[number])
        return taken

    def measurement(
        self, reading: Reading, place: list[float] | None, tilt: Quaternion | None
    ) -> Measurement:
        """`place` is that of a moving anchor, and `tilt` that of a body with several antennas."""
        time, number, value, sigma = reading
        link = self.held.get(number, NONE)
        if tilt is None:
            return Measurement(
                time, RANGE, value, sigma, link, number, *(place or self._places[number])
            )
        antenna, anchor = divmod(number, len(self._places))
        x, y, z, variance = place or self._places[anchor]
        forward, left, up = rotated(tilt, self._layout.arms[antenna])
        # The arm's rise is the same at any yaw, so it lowers the anchor.
        z -= up * (self._layout.positions.shape[1] == 3)
        return Measurement(
            time, RANGE, value, sigma, link, anchor, x, y, z, variance, antenna, forward, left
        )
