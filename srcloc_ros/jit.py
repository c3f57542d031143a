"""How kernels are compiled and cached, and their stack memory.

A point is a tuple, so its length is part of its type: each dimension gets its own machine code,
with every loop over axes unrolled. Kernels run without numba's allocator and so cannot allocate.
"""

import functools
import hashlib
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, event, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Point = tuple[float, ...]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small kernel into its callers, where array sizes are constants."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It is cached on disk and releases the GIL."""
    folder = cache_folder(function.__module__.split(".")[1])
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(Function, numba.njit(cache=bool(folder), nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


class Direct:
    """Calls an entry without numba's look at each argument's type, which costs microseconds.

    Every call must have the types of the first, and nothing checks that.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


@functools.cache
def cache_folder(package: str = "solvers") -> Path | None:
    """The first writable cache location for a package's kernels, or None if there is none.

    numba notices a change to an entry's own file only, so the folder is named for all that the
    kernels can call.
    """
    here = Path(__file__)
    sources = {here, *here.parent.glob("solvers/kernels/*.py")}
    sources.update(here.parent.glob(f"{package}/**/kernels/*.py"))
    sources.update(here.parent.glob(f"{package}/**/tuning.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources)))
    version = digest.hexdigest()[:16]
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code: never load it from a folder that another user made.
            if root.stat().st_uid in (0, os.getuid()):
                (root / version).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=root / version).close()
                return root / version
        except OSError:
            continue
    return None


def _cache_roots() -> Iterator[Path]:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        if base and not base.startswith("~"):
            yield Path(base, "srcloc_ros")
    yield Path(tempfile.gettempdir(), f"srcloc_ros-{os.getuid()}")


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Call `say` once if anything inside the block has to be compiled."""

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                say("compiling the solver: this takes up to a minute, on the first run only")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def _zeroed_on_stack(shape: tuple[int, ...]) -> tuple[Any, Callable[..., Any]]:
    """The type of such an array, and the code that makes it."""
    array_type = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = math.prod(shape)
        index = functools.partial(context.get_constant, types.intp)
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=size)
        cgutils.memset(builder, data, index(8 * size), 0)
        array = context.make_array(array_type)(context, builder)
        strides = [index(8 * math.prod(shape[k + 1 :])) for k in range(len(shape))]
        populate_array(array, data, [index(size) for size in shape], strides, index(8), None)
        return array._getvalue()

    return array_type, generate


def on_stack(*shape: int) -> Callable[[], Array]:
    """Make a function giving a zeroed array on its caller's stack."""

    def define(typing_context: Any) -> Any:
        array_type, generate = _zeroed_on_stack(shape)
        return array_type(), generate

    return cast(Callable[[], Array], intrinsic(define))


def _stack_array(shape_for: Callable[[int], tuple[int, ...]]) -> Callable[[Point], Array]:
    """The same, for an array that is sized for a point."""

    def define(typing_context: Any, point: Any) -> Any:
        array_type, generate = _zeroed_on_stack(shape_for(len(point)))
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
