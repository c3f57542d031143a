"""The anchor's position, where a message or row has it beside each range."""

import math
import re
from collections.abc import Sequence
from typing import Any

from srcloc_ros.io.context import Context
from srcloc_ros.io.messages.fields import Fields, Getter
from srcloc_ros.io.messages.mapping import Mapping
from srcloc_ros.pipeline.types.events import Position

_PARTS = (".x .y .z", ".latitude .longitude .altitude", ".lat .lon .alt", "_x _y _z", "[0] [1] [2]")


class PositionFields:
    """`getters` has one for each coordinate, and None for those that there are not."""

    def __init__(self, fields: Fields, mapping: Mapping, context: Context) -> None:
        settings, paths = context.settings, _coordinates(fields, mapping.position)
        # A kit is told its anchors' positions by hand, and an anchor file is the better word.
        if not (settings.position_field or all(map(fields.has, paths[:2]))) or (
            settings.anchors and mapping.position_is_stored and not settings.position_field
        ):
            paths = []
        self._context, self._unknown = context, mapping.unknown_position
        self._is_geodetic = _is_named(paths[:1], "lat|latitude")
        self._is_depth = _is_named(paths[2:], "depth")
        found: list[Getter | None] = [fields.number(path) for path in paths]
        self.getters = [*found, None, None, None][:3]

    def position(self, x: Any, y: Any, z: Any) -> Position | None:
        """None if it is missing."""
        if x is None or y is None or x == self._unknown:
            return None
        z = math.nan if z is None else -float(z) if self._is_depth else float(z)
        if self._is_geodetic and self._is_depth:
            horizontal = self._context.in_map(float(x), float(y), math.nan)
            return horizontal and (*horizontal, z)
        if self._is_geodetic:
            return self._context.in_map(float(x), float(y), z)
        return (float(x), float(y), z)[: 2 if math.isnan(z) else 3]


def _coordinates(fields: Fields, paths: Sequence[str]) -> Sequence[str]:
    """One path names a point."""
    if len(paths) != 1:
        return paths
    options = [[paths[0] + ending for ending in parts.split()] for parts in _PARTS]
    found = next((own for own in options if all(map(fields.has, own[:2]))), options[0])
    return found if fields.has(found[2]) else found[:2]


def _is_named(paths: Sequence[str], names: str) -> bool:
    return any(re.search(rf"(?i)(^|[^a-z])({names})($|[^a-z])", path) for path in paths)
