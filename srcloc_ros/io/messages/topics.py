"""Topics: which to listen to, whose they are, and how their messages are read."""

import dataclasses
from collections.abc import Callable
from typing import Any

from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.context import Context, Owner
from srcloc_ros.io.lines.reader import LineReader
from srcloc_ros.io.messages.echoes import Echoes
from srcloc_ros.io.messages.extractor import Extractor
from srcloc_ros.io.messages.fields import MessageFields, suggest_settings
from srcloc_ros.io.messages.mapping import Mapping, built_in
from srcloc_ros.pipeline.types.events import Range

DEFAULT_TOPIC = "range"
TEXT_TYPE = "std_msgs/msg/String"


def chosen_topics(context: Context) -> dict[str, Owner]:
    """The topics that the user named."""
    anchors, settings = list(context.anchors or ()), context.settings
    owners: dict[str, list[str]] = {}
    for anchor in anchors:
        if anchor.topic:
            owners.setdefault(anchor.topic, []).append(anchor.id)
    topics = {topic: ids[0] if len(ids) == 1 else None for topic, ids in owners.items()}
    own = {a.topic: a.id for a in context.antennas if a.topic}
    if settings.topics is None and not own and 0 < sum(map(len, owners.values())) < len(anchors):
        topics.setdefault(DEFAULT_TOPIC, None)
    for topic in settings.topics or ():
        if "{id}" not in topic:
            topics.setdefault(topic, None)
        elif not anchors:
            raise SettingsError("topics has {id} in it, so it needs --anchors")
        else:
            topics |= {topic.replace("{id}", anchor.id): anchor.id for anchor in anchors}
    tags = [tag for tag in settings.tags or [settings.tag_id] if tag and tag != "*"]
    tags = tags or [antenna.id for antenna in context.antennas if antenna.id]
    if not tags and any("{tag}" in topic for topic in topics):
        raise SettingsError(
            "topics has {tag} in it, so tags must list the tags, or antennas the antennas"
        )
    return {
        topic.replace("{tag}", tag or ""): Owner(anchor, tag)
        for topic, anchor in topics.items()
        for tag in (tags if "{tag}" in topic else [None])
    } | {
        topic.replace("{id}", anchor or ""): Owner(anchor, tag)
        for topic, tag in own.items()
        for anchor in ([each.id for each in anchors] if "{id}" in topic else [None])
    }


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
    """Reads one topic's ranges. All of a run's readers share `echoes`."""

    def __init__(
        self, topic: str, type_name: str, context: Context, owner: Owner, echoes: Echoes
    ) -> None:
        self._label, self._context, self._tag = f"{topic} ({type_name})", context, owner.tag
        self._source, self._echoes = (topic, type_name), echoes
        self._mapping = (built_in(type_name) or Mapping()).overridden(context.settings)
        if owner.anchor is not None and self._mapping.id_is_frame and not context.settings.id_field:
            self._mapping = dataclasses.replace(self._mapping, id=None)
        if self._mapping.unit > 100.0 and context.settings.range_scale == 1.0:
            echoes.rough.add(self._source)
        self._own_id = owner.anchor or next(reversed(anchors_named_in(topic, context)), None)
        self._extract: Callable[[Any], list[Range]] | None = None
        if type_name == TEXT_TYPE:
            lines = LineReader(context, topic, owner)
            self._extract = lambda message: lines.ranges_in(message.data)

    def __call__(self, message: Any, arrival: float) -> list[Range]:
        if self._extract is None:
            fields = MessageFields(message, self._label)
            if not self._mapping.range:
                raise InputError(
                    f"{self._label} is not a known range type: {fields.describe()}. "
                    + suggest_settings(message)
                )
            self._extract = Extractor(
                fields, self._mapping, self._context, self._label, self._own_id, own_tag=self._tag
            )
        return self._echoes.without(self._extract(message), self._source, arrival)
