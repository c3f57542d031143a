"""The anchors, and how an id that a driver reports finds its anchor."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from srcloc_ros.errors import InputError
from srcloc_ros.values import LARGEST

MAX_ANCHORS = 2000
MAX_ID_LENGTH = 200
MAX_SCALE = 0.5

HeardId = str | int


@dataclass(frozen=True)
class Anchor:
    """A beacon whose ranges read (1 + scale) × distance + offset, with noise `sigma` if known."""

    id: str
    position: tuple[float, ...]
    topic: str | None = None
    sigma: float | None = None
    offset: float = 0.0
    scale: float = 0.0
    offset_std: float = math.inf  # as `srcloc calibrate` found them; inf if nobody has said
    scale_std: float = math.inf
    position_topic: str | None = None  # for one that moves
    is_placed: bool = True  # if not, x and y stand in until the first position comes
    keeps_z: bool = False  # whatever its topic says, as for a transducer under a buoy's receiver
    port: str | None = None  # its own serial port, if it prints the ranges itself
    position_std: float = 0.0  # along any one direction, as a survey has stated it

    @property
    def variance(self) -> float:
        """Of its ranges, from what its file says that it does not know, m²."""
        return self.position_std**2 + (self.offset_std**2 if self.offset_std < LARGEST else 0.0)

    @property
    def moves(self) -> bool:
        """As far as its file says."""
        return self.position_topic is not None or not self.is_placed

    def __post_init__(self) -> None:
        if not 0 < len(self.id) <= MAX_ID_LENGTH:
            raise InputError(f"an anchor needs an id of 1 to {MAX_ID_LENGTH} characters")
        if len(self.position) not in (2, 3):
            raise InputError(f"anchor {self.id} needs x and y, and may have z")
        if not all(abs(value) <= LARGEST for value in (*self.position, self.offset)):
            raise InputError(f"anchor {self.id} has a value that is not finite or is too large")
        if self.sigma is not None and not 1e-12 <= self.sigma <= LARGEST:
            raise InputError(f"anchor {self.id} needs a sigma above zero, not {self.sigma:g}")
        if not abs(self.scale) < MAX_SCALE:
            raise InputError(f"anchor {self.id} has scale {self.scale:g}: write 0.02 for 2 % long")


AnchorsLike = Iterable[Anchor] | Mapping[str, Sequence[float]]


class IdMatcher:
    """Finds a heard id among known ones: by text, else by value, else by digits.

    Text is compared without case. An id is hexadecimal if it has `0x` or a letter from a to f;
    where one known id is bare hexadecimal, all are. A negative 16-bit number counts as unsigned.
    Last, four or more digits match the same digits with `0x`.
    """

    def __init__(self, known: Sequence[str]) -> None:
        folded = [name.lower() for name in known]
        all_hex = any(re.fullmatch(r"[0-9a-f]*[a-f][0-9a-f]*", name) for name in folded)
        self.exact = {name: index for index, name in enumerate(known)}
        self._by_text = {name: index for index, name in enumerate(folded)}
        self._by_value = {_value(name, all_hex): index for index, name in enumerate(folded)}
        self._by_value.pop(None, None)
        self._remembered: dict[HeardId, int | None] = {}

    def find(self, heard: HeardId) -> int | None:
        try:
            return self._remembered[heard]
        except KeyError:
            if len(self._remembered) > 4 * MAX_ANCHORS:
                self._remembered.clear()  # a flood of unknown ids must not fill the memory
            if isinstance(heard, str) and len(heard) > MAX_ID_LENGTH:
                return None
            return self._remembered.setdefault(heard, self._search(heard))

    def _search(self, heard: HeardId) -> int | None:
        text = str(heard).strip()
        folded = text.lower()
        candidates = [
            self.exact.get(text),
            self._by_text.get(folded),
            self._by_value.get(_value(folded, False)),
        ]
        if isinstance(heard, str) and re.fullmatch(r"(0x)?[0-9]{4,}", folded):
            candidates.append(self._by_text.get(folded[2:] if "x" in folded else "0x" + folded))
        return next((index for index in candidates if index is not None), None)


def _value(text: str, all_hex: bool) -> int | None:
    if re.fullmatch(r"-[0-9]+", text):
        return int(text) + 0x10000 if int(text) >= -0x8000 else int(text)
    if re.fullmatch(r"[0-9]+\.0+" if all_hex else r"[0-9]+(\.0+)?", text):
        return int(text.partition(".")[0])
    return int(text, 16) if re.fullmatch(r"(0x)?[0-9a-f]+", text) else None


class Anchors:
    """An ordered, checked list of anchors. `origin` is the map's on the Earth, if it is known.

    `undetermined` names those that a survey could not place. `warning` is of their file.
    """

    def __init__(
        self,
        anchors: AnchorsLike,
        origin: Sequence[float] | None = None,
        undetermined: Sequence[str] = (),
        warning: str | None = None,
    ) -> None:
        self.origin, self.undetermined, self.warning = origin, undetermined, warning
        if isinstance(anchors, Mapping):
            anchors = [Anchor(str(name), _coordinates(name, at)) for name, at in anchors.items()]
        self.items = tuple(anchors)
        self.ids = [anchor.id for anchor in self.items]
        if not 0 < len(self.items) <= MAX_ANCHORS:
            raise InputError(f"there must be 1 to {MAX_ANCHORS} anchors, not {len(self.items)}")
        self.matcher = IdMatcher(self.ids)
        for index, name in enumerate(self.ids):
            if self.matcher.find(name) != index:
                raise InputError(f"the anchor id {name} appears twice: give each its own")
        if len({len(anchor.position) for anchor in self.items}) > 1:
            raise InputError("some anchors have z and some do not: give it for all or for none")
        self.positions = np.array([anchor.position for anchor in self.items], float)

    def require_fixed(self, command: str) -> None:
        if moving := [anchor.id for anchor in self.items if anchor.moves]:
            raise needs_fixed_anchors(command, moving)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Anchor]:
        return iter(self.items)


def needs_fixed_anchors(command: str, moving: Iterable[str]) -> InputError:
    cause = f"{command} cannot work with anchors that move, as {min(moving)} does"
    return InputError(f"{cause}: use only those that stay, with their x and y")


def _coordinates(name: object, position: Sequence[float]) -> tuple[float, ...]:
    try:
        return tuple(float(value) for value in position)
    except (TypeError, ValueError):
        raise InputError(f"anchor {name} needs a position of two or three numbers") from None
