"""Which fields of a message or row hold what: built in by type, or given in the settings."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from importlib import resources

import yaml

from srcloc_ros.settings import Settings


@dataclass(frozen=True)
class Mapping:
    """The texts are field paths. A built-in type needs only its `range` and `id`."""

    range: Sequence[str] = ()
    id: str | None = None
    reference: str | None = None  # with it, the range is a difference
    time: str | None = None
    valid: str | None = None  # a path, or path==value, or path!=value
    tag: Sequence[str] = ()
    variance: str | None = None
    sigma: str | None = None
    minimum: str | None = None
    maximum: str | None = None
    position: Sequence[str] = ()  # the anchor's: one point, or its coordinates
    position_is_stored: bool = True  # in the kit, so that an anchor file overrules it
    unknown_position: float | None = None  # the x that stands for none
    unit: float = 1.0  # to metres
    failures: Sequence[float] = ()  # values that stand for a failed ranging
    hex_ids: bool = False  # the ids are hexadecimal text with no 0x
    id_is_frame: bool = (
        False  # the id may be empty or name the sensor, so the topic can overrule it
    )
    slots_are_ids: bool = False  # in a bare array, slot k is the anchor whose id is k
    generic: bool = False

    def overridden(self, settings: Settings) -> "Mapping":
        mapping = self
        if settings.range_field:
            same_shape = [path.count("[") for path in settings.range_field] == [
                path.count("[") for path in self.range
            ]
            kept = dataclasses.replace(self, unit=1.0) if same_shape else Mapping()
            mapping = dataclasses.replace(kept, range=settings.range_field)
        return dataclasses.replace(
            mapping,
            id=settings.id_field or mapping.id,
            reference=settings.reference_field or mapping.reference,
            time=settings.time_field or mapping.time,
            valid=settings.valid_field or mapping.valid,
            tag=[settings.tag_field] if settings.tag_field else mapping.tag,
            sigma=settings.sigma_field or mapping.sigma,
            variance=None if settings.sigma_field else mapping.variance,
            position=settings.position_field or mapping.position,
            unit=mapping.unit if settings.range_scale == 1.0 else settings.range_scale,
        )


@functools.cache
def built_in_mappings() -> dict[str, Mapping]:
    text = resources.files(__package__).joinpath("drivers.yaml").read_text(encoding="utf-8")
    return {pattern: Mapping(**entry) for pattern, entry in yaml.safe_load(text).items()}


def built_in(type_name: str) -> Mapping | None:
    short = type_name.replace("/msg/", "/").lower()
    matches = (
        mapping for key, mapping in built_in_mappings().items() if fnmatchcase(short, key.lower())
    )
    return next(matches, None)
