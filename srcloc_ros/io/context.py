"""What all the range sources of one run share, such as the tag that they follow."""

from dataclasses import dataclass

from srcloc_ros.pipeline.anchors import Anchors, HeardId, IdMatcher
from srcloc_ros.pipeline.reporting.journal import Journal
from srcloc_ros.settings import Settings


class TagFilter:
    """Keeps to one tag: `tag_id`, or else the first that is heard."""

    def __init__(self, tag_id: str | None, journal: Journal) -> None:
        self._tag_id, self._journal = tag_id, journal
        self._matcher = None if tag_id is None else IdMatcher([tag_id])
        self._followed: dict[str, tuple[HeardId, ...]] = {}

    def accepts(self, tag: tuple[HeardId, ...]) -> bool:
        """A tag is its id, and then the antenna if the driver tells several apart."""
        if self._followed.get("tag") == tag:
            return True
        name = "/".join(map(str, tag))
        if (
            self._matcher is not None
            and name != self._tag_id
            and self._matcher.find(tag[0]) is None
        ):
            others = self._journal.recent_names("other tag", name)
            unheard = f"nothing from tag_id {self._tag_id}, only from {others}"
            self._journal.drop("other tag", None if "tag" in self._followed else unheard)
            return False
        return self._keeps_to("tag", tag, "set tag_id to choose")

    def accepts_source(self, source: str) -> bool:
        """For topics that nobody chose, and whose messages do not say which tag they are from."""
        return self._keeps_to("source", (source,), "set topics to choose")

    def _keeps_to(self, kind: str, key: tuple[HeardId, ...], advice: str) -> bool:
        followed = self._followed.setdefault(kind, key)
        if followed != key:
            name, other = ("/".join(map(str, item)) for item in (followed, key))
            others = self._journal.recent_names("other tag", other)
            self._journal.drop(
                "other tag",
                f"there is more than one tag: following {name} and not {others}; {advice}",
            )
        return followed == key


@dataclass
class Context:
    """Only `play` can do without anchors."""

    settings: Settings
    anchors: Anchors | None
    journal: Journal

    def __post_init__(self) -> None:
        self.tags = TagFilter(self.settings.tag_id, self.journal)

    def knows(self, heard: HeardId) -> bool:
        return self.anchors is not None and self.anchors.matcher.find(heard) is not None
