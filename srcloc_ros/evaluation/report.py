"""A run as flat figures, and the limits that they can be held to. docs/testing.md has the keys."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from srcloc_ros.evaluation.alignment import Alignment
from srcloc_ros.evaluation.scoring import SCORES
from srcloc_ros.pipeline.fleet import topic_prefix
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import DROPS, Journal

Figures = dict[str, Any]  # numbers, None for one that is unknown, and the warnings' texts


def _key(*words: str) -> str:
    return "_".join(words).replace(" ", "_")


_OF_JOURNAL = ("dropped", *(_key("dropped", reason) for reason in DROPS), "warnings")
COUNTS = ("ranges", "poses", "sets_without_pose", *_OF_JOURNAL)
SHARES = ("localized", "tight", "certified", "ambiguous")
BIAS = ("offset", "scale", "noise_factor", "delay")
TIMES = ("duration", "available", "longest_gap")
OF_ANCHOR = ("heard", "expected", "residual", "blocked", "x", "y", "z")  # each after anchor_ID/
ALIGNMENT = tuple(f"align_{name}" for name in ("x", "y", "z", "yaw", "tilt", "time"))
# The keys that need these options.
NEEDS = {
    (): (*COUNTS, *SHARES, *BIAS, *TIMES),
    ("--truth",): tuple(_key(kind, name) for kind in ("pose", "track") for name in SCORES),
    ("--truth", "--smooth-out"): tuple(_key("smooth", name) for name in SCORES),
    ("--truth", "--align"): ALIGNMENT,
}
_LESS_IS_WORSE = ("localized", "tight", "certified", "available", "_covered")


def of_journal(journal: Journal) -> Figures:
    drops = {_key("dropped", reason): journal.drops[reason] for reason in (*DROPS, *journal.drops)}
    texts = {_key("warning", kind): text for kind, text in journal.latest.items()}
    return {"dropped": journal.drops.total(), **drops, "warnings": len(texts), **texts}


def of_localizer(localizer: Localizer) -> Figures:
    journal, summary = localizer.journal, localizer.summary()
    bias = summary.bias
    offset = None if localizer.layout.free_offset else bias.mean_offset
    return {
        "ranges": summary.ranges,
        "poses": journal.poses,
        "sets_without_pose": sum(count for count, _ in journal.misses),
        **{name: getattr(journal, name) / max(journal.poses, 1) for name in SHARES},
        **dict(zip(BIAS, (offset, bias.scale, float(bias.noise), bias.delay), strict=True)),
        **of_journal(journal),
    }


def of_alignment(alignment: Alignment) -> Figures:
    shift, angles = [*alignment.shift.tolist(), 0.0][:3], (alignment.yaw, alignment.tilt)
    return dict(zip(ALIGNMENT, (*shift, *map(math.degrees, angles), alignment.clock), strict=True))


def of_fleet(by_tag: Mapping[Tag, Figures], journal: Journal) -> Figures:
    """With many tags, a plain key has the sum of a count, and otherwise the worst tag's figure."""
    if None in by_tag:
        return by_tag[None]
    whole = of_journal(journal)
    for key in (key for keys in NEEDS.values() for key in keys):
        values = [own[key] for own in by_tag.values() if key in own]
        if key in COUNTS or (values and key.endswith("_scored")):
            whole[key] = whole.get(key, 0) + sum(values)
        elif None in values:
            whole[key] = None
        elif values:
            whole[key] = min(values) if key.endswith(_LESS_IS_WORSE) else max(values, key=abs)
    each = {topic_prefix(tag) + key: own[key] for tag, own in by_tag.items() for key in own}
    return whole | each


class Limit(NamedTuple):
    key: str
    value: float
    is_upper: bool

    def refusal(self, options: Sequence[str], has_tags: bool) -> str | None:
        """Why a run with these options cannot be held to it, if it cannot."""
        prefix, _, key = self.key.rpartition("/")
        if prefix.startswith("anchor_") and key in OF_ANCHOR and not has_tags:
            return None
        needs = next((needed for needed, keys in NEEDS.items() if key in keys), None)
        if needs is None or (prefix and not (has_tags and prefix.startswith("tag_"))):
            guess = difflib.get_close_matches(key, [k for own in NEEDS.values() for k in own], 1)
            advice = f"did you mean {guess[0]}?" if guess else "see docs/testing.md"
            return f"the report has no figure {self.key!r:.80}: {advice}"
        missing = [option for option in needs if option not in options]
        return f"{self.key} needs {' and '.join(missing)}" if missing else None


def failures(figures: Figures, limits: Sequence[Limit]) -> Iterator[str]:
    for key, limit, is_upper in limits:
        value, wanted = figures.get(key), f"at {'most' if is_upper else 'least'} {limit:g}"
        if value is None:
            yield f"{key} is unknown, and must be {wanted}"
        elif not (value <= limit if is_upper else value >= limit):
            yield f"{key} is {value:.6g}, and must be {wanted}"
