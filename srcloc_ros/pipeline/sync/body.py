"""Several antennas: which one a range is from.

Until a set is complete, each pair of an antenna and an anchor counts as an anchor of its own.
"""

from collections.abc import Sequence

from srcloc_ros.antennas import Antenna
from srcloc_ros.pipeline.types.anchors import IdMatcher
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import Journal, listed


class Pairs:
    def __init__(self, antennas: Sequence[Antenna], ids: list[str], journal: Journal) -> None:
        self._antennas, self._anchors, self._journal = antennas, len(ids), journal
        names = [antenna.id for antenna in self._antennas]
        self._matcher = IdMatcher(names)
        self._by_frame = {antenna.frame: k for k, antenna in enumerate(self._antennas)}
        self._by_frame.pop(None, None)
        self._unplaced = [antenna.frame for antenna in self._antennas if antenna.place is None]
        self.ids = ids
        if len(antennas) > 1:
            self.ids = [f"{anchor} from {name}" for name in names for anchor in ids]

    def number(self, tag: Tag, anchor: int) -> int | None:
        """None if the range is to be dropped."""
        if self._unplaced:
            cause = f"no static transform gives the place of {listed(self._unplaced)} on the base"
            self._journal.drop("no antenna position", f"{cause}: publish it on /tf_static")
            return None
        if len(self._antennas) == 1 and not (tag and self._antennas[0].id):
            return anchor
        antenna = None if tag is None else self._find(tag)
        if antenna is not None:
            return antenna * self._anchors + anchor
        text = "nothing says which antenna a range is from: set tag_field, or give each a topic"
        if tag is not None:
            names = self._journal.recent_names("unknown antenna", tag)
            known = listed(antenna.id for antenna in self._antennas)
            text = f"heard tags that are not among the antennas: {names} (those are {known})"
        self._journal.drop("unknown antenna", text)
        return None

    def _find(self, tag: str) -> int | None:
        """A driver may give a tag's id and then its antenna's, and the file either or both."""
        found = self._matcher.find(tag)
        found = self._by_frame.get(tag.lstrip("/")) if found is None else found
        return self._matcher.find(tag.partition("/")[0]) if found is None else found
