"""What happened along the way: counts of poses and dropped ranges, and warnings for the user."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from srcloc_ros.pipeline.types.results import LOCALIZED, Result

FIRST_PAUSE, LONGEST_PAUSE = 5.0, 60.0  # s between log lines of one kind; it doubles
# Kinds of warning that any misfit brings with it, and that only distract once its cause is known.
SYMPTOMS = frozenset(
    {"ambiguous", "unchecked", "uncertified", "out of bounds", "coasting", "track lost", "stale"}
    | {"odd anchor"}
    | {"heading", "odometry misfit", "odometry scale", "odometry axes", "orientation axes"}
)
# Every reason for which a range is dropped.
DROPS = (
    *("outlier", "impossible", "stale", "zero", "negative", "not finite", "too large"),
    *("flagged invalid", "outside limits", "unreadable", "undecodable", "over the baseline"),
    *("unknown id", "own reference", "other tag", "bad tag", "too many tags", "duplicate"),
    *("late", "superseded", "future stamp", "bad stamp", "no clock", "skipped"),
    *("no anchor position", "before the anchors were known", "unlinked", "lost digits", "missing"),
    *("ignored", "unknown antenna", "no antenna position"),
)


class Notice(NamedTuple):
    kind: str  # one of a fixed few, so that repeats can be limited
    text: str


class Journal:
    """Its size does not grow with the stream."""

    def __init__(self) -> None:
        self.poses = self.tight = self.certified = self.ambiguous = self.localized = 0
        self.drops: Counter[str] = Counter()  # ranges, by reason
        self.counts: Counter[str] = Counter()  # warnings, by kind
        self.latest: dict[str, str] = {}
        self._unread: dict[str, str] = {}
        self._misses: dict[str, tuple[int, str]] = {}
        self._names: dict[str, deque[str]] = {}
        self._cause: Notice | None = None
        self._muted = frozenset[str]()

    def explain(self, cause: Notice | None) -> None:
        """Warn of why the ranges misfit. That replaces an earlier guess, and the symptoms."""
        self._muted = SYMPTOMS if cause else frozenset()
        for kind in (*self._muted, self._cause.kind if self._cause else ""):
            self.withdraw(kind)
        self._cause = cause
        if cause:
            self.warn(*cause)
            self.latest = {cause.kind: cause.text} | self.latest

    def warn(self, kind: str, text: str) -> None:
        if kind in self._muted:
            return
        self.counts[kind] += 1
        self.latest[kind] = self._unread[kind] = text

    def withdraw(self, kind: str) -> None:
        """Forget a warning that no longer holds."""
        self.latest.pop(kind, None)
        self._unread.pop(kind, None)

    def drop(self, reason: str, text: str | None = None) -> None:
        self.drops[reason] += 1
        if text is not None:
            self.warn(reason, text)

    def count(self, result: Result) -> None:
        if result.pose is None:
            self._miss(result.reason or "")
            return
        fix = result.pose.fix
        self.poses += 1
        self.localized += result.status == LOCALIZED
        self.tight += fix.tight
        self.certified += fix.certified
        self.ambiguous += fix.ambiguous

    def _miss(self, reason: str) -> None:
        """Count a set that gave no pose, with those whose reason differs only in its details."""
        kind = " ".join(re.sub(r"\(.*\)|[\d.]|s\b", "", reason).split()[:4])
        self._misses[kind] = self._misses.get(kind, (0, ""))[0] + 1, reason

    @property
    def misses(self) -> list[tuple[int, str]]:
        """How many sets gave no pose, and why: the commonest first."""
        return sorted(self._misses.values(), reverse=True)

    def describe_drops(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.drops.most_common())

    def recent_names(self, kind: str, name: object) -> str:
        """Remember a name under a kind, and list the last few."""
        names, text = self._names.setdefault(kind, deque(maxlen=8)), repr(str(name)[:40])
        if text not in names:
            names.append(text)
        return ", ".join(names)

    def take(self) -> list[Notice]:
        """The newest warning of each kind since the last call."""
        notices = [Notice(*item) for item in self._unread.items()]
        self._unread.clear()
        return notices


class Repeats:
    """Lets each kind of message through at first, and then ever less often while it lasts."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._schedule: dict[str, tuple[float, float]] = {}

    def say(self, kind: str, text: str, now: float) -> None:
        due, pause = self._schedule.get(kind, (-math.inf, 0.0))
        if now >= due:
            pause = FIRST_PAUSE if now > due + LONGEST_PAUSE else min(2 * pause, LONGEST_PAUSE)
            self._schedule[kind] = now + pause, pause
            self._log(one_line(text))


def one_line(text: str) -> str:
    """Ids and paths come from outside, and may hold line breaks or terminal codes."""
    return "".join(c if c.isprintable() else " " for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[object], most: int = 8) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def point(position: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.2f}" for value in position) + ")"
