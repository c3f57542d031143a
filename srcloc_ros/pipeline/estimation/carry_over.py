"""A belief that goes on elsewhere: among other anchors, or backwards in time."""

from typing import Any

import numpy as np

from srcloc_ros.pipeline.types.layout import Layout

from .filter.belief import NONE
from .filter.state import MEAN, YAW_OFFSET, padded_size, state_size, turn_back
from .filter.yaw import ANYWHERE


def carried_over(old: Any, old_layout: Layout, new: Any, layout: Layout) -> Any:
    """The track, the heading, and what was learnt of the anchors that stay.

    `new` is a first belief, which is filled. None if no anchor, or not the task, is the same.
    """
    indices = {anchor: index for index, anchor in enumerate(layout.anchors)}
    kept = {k: indices[anchor] for k, anchor in enumerate(old_layout.anchors) if anchor in indices}
    is_same_task = old_layout.task == layout.task and old_layout.knows_height == layout.knows_height
    if not (kept and is_same_task):
        return None
    if layout.has_body:  # its beacons are numbered by the count of anchors
        return old._replace(site=new.site) if old_layout.anchors == layout.anchors else None
    new.beacons[list(kept.values())] = old.beacons[list(kept)]
    linked = np.flatnonzero(new.beacons["link"] != NONE)
    states = list(range(state_size(0)))
    for link in new.beacons["link"][linked].tolist():
        states += range(state_size(link), state_size(link + 1))
    new.beacons["link"][linked] = range(len(linked))
    size = len(states)
    new.banks[..., :size, :size] = old.banks[..., states, :][..., states]
    new.banks[..., MEAN, :size] = old.banks[..., MEAN, states]
    old.shared["links"]["count"], old.shared["links"]["size"] = (
        len(linked),
        padded_size(len(linked)),
    )
    old.shared["links"]["imu_state"] = 0
    old.shared["blamed"] = new.beacons["is_blamed"].sum()
    old.hypotheses["misplaced"] = [kept.get(k, NONE) for k in old.hypotheses["misplaced"].tolist()]
    return old._replace(banks=new.banks, beacons=new.beacons, site=new.site)


def turned_back(belief: Any) -> Any:
    """A copy in which time runs the other way."""
    new = belief._make(part.copy() for part in belief)
    turn_back(new.banks)
    new.shared["clock"]["time"] = new.shared["mirror"]["lone_since"] = -belief.shared["clock"][
        "time"
    ]
    new.beacons["last_range"] = np.nan
    return new


def forget_yaw_offset(belief: Any) -> None:
    """In place, for when the axes change that it leads from."""
    parts = [YAW_OFFSET, YAW_OFFSET + 1]
    belief.banks[..., parts, :] = belief.banks[..., :, parts] = 0.0
    belief.banks[..., parts, parts] = ANYWHERE
