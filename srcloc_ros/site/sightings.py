"""Each range of a recording with where the antenna was, before any anchor's position is known."""

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.io.context import Context
from srcloc_ros.io.recording import Recording
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.sync.timeline import choose_time
from srcloc_ros.pipeline.types.anchors import MAX_ID_LENGTH, IdMatcher
from srcloc_ros.pipeline.types.events import Height
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.site.calibrate import FEWEST_RANGES
from srcloc_ros.site.cells import Sightings
from srcloc_ros.values import LARGEST

MOST_PER_ANCHOR, MOST_IDS = 20_000, 5000


def sightings(
    recording: Recording, context: Context, truth: Truth, listed_ids: list[str]
) -> tuple[list[str], Sightings]:
    """The ids are those that were heard often enough, spelt as `listed_ids` has them."""
    settings, journal, matcher = context.settings, context.journal, IdMatcher(listed_ids)
    heard = {name: Thinned[tuple[float, float, float]](MOST_PER_ANCHOR) for name in listed_ids}
    heights = Thinned[tuple[float, float]](10 * MOST_PER_ANCHOR)
    for _, arrival, ranges, sensed, _ in recording.deliveries():
        if (
            isinstance(sensed, Height)
            and (time := choose_time(sensed.time, arrival, journal)) is not None
        ):
            heights.add((time, settings.height_scale * sensed.value + settings.height_offset))
        for stamp, anchor, distance, sigma, *_ in ranges:
            index, time = matcher.find(anchor), choose_time(stamp, arrival, journal)
            name = str(anchor).strip() if index is None else listed_ids[index]
            if name not in heard and len(heard) < MOST_IDS and 0 < len(name) <= MAX_ID_LENGTH:
                heard[name] = Thinned(MOST_PER_ANCHOR)
            if time is not None and 0.0 < distance < LARGEST and name in heard:
                if sigma is None or not 1e-9 < sigma < LARGEST:
                    sigma = settings.stated_sigma
                heard[name].add((time + settings.time_offset, distance, sigma))
    ids, parts, rare = list[str](), list[Array](), list[str]()
    for name, own in heard.items():
        rows = np.array(own.items).reshape(-1, 3)
        points = _with_z(truth.at(rows[:, 0]), rows[:, 0], heights.items, settings.tag_height)
        part = np.column_stack([np.full(len(rows), len(ids)), points, rows[:, 1:]])
        part = part[np.isfinite(points).all(axis=1)]
        if len(part) < FEWEST_RANGES:
            rare.append(name)
        else:
            ids.append(name)
            parts.append(part)
    if not ids:
        raise SolveError("the truth covers too few of the ranges' times: put both on one clock")
    if rare:
        journal.warn("rare", f"too few ranges along the path to survey {listed(rare)}")
    table = np.concatenate(parts)
    points = table[:, 1:4]
    return ids, Sightings(table[:, 0].astype(np.intp), points, table[:, 4], table[:, 5], points)


def _with_z(
    points: Array, times: Array, heights: list[tuple[float, float]], tag_height: float | None
) -> Array:
    """The settings give the antenna's z, or else the truth does."""
    if heights:
        z = Truth(np.array(sorted(heights))).at(times)[:, 0]
    elif tag_height is not None or points.shape[1] == 2:
        z = np.full(len(points), tag_height or 0.0)
    else:
        return points
    return np.column_stack([points[:, :2], z])
