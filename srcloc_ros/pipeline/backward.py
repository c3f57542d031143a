"""The filter run from a recording's end to its start, over the epochs that it took forwards."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from srcloc_ros.jit.records import dtype_of
from srcloc_ros.pipeline.filter.gaussian_sum import predict_and_update
from srcloc_ros.pipeline.filter.reduction import reduce
from srcloc_ros.pipeline.filter.reversal import reversed_belief, reversed_steps
from srcloc_ros.pipeline.filter.seeds import Seed, with_new_links
from srcloc_ros.pipeline.filter.symmetry import HeardAnchors, summarize
from srcloc_ros.pipeline.initiation import Start, initiate, linearization_points
from srcloc_ros.pipeline.integrity.exclusion import screen_set
from srcloc_ros.pipeline.integrity.parity import weigh_parity
from srcloc_ros.pipeline.integrity.status import StatusJudge
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief, Estimate
from srcloc_ros.pipeline.types.measurements import (
    NO_MEASUREMENT,
    NONE,
    RANGE,
    Cursor,
    Epoch,
    Measurement,
    Step,
)


class EpochLog:
    """Every epoch so far, as plain numbers."""

    def __init__(self) -> None:
        self._rows, self._steps, self._count = bytearray(), bytearray(), 0
        self._sets: list[tuple[int, float, float, float, float]] = []

    def add(self, epoch: Epoch, height: float) -> None:
        # Its start is a row too, since the way there is missing after an outage of the ranges.
        rows = np.insert(epoch.measurements, 0, Measurement(epoch.start, NO_MEASUREMENT, 0.0, 0.0))
        steps = np.insert(np.resize(epoch.steps, len(rows) - 1), 0, Step())
        first = self._count + (int((rows["model"] == RANGE).argmax()) or len(rows) - 1)
        self._sets.append((first, epoch.time, epoch.sigma, epoch.round_time, height))
        self._rows += rows.tobytes()
        self._steps += steps.tobytes()
        self._count += len(rows)

    def backwards(self, anchors: int) -> Iterator[tuple[Epoch, float]]:
        """Yield each set with all that followed it until the next, and the height at that set."""
        rows = np.frombuffer(self._rows, dtype_of(Measurement))
        steps = np.frombuffer(self._steps, dtype_of(Step))
        last = len(rows)
        for first, time, sigma, round_time, height in reversed(self._sets):
            table = rows[first:last][::-1].copy()
            table["time"] *= -1.0
            table["turn_rate"] *= -1.0
            start = min(-rows["time"][min(last, len(rows) - 1)], table["time"][0])
            end = max(table["time"].max(), start)
            # The way back to a row is the step that left it.
            leaving = steps[np.minimum(np.arange(last, first, -1), len(rows) - 1)]
            back = reversed_steps(leaving, np.diff(table["time"], prepend=start))
            ranges = table[table["model"] == RANGE]
            numbers = (np.maximum(ranges["antenna"], 0) * anchors + ranges["anchor"]).tolist()
            duration = float(np.ptp(ranges["time"])) if numbers else 0.0
            heard = len(set(numbers))
            yield (
                Epoch(
                    start,
                    end,
                    -time,
                    table,
                    back,
                    ranges,
                    numbers,
                    heard,
                    sigma,
                    duration,
                    float(ranges["turn_rate"][0]) if numbers else 0.0,
                    round_time,
                    Cursor(end),
                ),
                height,
            )
            last = first


def filter_backwards(
    belief: Belief, log: EpochLog, model: SystemModel
) -> Iterator[Estimate | None]:
    """Yield an estimate for each set, the last one first. `belief` is the forward run's last."""
    belief, heard = reversed_belief(belief), HeardAnchors(model.layout)
    judge, holders, z = StatusJudge(model.layout, model.settings), dict[int, int](), 0.0
    for epoch, height in log.backwards(len(model.layout.ids)):
        z = z if math.isnan(height) else height
        prior = with_new_links(belief, _changed_links(epoch, holders), model)
        belief = predict_and_update(prior, epoch, model, linearization_points(prior, epoch, model))
        belief = weigh_parity(prior, belief, epoch, model)
        start = Start(functools.partial(_seed, model, z), lambda: None, has_rival=False)
        belief = initiate(prior, belief, epoch, screen_set(belief, epoch, model), model, start)
        belief, estimate = summarize(reduce(belief, model), epoch, heard, model)
        yield None if estimate is None or judge.is_vague(estimate) else estimate


def _seed(model: SystemModel, z: float) -> Seed:
    return Seed(model).with_motion_sensor().with_height(z)


def _changed_links(epoch: Epoch, holders: dict[int, int]) -> list[int]:
    """Return the links that another anchor had last, and note who has them now."""
    ranges = epoch.ranges
    now = dict(zip(ranges["link"].tolist(), epoch.numbers, strict=True))
    changed = [
        link for link, number in now.items() if link != NONE and holders.get(link, number) != number
    ]
    holders.update(now)
    return changed
