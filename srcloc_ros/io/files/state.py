"""The state file: the last pose and the learnt bias, as JSON. docs/files.md gives the format."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.io.atomic import replacing
from srcloc_ros.pipeline.types.anchors import MAX_SCALE, Anchors
from srcloc_ros.pipeline.types.hint import Hint, Memory
from srcloc_ros.pipeline.types.results import Bias
from srcloc_ros.values import as_number, as_positive, as_triple

VERSION = 1
LARGEST_FILE = 10_000_000  # bytes


def write_state(path: Path, memory: Memory, anchors: Anchors) -> None:
    hint, bias = memory
    odometry = hint.seen_at and [hint.seen_at[0].real, hint.seen_at[0].imag, hint.seen_at[1]]
    document = {
        "version": VERSION,
        "anchors": _described(anchors),
        "antenna": hint.position.tolist(),
        "std": hint.std,
        "yaw": hint.yaw,
        "yaw_std": hint.yaw_std,
        "odometry": odometry,
        "offset": bias.offset,
        "scale": bias.scale,
        "anchor_offsets": {anchors.ids[index]: value for index, value in bias.own.items()},
    }
    with replacing(path) as draft:
        draft.write_text(json.dumps(document, indent=1) + "\n")


def read_state(path: Path, anchors: Anchors) -> Memory | None:
    """None if there is no such file yet."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"the state_file {path} is no plain file: name one")
        with path.open("rb") as file:
            document = json.loads(file.read(LARGEST_FILE))
        if document["version"] != VERSION:
            raise InputError(f"{path} has version {document['version']!r:.20}, not {VERSION}")
        return _memory(document, anchors)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged") from None


def _described(anchors: Anchors) -> dict[str, list[float]]:
    """All that a learnt bias depends on."""
    return {anchor.id: [*anchor.position, anchor.offset, anchor.scale] for anchor in anchors}


def _memory(document: dict[str, Any], anchors: Anchors) -> Memory:
    yaw, odometry, seen_at = document["yaw"], document["odometry"], None
    if odometry is not None:
        x, y, odometry_yaw = as_triple(odometry)
        seen_at = complex(x, y), odometry_yaw
    position, std = np.array(as_triple(document["antenna"])), as_positive(document["std"])
    hint = Hint(position, std, yaw if yaw is None else as_number(yaw), seen_at, is_saved=True)
    hint = hint._replace(yaw_std=as_positive(document["yaw_std"]))
    offsets = document["anchor_offsets"].items()
    unchanged = {
        name for name, now in _described(anchors).items() if document["anchors"].get(name) == now
    }
    if not unchanged:  # the pose is only a hint, which the ranges have to confirm
        return Memory(hint, Bias(1.0))
    own = {anchors.matcher.exact[k]: as_number(value) for k, value in offsets if k in unchanged}
    scale = as_number(document["scale"])
    scale = math.copysign(min(abs(scale), MAX_SCALE), scale)
    return Memory(hint, Bias(1.0, as_number(document["offset"]), scale, own))
