"""Topics: which to listen to, whose they are, and how their messages are read."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.context import Context
from srcloc_ros.io.extractor import Extractor, Range
from srcloc_ros.io.fields import MessageFields, leaf_paths
from srcloc_ros.io.mapping import Mapping, built_in
from srcloc_ros.settings import Settings

DEFAULT_TOPIC = "range"
_HEIGHT_PATHS = (
    "pose.pose.position.z|pose.position.z|point.z|vector.z|range|depth|height|altitude|data"
)
_ORIENTATION_PATHS = "orientation|pose.pose.orientation|pose.orientation|quaternion"


def chosen_topics(context: Context) -> dict[str, str | None]:
    """The topics that the user named, each with its anchor if it was given to that one alone."""
    anchors = list(context.anchors or ())
    owners: dict[str, list[str]] = {}
    for anchor in anchors:
        if anchor.topic:
            owners.setdefault(anchor.topic, []).append(anchor.id)
    topics = {topic: ids[0] if len(ids) == 1 else None for topic, ids in owners.items()}
    if context.settings.topics is None:
        return topics | (
            {DEFAULT_TOPIC: None} if 0 < sum(map(len, owners.values())) < len(anchors) else {}
        )
    for topic in context.settings.topics:
        if "{id}" not in topic:
            topics.setdefault(topic, None)
        elif not anchors:
            raise SettingsError("topics has {id} in it, so it needs --anchors")
        else:
            topics |= {topic.replace("{id}", anchor.id): anchor.id for anchor in anchors}
    return topics


def anchors_named_in(topic: str, context: Context) -> list[str]:
    """The anchors whose id is a part of the name, or ends one: /uwb/A3/range, /range_3."""
    ids, found = context.anchors.ids if context.anchors else [], []
    for part in topic.lower().split("/"):
        endings = [name for name in ids if part.endswith(name.lower())]
        name = max(endings, key=len, default="")
        rest = part[: len(part) - len(name)]
        if name and (not rest or rest[-1] in "_-" or (rest[-1].isalpha() and name[0].isdigit())):
            found.append(name)
    return found


class TopicReader:
    """Reads one topic's ranges. `owner` is the anchor that the user gave the topic to."""

    def __init__(self, topic: str, type_name: str, context: Context, owner: str | None) -> None:
        self._label, self._context = f"{topic} ({type_name})", context
        self._mapping = (built_in(type_name) or Mapping()).overridden(context.settings)
        if owner is not None and self._mapping.id_is_frame and not context.settings.id_field:
            self._mapping = dataclasses.replace(self._mapping, id=None)
        self._own_id = owner or next(reversed(anchors_named_in(topic, context)), None)
        self._extract: Extractor | None = None

    def __call__(self, message: Any) -> list[Range]:
        if self._extract is None:
            fields = MessageFields(message, self._label)
            if not self._mapping.range:
                raise InputError(
                    f"{self._label} is not a known range type: {fields.describe()}. "
                    + _suggestion(message)
                )
            self._extract = Extractor(
                fields, self._mapping, self._context, self._label, self._own_id
            )
        return self._extract(message)


def _suggestion(message: Any) -> str:
    paths = list(leaf_paths(message))

    def guess(pattern: str) -> str:
        named = [path for path in paths if re.search(pattern, path.rpartition(".")[2].lower())]
        return min(named, key=lambda path: ("frame" in path, -path.count("[]")), default="FIELD")

    settings = f"range_field={guess('range|dis')} id_field={guess('id|addr|anchor|beacon')}"
    return f"Set, for example, {settings}, and range_scale if it is not in metres"


def height_reader(topic: str, settings: Settings) -> Callable[[Any], tuple[float | None, float]]:
    """Gives a message's stamp, if it has one, and its height or depth."""
    return _sensor_reader(topic, settings.height_field or _HEIGHT_PATHS, float, "set height_field")


def orientation_reader(topic: str) -> Callable[[Any], tuple[float | None, tuple[float, ...]]]:
    def quaternion(value: Any) -> tuple[float, ...]:
        return float(value.x), float(value.y), float(value.z), float(value.w)

    read = _sensor_reader(topic, _ORIENTATION_PATHS, quaternion, "use an IMU, odometry or a pose")

    def read_if_measured(message: Any) -> Any:
        if getattr(message, "orientation_covariance", [0])[0] == -1:
            raise InputError(
                f"the IMU on {topic} does not estimate orientation: use a filtered one"
            )
        return read(message)

    return read_if_measured


def _sensor_reader(
    topic: str, path: str, convert: Callable[[Any], Any], advice: str
) -> Callable[[Any], Any]:
    getters: list[Any] = []

    def read(message: Any) -> Any:
        try:
            if not getters:
                fields = MessageFields(message, topic)
                stamp = fields.time("header.stamp", 1.0) if fields.has("header.stamp") else None
                getters.extend([stamp, fields.number(path)])
            return getters[0] and getters[0](message), convert(getters[1](message))
        except (InputError, AttributeError, TypeError, ValueError, IndexError):
            described = MessageFields(message, topic).describe()
            raise InputError(f"cannot read {topic}: {advice}; {described}") from None

    return read
