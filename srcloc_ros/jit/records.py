"""Records: a dataclass or named tuple, laid out so that a kernel can use its fields by name.

A kernel takes one record, which it may write to, or a `Sequence` of them, which is an array.
"""

import functools
from dataclasses import is_dataclass
from typing import Annotated, Any, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

# Fields that are small arrays.
Triple = Annotated[NDArray[np.float64], (3,)]
Square = Annotated[NDArray[np.float64], (3, 3)]


@functools.cache
def dtype_of(kind: type) -> "np.dtype[np.void]":
    hints = get_type_hints(kind, include_extras=True)
    return np.dtype([(name, *_layout_of(hint)) for name, hint in hints.items()], align=True)


def _layout_of(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is Annotated:
        return float, hint.__metadata__[0]
    return (dtype_of(hint) if is_dataclass(hint) else hint,)  # type: ignore[arg-type]


def table(kind: type, length: int, **fields: Any) -> Any:
    """So many records, with zero in the fields that are not given."""
    rows = np.zeros(length, dtype_of(kind))
    for name, value in fields.items():
        rows[name] = value
    return rows


def record(kind: type, **fields: Any) -> Any:
    return table(kind, 1, **fields)[0]


def as_bytes(item: Any) -> Any:
    """A record as its plain memory, which is what a `Direct` call is fastest with: NumPy would
    spell out every field's format for each call. Anything else comes back as it is."""
    return np.ndarray(item.itemsize, np.uint8, item) if isinstance(item, np.void) else item


def packed(items: Any) -> Any:
    """A named tuple, with each of its records as plain memory."""
    return items._make(map(as_bytes, items))
