"""The belief at a time that has no ranges. The other sensors' values are still taken in."""

import math

import numpy as np

from srcloc_ros.pipeline.filter.gaussian_sum import predict_and_update
from srcloc_ros.pipeline.filter.moments import estimate_of
from srcloc_ros.pipeline.filter.reversal import reversed_belief, reversed_steps
from srcloc_ros.pipeline.filter.symmetry import widened
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.types.belief import Belief, Estimate
from srcloc_ros.pipeline.types.measurements import Cursor


def advanced(belief: Belief, time: float, sensors: Sensors, model: SystemModel) -> Belief:
    """Return the belief at a later time."""
    if time <= belief.time:
        return belief
    return predict_and_update(belief, sensors.until(belief.cursor, time), model)


def estimate_at(
    belief: Belief, time: float, sensors: Sensors, model: SystemModel
) -> Estimate | None:
    """Return the belief's moments at any time, or None if it is empty."""
    if not belief.hypotheses:
        return None
    if time < belief.time:
        belief = _retraced(belief, time, sensors, model)
    else:
        belief = advanced(belief, time, sensors, model)
    return widened(estimate_of(belief, time, model), belief, model)


def _retraced(belief: Belief, time: float, sensors: Sensors, model: SystemModel) -> Belief:
    """Return the belief at an earlier time. It already holds the measurements in between."""
    epoch = sensors.until(Cursor(time, height_time=math.inf, yaw_time=math.inf), belief.time)
    marks = epoch.measurements
    times = np.concatenate([[time], marks["time"]])
    steps = reversed_steps(epoch.steps, np.diff(times))[::-1].copy()
    marks["time"] = -times[-2::-1]
    back = epoch._replace(start=-belief.time, end=-time, steps=steps, cursor=Cursor(-time))
    retraced = reversed_belief(predict_and_update(reversed_belief(belief), back, model))
    return retraced._replace(ring_since=belief.ring_since)
