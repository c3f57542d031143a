"""Names an anchor whose ranges have long failed the screening, and says what to look for."""

import math

from srcloc_ros.pipeline.integrity.exclusion import MISFIT_GATE
from srcloc_ros.pipeline.models.state import ANCHOR_SHIFT, MOVED_ANCHOR
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Cycle

MEMORY, FASTEST = 4.0, 0.2  # s over which a link's share of misfits is taken; the most of one range
FAULTY, SOUND = 0.75, 0.25  # the shares at which it is named, and at which that ends
MOSTLY = 0.385  # the share of faulty links when the fault is in all
CLUTTERED, CLUTTER_MEMORY = 0.04, 500  # the share of misfits of a usual link; of so many ranges
OBSTACLE = 20.0  # sigmas that an obstacle may add
REMINDER = 1.0  # s between two warnings while it lasts


class Faults:
    """`descriptions` says what is wrong with each faulty anchor, by its index."""

    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._layout, self._journal = layout, journal
        self.descriptions: dict[int, str] = {}
        self._shares: dict[int, float] = {}  # by the number of a pair of an antenna and an anchor
        self._errors: dict[int, float] = {}  # of those that are faulty, m
        self._warned_at = -math.inf
        self._tallies: dict[int, tuple[float, float]] = {}  # each link's misfits and ranges
        self.is_cluttered = False  # most links are blocked at times, as between racks

    def take(self, cycle: Cycle, has_rival: bool) -> None:
        """While rivals put the fault elsewhere, no anchor is named."""
        epoch, screening = cycle.epoch, cycle.screening
        if screening is None:
            return
        self._tally(epoch.numbers, screening.scores)
        x = cycle.belief.best.mean
        moved = int(x.item(MOVED_ANCHOR)) - 1
        if screening.consistent == epoch.heard and moved < 0 and not self._shares:
            return
        rate = min((epoch.round_time or 1.0) / MEMORY, FASTEST)
        gate = MISFIT_GATE * epoch.sigma * cycle.belief.noise.scale
        for row, number in enumerate(epoch.numbers):
            error = screening.table.residuals.item(row)
            is_misfit = abs(screening.scores[row]) > MISFIT_GATE
            if number % len(self._layout.ids) == moved:
                there = screening.table.anchors[row, :2]
                error += math.dist(x[:2], there) - math.dist(x[:2], there - x[ANCHOR_SHIFT:][:2])
                is_misfit = abs(error) > gate
            is_usual = self.is_cluttered and 0.0 < error * MISFIT_GATE < OBSTACLE * gate
            self._note(number, error, is_misfit and not (has_rival or is_usual), rate)
        self._describe(epoch.heard)
        if self.descriptions and abs(epoch.time - self._warned_at) >= REMINDER:
            self._warned_at = epoch.time
            ids = self._layout.ids
            texts = (f"anchor {ids[anchor]} {text}" for anchor, text in self.descriptions.items())
            self._journal.warn("odd anchor", "; ".join(texts))

    def _tally(self, numbers: list[int], scores: list[float]) -> None:
        if max(scores) < MISFIT_GATE and not self._tallies:
            return
        kept = 1.0 - 1.0 / CLUTTER_MEMORY
        for number, score in zip(numbers, scores, strict=True):
            misfits, count = self._tallies.get(number, (0.0, 0.0))
            self._tallies[number] = kept * misfits + (score > MISFIT_GATE), kept * count + 1.0
        blocked = sum(
            misfits > CLUTTERED * count + 1.0 for misfits, count in self._tallies.values()
        )
        self.is_cluttered = blocked > max(MOSTLY * len(self._tallies), 2)

    def _note(self, number: int, error: float, is_misfit: bool, rate: float) -> None:
        share = self._shares.pop(number, 0.0)
        share += rate * (is_misfit - share)
        if share > 0.5 * rate:
            self._shares[number] = share
        if share < SOUND:
            self._errors.pop(number, None)
        elif is_misfit and (share > FAULTY or number in self._errors):
            self._errors[number] = error

    def _describe(self, heard: int) -> None:
        """The body itself often blocks one antenna, which is no fault of the anchor's."""
        layout, self.descriptions = self._layout, {}
        if len(self._errors) > max(MOSTLY * heard, 1.0):
            return
        for anchor in {number % len(layout.ids) for number in self._errors} - layout.ignored:
            errors = [e for number, e in self._errors.items() if number % len(layout.ids) == anchor]
            if 2 * len(errors) > len(layout.arms):
                self.descriptions[anchor] = _described(sum(errors) / len(errors))


def _described(error: float) -> str:
    if error > 0.0:
        remedy = "clear its path, or measure its place again"
        return f"reads {error:.2f} m long beside the others: {remedy}"
    return f"reads {-error:.2f} m short beside the others: measure its place again"
