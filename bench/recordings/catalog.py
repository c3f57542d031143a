"""The recordings that `make recordings` gets, and the folder that it fills."""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

FOLDER = Path(__file__).parents[2] / "recordings"


class Source(NamedTuple):
    repository: str  # owner/name
    commit: str
    files: list[str]
    converter: str
    settings: dict[str, Any]
    credit: str
    licence: str
    has_differences: bool = False


_ENTRIES = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
SOURCES = {name: Source(**entry) for name, entry in _ENTRIES.items()}
OF_RANGES = [name for name, source in SOURCES.items() if not source.has_differences]
OF_DIFFERENCES = [name for name, source in SOURCES.items() if source.has_differences]
