"""Names an anchor whose ranges have long been at odds with the rest, and says what to look for."""

import math

from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Outcome

REMINDER = 1.0  # s between two warnings while it lasts


class Suspects:
    """`faults` holds what is wrong with each such anchor, by its index."""

    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._layout, self._journal = layout, journal
        self.faults: dict[int, str] = {}
        self._told_at, self._count = -math.inf, 0

    def take(self, outcome: Outcome, estimator: Estimator) -> None:
        is_due = outcome.blamed and abs(outcome.time - self._told_at) >= REMINDER
        if outcome.blamed == self._count and not is_due:
            return
        self._told_at, self._count = outcome.time, outcome.blamed
        errors = estimator.blamed() if outcome.blamed else {}
        self.faults = {
            k: _described(error) for k, error in errors.items() if k not in self._layout.ignored
        }
        if self.faults:
            texts = (f"anchor {self._layout.ids[k]} {fault}" for k, fault in self.faults.items())
            self._journal.warn("odd anchor", "; ".join(texts))


def _described(error: float) -> str:
    cure = (
        "clear its path, or measure its place again" if error > 0.0 else "measure its place again"
    )
    return (
        f"reads {abs(error):.2f} m {'long' if error > 0.0 else 'short'} beside the others: {cure}"
    )
