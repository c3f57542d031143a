"""Ranges that a driver only repeats. Ranges are quantized, so one repeat alone does not tell."""

import math
from dataclasses import dataclass

from srcloc_ros.pipeline.types.sets import Reading

STALE_PROBABILITY = 1e-4  # of fresh ranges repeating so often, under which they are stale
CHANGE_RATE = 0.1  # for each range, at which its link's usual change is learnt
FINEST_STEP = 1e-3  # m
NOISELESS = 0.005  # m of white noise, under which the ranges are a simulator's


@dataclass(slots=True)
class _Link:
    last: float
    usual_change: float = 0.0
    probability: float = 1.0  # that fresh ranges would have repeated as often as this one has


class Repeats:
    def __init__(self) -> None:
        self._links: dict[int, _Link] = {}
        self._step = math.inf  # the smallest change so far, which stands for the quantization

    def stale_among(self, readings: list[Reading], noise: float) -> list[bool]:
        """Take a set. `noise` is what the parity residuals show of white noise, m."""
        links, repeated, total = [], [], 0.0
        for _, number, value, _ in readings:
            link = self._links.get(number) or self._links.setdefault(number, _Link(value))
            links.append(link)
            if change := abs(value - link.last):
                link.last, link.probability = value, 1.0
                link.usual_change += CHANGE_RATE * (change - link.usual_change)
                self._step = min(self._step, change)
                total += change
            else:
                repeated.append(link)
        for link in repeated:
            # Without noise, only the other ranges' changes show that this one should have changed.
            scatter = max(noise, total / len(readings))
            if scatter > NOISELESS:
                expected = min(link.usual_change or math.inf, 3.0 * scatter)
                link.probability *= min(max(self._step, FINEST_STEP) / expected, 1.0)
        if len(repeated) == len(links):  # a driver that has stopped explains them all at once
            return [math.prod(link.probability for link in links) < STALE_PROBABILITY] * len(links)
        return [link.probability < STALE_PROBABILITY for link in links]
