"""How kernels are compiled, and their stack memory.

A point is a tuple, so its length is part of its type: each dimension gets its own machine code,
with every loop over axes unrolled. Kernels run without numba's allocator and so cannot allocate.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from srcloc_ros.jit.cache import ForgivingCache, cache_folder
from srcloc_ros.jit.lanes import LANES, WIDTH
from srcloc_ros.jit.linking import AS_PART, AS_WHOLE, ignore_constants, known_options
from srcloc_ros.jit.records import dtype_of

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
# An entry's arrays, by their number of axes.
Vector = Annotated[Array, 1]
Matrix = Annotated[Array, 2]
Stack = Annotated[Array, 3]
Point = tuple[float, ...]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
_OPTIONS |= known_options(_nrt=False, no_cfunc_wrapper=True)


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that only other kernels call."""
    compiled = numba.njit(**AS_PART, **options, **_OPTIONS)(function)
    ignore_constants(compiled, types.unliteral)
    return cast(Function, compiled)


def portable(function: Function) -> Function:
    """Leave a formula as it is for Python and NumPy, and let kernels call it too."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small kernel into its callers, where array sizes are constants."""
    return kernel(function, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It is cached on disk and releases the GIL."""
    folder = cache_folder(function.__module__.split(".")[1])
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=bool(folder), nogil=True, **AS_WHOLE, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # there is no room even for the cache's folder
        compiled = numba.njit(nogil=True, **AS_WHOLE, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    compiled._cache = ForgivingCache(compiled._cache)
    return cast(Function, compiled)


class Direct:
    """Calls an entry without numba's look at each argument's type, which costs microseconds.

    The entry's annotations give the types, and nothing checks the arguments against them.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.call: Callable[..., Any] = lambda *arguments: self.compile()(*arguments)

    def compile(self, n: int = 0) -> Callable[..., Any]:
        """`n` is the length of any Point among the arguments."""
        machine_code = self._function.compile(_types_of(self._function.py_func, n))
        self.call = machine_code
        return cast(Callable[..., Any], machine_code)


def _types_of(annotated: Any, n: int) -> tuple[Any, ...]:
    def type_of(hint: Any) -> Any:
        if get_origin(hint) is Annotated:
            return types.Array(types.float64, hint.__metadata__[0], "C")
        if get_origin(hint) is Sequence:
            return numba.from_dtype(dtype_of(get_args(hint)[0]))[::1]
        if dataclasses.is_dataclass(hint):
            return numba.from_dtype(dtype_of(cast(type, hint)))
        if hasattr(hint, "_fields"):
            return types.BaseTuple.from_types(_types_of(hint, n), hint)
        if hint == Point:
            return types.UniTuple(types.float64, n)
        return {
            Index: types.intp[::1],
            float: types.float64,
            int: types.int64,
            bool: types.boolean,
        }[hint]

    hints = get_type_hints(annotated, include_extras=True)
    return tuple(type_of(hint) for name, hint in hints.items() if name != "return")


def _array_over(
    context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]
) -> Any:
    """An array in C order that does not own its memory."""
    array = context.make_array(kind)(context, builder)
    array.data = builder.bitcast(data, array.data.type)
    array.shape = cgutils.pack_array(builder, shape)
    array.strides = cgutils.pack_array(builder, strides)
    array.nitems, array.itemsize = functools.reduce(builder.mul, shape), strides[-1]
    return array._getvalue()


def _zeroed_on_stack(shape: tuple[int, ...], number: Any) -> tuple[Any, Callable[..., Any]]:
    """The type of such an array, and the code that makes it."""
    array_type, width = types.Array(number, len(shape), "C"), 8 * WIDTH if number == LANES else 8

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = math.prod(shape)
        index = functools.partial(context.get_constant, types.intp)
        data = cgutils.alloca_once(builder, context.get_data_type(number), size=size)
        data.align = 8 * WIDTH if size >= 4 * WIDTH else None  # as `aligned_zeros`
        cgutils.memset(builder, data, index(width * size), 0)
        strides = [index(width * math.prod(shape[k + 1 :])) for k in range(len(shape))]
        return _array_over(context, builder, array_type, data, [*map(index, shape)], strides)

    return array_type, generate


def on_stack(*shape: int, number: Any = types.float64) -> Callable[[], Array]:
    """Make a function giving a zeroed array on its caller's stack."""

    def define(typing_context: Any) -> Any:
        array_type, generate = _zeroed_on_stack(shape, number)
        return array_type(), generate

    return cast(Callable[[], Array], intrinsic(define))


def _stack_array(shape_for: Callable[[int], tuple[int, ...]]) -> Callable[[Point], Array]:
    """The same, for an array that is sized for a point."""

    def define(typing_context: Any, point: Any) -> Any:
        array_type, generate = _zeroed_on_stack(shape_for(len(point)), point.dtype)
        return array_type(point), generate

    return cast(Callable[[Point], Array], intrinsic(define))


vector = _stack_array(lambda n: (n,))
matrix = _stack_array(lambda n: (n, n))
lifted_vector = _stack_array(lambda n: (n + 1,))
lifted_matrix = _stack_array(lambda n: (n + 1, n + 1))
box_stack = _stack_array(lambda n: (48 * n, 2 * n + 1))


def _define_as_point(typing_context: Any, values: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        items = [builder.load(cgutils.gep(builder, data, k)) for k in range(len(like))]
        return context.make_tuple(builder, like, items)

    return (like(values, like), generate) if values.layout == "C" else None


# as_point(values, like): the first len(like) values of an array, as a point.
as_point = cast(Callable[[Array, Point], Point], intrinsic(_define_as_point))


def _define_in_lanes(typing_context: Any, point: Any) -> Any:
    result = types.UniTuple(LANES, len(point))
    return result(result), lambda context, builder, signature, arguments: arguments[0]


def _define_by_lane(typing_context: Any, values: Any) -> Any:
    result = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(values)(context, builder, arguments[0])
        index = source.nitems.type
        shape, strides = [source.nitems, index(WIDTH)], [index(8 * WIDTH), index(8)]
        return _array_over(context, builder, result, source.data, shape, strides)

    return result(values), generate


# in_lanes(point): the same point in every lane.
in_lanes = cast(Callable[[Point], Point], intrinsic(_define_in_lanes))
# by_lane(values): an array of lanes as plain numbers, [flat index, lane].
by_lane = cast(Callable[[Array], Array], intrinsic(_define_by_lane))
