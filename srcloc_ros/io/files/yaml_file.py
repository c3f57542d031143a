"""YAML within limits, with every scalar kept as text so that an id such as 1E10 survives."""

from pathlib import Path
from typing import Any

import yaml

from srcloc_ros.errors import InputError
from srcloc_ros.tables.text import read_lines

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases expanded


class _TextLoader(yaml.SafeLoader):
    yaml_implicit_resolvers = {
        first: [item for item in resolvers if item[0].endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> Any:
    lines, size = [], 0
    for line in read_lines(path):
        lines.append(line)
        size += len(line)
        if size > MAX_CHARACTERS:
            raise InputError(f"{path} is too large: YAML may have {MAX_CHARACTERS:,} characters")
    text = "".join(lines)
    try:
        _check_extent(path, text)
        documents = [item for item in yaml.load_all(text, _TextLoader) if item is not None]
    except yaml.MarkedYAMLError as error:
        line_number = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line_number}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if len(documents) > 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents: keep one")
    return documents[0] if documents else None


def _check_extent(path: Path, text: str) -> None:
    values, sizes = 0, dict[str, int]()
    open_collections: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, values))
            sizes[event.anchor or ""] = MAX_VALUES  # until it ends, an alias of it is endless
        elif isinstance(event, yaml.CollectionEndEvent):
            name, start = open_collections.pop()
            sizes[name or ""] = values - start
        values += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_collections) > MAX_DEPTH:
            raise InputError(f"{path} is nested too deeply: the limit is {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            raise InputError(f"{path} is too large: the limit is {MAX_VALUES:,} values")
