"""A Localizer for each tag. They share nothing, so each works as it would alone."""

import re
from collections import defaultdict

from srcloc_ros.pipeline.integrity.availability import Availability
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.settings import Settings

MOST_TAGS = 200
FORGOTTEN_AFTER, FORGOTTEN_ROUNDS = 60.0, 10.0  # s of silence, or rounds if those take longer


class Fleet:
    """`journal` is the input's. A lone tag writes to it too."""

    def __init__(self, anchors: Anchors, settings: Settings, journal: Journal) -> None:
        self.anchors, self.settings, self.journal = anchors, settings, journal
        first = Localizer(anchors, settings, journal=journal)
        self.layout = first.layout
        self.members: dict[Tag, Localizer] = {} if settings.tags else {None: first}
        self.heard_at: dict[Tag, float] = {}
        self._reports_track = True
        self.availability: dict[Tag, Availability] | None = None

    def keep_availability(self) -> None:
        """It outlasts a tag that is forgotten."""
        self.availability = defaultdict(Availability)
        for tag, member in self.members.items():
            member.availability = self.availability[tag]

    def report_tracks(self, wanted: bool) -> None:
        self._reports_track = wanted
        for member in self.members.values():
            member.reports_track = wanted

    def hear(self, tag: Tag, now: float) -> Localizer | None:
        """The tag's Localizer; None if it is new and there is no room for it."""
        localizer = self.members.get(tag)
        if localizer is None:
            if len(self.members) >= MOST_TAGS and not self.forget_silent(now):
                names = self.journal.recent_names("too many tags", tag)
                advice = "split them among several nodes with tags"
                self.journal.drop(
                    "too many tags", f"over {MOST_TAGS} tags, so not {names}: {advice}"
                )
                return None
            localizer = self.members[tag] = Localizer(
                self.anchors, self.settings, journal=Journal()
            )
            localizer.reports_track = self._reports_track
            localizer.availability = None if self.availability is None else self.availability[tag]
        self.heard_at[tag] = now
        return localizer

    def use_settings(self, settings: Settings) -> None:
        self.settings = settings
        for member in self.members.values():
            member.use_settings(settings)

    def reconfigure(self, anchors: Anchors, settings: Settings) -> None:
        """Each tag keeps its track, and what it has learnt of the anchors that stay."""
        self.layout = Layout(anchors, settings)
        self.anchors, self.settings = anchors, settings
        for member in self.members.values():
            member.reconfigure(anchors, settings)

    def journals(self) -> dict[str, Journal]:
        """Each with what to put before its warnings."""
        own = {f"tag {tag}: ": member.journal for tag, member in self.members.items() if tag}
        return {"": self.journal, **own}

    def forget_silent(self, now: float) -> list[Tag]:
        def is_silent(tag: Tag) -> bool:
            rounds = FORGOTTEN_ROUNDS * (self.members[tag].round_time or 0.0)
            return now - self.heard_at[tag] > max(FORGOTTEN_AFTER, rounds)

        silent: list[Tag] = [tag for tag in self.members if tag is not None and is_silent(tag)]
        for tag in silent:
            del self.members[tag], self.heard_at[tag]
        return silent


def topic_prefix(tag: Tag) -> str:
    """All but letters and digits become their bytes in hexadecimal, so no two tags collide."""
    if tag is None:
        return ""
    return "tag_" + re.sub("[^A-Za-z0-9]", _escaped, tag) + "/"


def _escaped(match: re.Match[str]) -> str:
    return "".join(f"_{byte:02x}" for byte in match[0].encode(errors="surrogatepass"))
