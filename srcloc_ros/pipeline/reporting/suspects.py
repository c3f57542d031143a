"""Names an anchor whose ranges have long been at odds with the rest, and says what to look for."""

import math

from srcloc_ros.pipeline.estimation.estimator import Estimator
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.pipeline.results import Outcome

REMINDER = 1.0  # s between two warnings while it lasts


class Suspects:
    """`faults` holds what is wrong with each such anchor, by its index."""

    def __init__(self, layout: Layout, journal: Journal) -> None:
        self._ids, self._journal = layout.ids, journal
        self.faults: dict[int, str] = {}
        self._told_at = -math.inf

    def take(self, outcome: Outcome, estimator: Estimator) -> None:
        if outcome.blamed == len(self.faults) and not (
            outcome.blamed and abs(outcome.time - self._told_at) >= REMINDER
        ):
            return
        self._told_at = outcome.time
        errors = estimator.blamed() if outcome.blamed else {}
        self.faults = {anchor: _described(error) for anchor, error in errors.items()}
        if self.faults:
            texts = (f"anchor {self._ids[k]} {fault}" for k, fault in self.faults.items())
            self._journal.warn("odd anchor", "; ".join(texts))


def _described(error: float) -> str:
    cure = (
        "clear its path, or measure its place again" if error > 0.0 else "measure its place again"
    )
    return (
        f"reads {abs(error):.2f} m {'long' if error > 0.0 else 'short'} beside the others: {cure}"
    )
