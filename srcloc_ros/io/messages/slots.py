"""Which anchor each slot of a bare array belongs to."""

import re
from collections.abc import Sequence

from srcloc_ros.io.context import Context
from srcloc_ros.pipeline.types.anchors import HeardId
from srcloc_ros.pipeline.types.events import Pair
from srcloc_ros.pipeline.types.journal import listed


def numbers_in(ids: Sequence[str]) -> list[int] | None:
    """If the ids are numbers, perhaps after one common prefix as in A0, A1."""
    matches = [re.fullmatch(r"(0x0*|\D*)(\d{1,9})", name) for name in ids]
    if not all(matches) or len({match[1].rstrip("0") for match in matches if match}) > 1:
        return None
    return [int(match[2]) for match in matches if match]


def anchors_in_names(names: Sequence[str], context: Context) -> list[str] | None:
    """The anchors whose ids end these fields' names, as in dist_48e72; None if the order counts."""

    def anchor_in(name: str) -> str | None:
        parts = re.split(r"[_. -]", name)
        tails = ["_".join(parts[k:]) for k in range(len(parts))] + re.findall(
            r"(?<=[a-zA-Z])\d+$", name
        )
        return next((tail for tail in [name, *tails, *parts] if context.knows(tail)), None)

    found = [anchor_in(name) for name in names if not name.lstrip("#").isdigit()]
    known = [name for name in found if name]
    # With d1 to d4 for the anchors 0 to 3, the numbers are no ids. Longer ones leave no doubt.
    is_sure = len(known) == len(names) or sum(len(name) > 2 for name in known) > 1
    if len(found) != len(names) or len(set(known)) < max(len(known), 2) or not is_sure:
        return None
    return [anchor or name for anchor, name in zip(found, names, strict=True)]


def pair_in(name: str, context: Context) -> Pair | None:
    *_, first, second = ["", "", *re.split(r"[_. -]", name)]
    endings = [first, *re.findall(r"(?<=[a-zA-Z])\d+$", first), first[1:]]
    reference = next(filter(context.knows, endings), None)
    is_pair = reference and context.knows(second) and reference != second
    return Pair(second, reference) if reference and is_pair else None


def pairs_in_names(names: Sequence[str], context: Context) -> list[Pair] | None:
    """For differences whose names end in the reference and then the anchor, as in tdoa2.d7-0.

    With one first id throughout, that may be the tag's, unless the names speak of differences.
    """
    pairs = [pair for name in names if (pair := pair_in(name, context))]
    if len(pairs) < max(len(names), 2) or len({pair.anchor for pair in pairs}) < 2:
        return None
    says_so = all(re.search("(?i)tdoa|diff", name) for name in names)
    return pairs if says_so or len({pair.reference for pair in pairs}) > 1 else None


class Slots:
    """`are_ids` says that the driver puts anchor k in slot k. Otherwise the file's order counts."""

    def __init__(self, context: Context, label: str, are_ids: bool) -> None:
        self._warn, self._label, self._are_ids = context.journal.warn, label, are_ids
        self._ids = context.anchors.ids if context.anchors else []
        self._numbers = numbers_in(self._ids) or []
        self._by_number = dict(zip(self._numbers, self._ids, strict=False))
        self._in_order = self._ids
        self._from_one = bool(self._ids) and sorted(self._numbers) == [
            *range(1, len(self._ids) + 1)
        ]
        self._checked = False

    def anchors(self, ranges: Sequence[float]) -> list[HeardId | None]:
        """One for each slot; None for one that is not in use."""
        if self._are_ids and not self._ids:
            return [k if value > 0.0 else None for k, value in enumerate(ranges)]
        by_id = self._are_ids and bool(self._numbers) and self._fit_as_ids(ranges)
        names = self._by_number if by_id else dict(enumerate(self._in_order))
        if (
            not by_id
            and not self._checked
            and self._numbers != sorted(self._numbers)
            and self._in_order is self._ids
        ):
            self._warn(
                "slot order",
                f"{self._label} has no ids, so its ranges go to {listed(self._ids)} in that order, "
                "which is not that of their numbers: check the order of the anchor file",
            )
        self._checked = True
        return [
            names.get(k, f"slot {k}" if value > 0.0 else None) for k, value in enumerate(ranges)
        ]

    def _fit_as_ids(self, ranges: Sequence[float]) -> bool:
        if self._from_one and len(ranges):
            if any(value > 0.0 for value in ranges[len(self._ids) :]):
                self._from_one = False
            elif ranges[0] > 0.0:
                text = "counts its anchors from 0 and the anchor file from 1: taking slot 0 as 1"
                self._warn("slot numbers", f"{self._label} {text}")
                self._are_ids = False
                self._in_order = [self._by_number[k] for k in sorted(self._numbers)]
        return self._are_ids and max(self._numbers) < len(ranges) + self._from_one
