"""Whether the antennas are where they are listed, by where the ranges put each one by itself.

Horizontal places are complex numbers. Their mean outer product is the same at any heading, and its
leading eigenvector is the body's true shape, so nothing here rests on the filter's yaw.
"""

import itertools
import math
from collections import deque
from typing import Any

import numpy as np

from srcloc_ros.pipeline.integrity.snapshot import snapshot_from
from srcloc_ros.pipeline.models.state import FIRST_LINK
from srcloc_ros.pipeline.types.journal import Notice
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Cycle

STRIDE, ENOUGH, MEMORY = 4, 25, 200  # sets between two looks; looks before a verdict, and in all
MISFIT, CORRECTED = 0.3, 0.6  # of the body's size; of that misfit, which a swap may leave
SHADOW = 2.0  # times its residuals, by which blocked paths may seem to displace an antenna
REVERSED = math.radians(130.0)


class AntennaCheck:
    def __init__(self, layout: Layout) -> None:
        self._ids = [antenna.id for antenna in layout.antennas]
        places = np.array([complex(*(a.place or (0.0, 0.0))[:2]) for a in layout.antennas])
        self._listed = places - places.mean()
        self._layout = layout
        self._sets = self._looks = 0
        self._products = np.zeros((len(places), len(places)), complex)
        self._residuals = deque[float](maxlen=MEMORY)  # m RMS, of each look's worst antenna
        self._shape: str | None = None
        self.verdict: Notice | None = None

    def take(self, cycle: Cycle, wrong_turn: float | None) -> None:
        """`wrong_turn` is the angle by which the robot drives off the antennas' heading."""
        self._sets += 1
        if self._sets % STRIDE == 0 and (seen := self._seen_places(cycle)) is not None:
            self._looks += 1
            self._products += (np.outer(seen, seen.conj()) - self._products) / min(
                self._looks, MEMORY
            )
            if self._looks % ENOUGH == 0:
                self._shape = self._wrong_shape(cycle.epoch.sigma)
        text = self._shape or (wrong_turn and self._wrong_turn(wrong_turn))
        self.verdict = Notice("antennas", text) if text else None

    def _seen_places(self, cycle: Cycle) -> Any:
        """Return each antenna's own snapshot, about their mean. None unless the set shows all."""
        if cycle.screening is None:
            return None
        x = cycle.belief.best.mean.copy()
        x[FIRST_LINK:] = 0.0  # each link's own offset may have taken up a wrong arm
        ranges = cycle.epoch.ranges.copy()
        ranges["arm_x"] = ranges["arm_y"] = 0.0
        places, residuals = [], []
        for antenna in range(len(self._ids)):
            own = cycle.epoch._replace(ranges=ranges[ranges["antenna"] == antenna])
            if len(own.ranges) <= self._layout.n:
                return None
            fit = snapshot_from(
                x, own, self._layout, spread=cycle.belief.noise.scale, annealed_steps=2
            )
            places.append(complex(fit.state[0], fit.state[1]))
            residuals.append(math.sqrt(np.mean(fit.residuals**2)))
        self._residuals.append(max(residuals))
        return np.array(places) - np.mean(places)

    def _wrong_shape(self, sigma: float) -> str | None:
        values, vectors = np.linalg.eigh(self._products)
        noise = values[1:-1].mean() if len(values) > 2 else sigma**2
        shape = vectors[:, -1] * math.sqrt(max(values[-1] - noise, 0.0))
        misfit = _misfit(shape, self._listed)
        shadow = SHADOW * float(np.median(self._residuals))
        if misfit < max(MISFIT * np.abs(self._listed).mean(), sigma, shadow):
            return None
        pairs = list(itertools.combinations(range(len(shape)), 2))
        swaps = {pair: _misfit(shape, _swapped(self._listed, *pair)) for pair in pairs}
        least = min(swaps.values())
        if least < CORRECTED * misfit:
            likely = [
                pair
                for pair in sorted(pairs, key=swaps.__getitem__)
                if swaps[pair] < least + 0.2 * misfit
            ]
            names = ", or else ".join(" and ".join(self._ids[k] for k in pair) for pair in likely)
            return (
                f"the antennas {names} seem to be swapped: exchange their ids in the antenna file"
            )
        apart = {
            (j, k): [abs(each[j] - each[k]) for each in (shape, self._listed)] for j, k in pairs
        }
        (j, k), (seen, listed) = max(apart.items(), key=lambda item: abs(item[1][0] - item[1][1]))
        cause = f"the antennas {self._ids[j]} and {self._ids[k]} seem to be {seen:.2f} m apart"
        return f"{cause}, not {listed:.2f}: measure their places again, in metres"

    def _wrong_turn(self, angle: float) -> str:
        degrees = 10 * round(math.degrees(angle) / 10)
        cause = f"the robot drives about {degrees:+}° off the heading that its antennas give"
        if len(self._ids) == 2 and abs(angle) > REVERSED:
            return f"{cause}, so {' and '.join(self._ids)} seem to be swapped: exchange their ids"
        return f"{cause}: list them with x ahead and y to the left"


def _misfit(shape: Any, listed: Any) -> float:
    """The RMS distance at the best turn."""
    squares = np.vdot(shape, shape) + np.vdot(listed, listed) - 2.0 * abs(np.vdot(listed, shape))
    return math.sqrt(max(squares.real, 0.0) / len(shape))


def _swapped(places: Any, j: int, k: int) -> Any:
    changed = places.copy()
    changed[[j, k]] = places[[k, j]]
    return changed
