"""What all the range sources of one run share, such as the tags that they follow."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from srcloc_ros.antennas import antennas_of
from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.geodesy import Origin, to_map
from srcloc_ros.io.messages.arrivals import Arrivals
from srcloc_ros.io.messages.frames import SensorFrames
from srcloc_ros.pipeline.types.anchors import MAX_ANCHORS, Anchors, HeardId, IdMatcher
from srcloc_ros.pipeline.types.events import Pair, Position, Tag
from srcloc_ros.pipeline.types.journal import Journal, listed
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.settings import Settings
from srcloc_ros.values import LARGEST

MOST_SPELLINGS = 10_000
BEFORE_ANCHORS = "before the anchors were known"  # a reason for a drop
SAME_PLACE = 0.001  # m
ESTABLISHED = 20  # ranges of a tag, after which its id is no garbled one
LONGEST_TAG = 40  # characters, so that a topic's name can hold it

SEVERAL_TAGS = "set tag_id to choose, or tags; or antennas, if they are on one body"
HeardTag = tuple[HeardId, ...]  # its id, and then the antenna if the driver tells several apart


class Owner(NamedTuple):
    """The anchor and the tag that the user gave a topic, a port or a log to."""

    anchor: str | None = None
    tag: str | None = None


class TagFilter:
    """Keeps to `tags`, or to one tag: `tag_id`, or else the only one that is heard."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self._journal, self._many = journal, bool(settings.tags)
        self._has_antennas = bool(settings.antennas)
        wanted = settings.tags or ([settings.tag_id] if settings.tag_id else [])
        self._wanted = [] if "*" in wanted else list(wanted)
        self._matcher = IdMatcher(self._wanted)
        self._counts = defaultdict[str, Counter[HeardTag]](Counter)  # of tags, and of topics
        self._established = defaultdict[str, list[HeardTag]](list)
        self._has_heard_wanted = False
        self._spellings: dict[
            str, HeardTag
        ] = {}  # the first of each, as letter case does not count

    def name(self, tag: HeardTag) -> Tag | bool:
        """What the tag's ranges go by, or False if they are to be left out."""
        if self._has_antennas:  # the localizer tells them apart
            return "/".join(map(str, tag)) or None
        if not self._many and (not tag or self._established["tag"] == [tag]):
            return None
        if not tag:
            raise InputError("nothing says which of the tags a range is from: set tag_field")
        if len(self._spellings) > MOST_SPELLINGS:
            self._spellings.clear()
        tag = self._spellings.setdefault("/".join(map(str, tag)).lower(), tag)
        name = "/".join(map(str, tag))
        if self._wanted and name not in self._wanted:
            index = self._matcher.find(tag[0])
            if index is None:
                others = self._journal.recent_names("other tag", name)
                unheard = f"nothing from tag {', '.join(self._wanted[:8])}, only from {others}"
                self._journal.drop("other tag", None if self._has_heard_wanted else unheard)
                return False
            name = "/".join(map(str, (self._wanted[index], *tag[1:])))
        if not self._has_heard_wanted:
            self._has_heard_wanted = True
            self._journal.withdraw("other tag")
        if not self._many:
            return None if self._keeps_to("tag", tag, SEVERAL_TAGS) else False
        if not 0 < len(name.encode(errors="replace")) <= LONGEST_TAG:
            self._journal.drop("bad tag", f"a tag's id is empty or over {LONGEST_TAG} characters")
            return False
        return name

    def accepts_source(self, source: str) -> bool:
        """For topics that nobody chose, and whose messages do not say which tag they are from."""
        return (
            self._many
            or self._has_antennas
            or self._keeps_to("source", (source,), "set topics to choose")
        )

    def _keeps_to(self, kind: str, key: HeardTag, advice: str) -> bool:
        """Return whether this is the one tag. Raises SettingsError once there are clearly two."""
        counts, established = self._counts[kind], self._established[kind]
        if len(counts) < MOST_SPELLINGS:
            counts[key] += 1
        if counts[key] == ESTABLISHED:
            established.append(key)
        if established == [key] or len(counts) == 1:
            return True
        names = listed("/".join(map(str, tag)) for tag, _ in counts.most_common())
        text = f"there is more than one tag ({names}), and any may be another robot's: {advice}"
        if len(established) > 1:
            raise SettingsError(text)
        self._journal.drop("other tag", text)
        return False


class PrintedAnchors:
    """The positions that a device prints. Lines get garbled, so a change must be repeated."""

    def __init__(self) -> None:
        self.positions: dict[str, tuple[float, ...]] = {}
        self.changes = 0
        self.moving: set[str] = set()
        self.origin: Origin | None = None  # if the positions are geodetic, and none was given
        self._last: dict[str, tuple[float, ...]] = {}

    def note(self, name: str, position: tuple[float, ...]) -> None:
        if len(self._last) >= MAX_ANCHORS or not all(abs(value) < LARGEST for value in position):
            return
        if self._last.get(name, position) == position != self.positions.get(name):
            self.positions[name], self.changes = position, self.changes + 1
        self._last[name] = position

    def anchors(self, origin: Sequence[float] | None) -> Anchors:
        if len({*self.positions.values()}) == 1 < len(self.positions):
            raise InputError("the device prints one position for all anchors: give an anchor file")
        return Anchors(self.positions, origin or self.origin)


@dataclass
class Context:
    """The anchors may be unknown: to `play`, to `survey`, or until a device has printed them."""

    settings: Settings
    anchors: Anchors | None
    journal: Journal

    def __post_init__(self) -> None:
        self.tags = TagFilter(self.settings, self.journal)
        self.antennas = antennas_of(self.settings)
        self.frames = SensorFrames(
            self.settings.frame_id, self.settings.base_frame_id, self.journal
        )
        self.printed = PrintedAnchors()
        self._changes_seen, self._arrivals = 0, dict[Tag, Arrivals]()

    def newly_printed(self) -> Anchors | None:
        """The anchors, if they come from the device, have changed, and are enough for a fix."""
        if self.settings.anchors is not None or self.printed.changes == self._changes_seen:
            return None
        self._changes_seen = self.printed.changes
        try:
            Layout(anchors := self.printed.anchors(self.settings.origin), self.settings)
        except (SettingsError, InputError) as error:
            self.journal.warn("anchors", str(error))
            return None
        self.journal.latest.pop("anchors", None)
        return anchors

    def in_metres(self, value: Any, unit: float, tag: Tag) -> float | None:
        """None for an arrival time that is of no use."""
        if not self.settings.free_offset:
            return float(value) * unit
        if tag not in self._arrivals:
            if len(self._arrivals) > MOST_SPELLINGS:
                self._arrivals.clear()
            self._arrivals[tag] = Arrivals(self.settings.stated_sigma, self.journal)
        return self._arrivals[tag].in_metres(value, unit)

    def carried(self, heard: HeardId | Pair, position: Position | None) -> Position | None | bool:
        """Of a range that comes with its anchor's position: that, if the anchor moves; None while
        it has not; and False if the range is to be dropped, since the position is missing."""
        name, printed = str(heard.anchor if isinstance(heard, Pair) else heard), self.printed
        if position is None or not all(abs(value) < LARGEST for value in position):
            if name in printed.moving:
                text = f"a range of {name}, which moves, comes without its position: dropped"
                self.journal.drop("no anchor position", text)
            return False if name in printed.moving else None
        if name not in printed.positions:
            printed.note(name, position)
        has_moved = printed.positions.get(name, position) != position
        if has_moved or (name in printed.positions and self._overrules_file(name, position)):
            printed.moving.add(name)
        return position if name in printed.moving else None

    def _overrules_file(self, name: str, position: Position) -> bool:
        if not (self.settings.anchors and self.anchors):
            return False
        if (index := self.anchors.matcher.find(name)) is None:
            return False
        anchor = self.anchors.items[index]
        gaps = (abs(a - b) for a, b in zip(anchor.position, position, strict=False))
        return anchor.moves or (bool(self.settings.position_field) and max(gaps) > SAME_PLACE)

    def in_map(self, latitude: float, longitude: float, altitude: float) -> Position | None:
        """With no z if the altitude is of no use. A receiver with no fix gives zeros or NaN."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude or longitude)):
            return None
        origin = (self.anchors and self.anchors.origin) or self.settings.origin
        if origin is None and self.settings.anchors:
            raise InputError("an anchor's position comes as latitude and longitude: set origin")
        if origin is None:
            first = latitude, longitude, altitude if math.isfinite(altitude) else 0.0
            origin = self.printed.origin = self.printed.origin or first
        # A map whose zero is the sea's surface, or the floor, says nothing of the ellipsoid's.
        has_z = math.isfinite(altitude) and origin[2] != 0.0
        local = to_map(latitude, longitude, altitude if has_z else origin[2], origin)
        return tuple(local[: 2 + has_z].tolist())

    def knows(self, heard: HeardId) -> bool:
        return self.anchors is not None and self.anchors.matcher.find(heard) is not None

    def from_hexadecimal(self, heard: str) -> str:
        """For a device that leaves out the 0x, where the anchor file may or may not."""
        if self.anchors is None or heard in self.anchors.matcher.exact:
            return heard
        return "0x" + heard if self.knows("0x" + heard) else heard
