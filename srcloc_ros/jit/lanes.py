"""Lanes: a number type that holds one value for each of several sets, in a vector register.

The solver's kernels compile for it unchanged. A comparison gives a mask, which counts as true if it
holds in every lane; where lanes may differ, kernels use `select` and `anywhere`. The vectors are
LLVM's own, which it maps to AVX, SSE or NEON.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

WIDTH = 8  # more than most registers hold, so that two chains of slow divisions overlap
Value = TypeVar("Value")


class _Vector(types.Type):
    def __init__(self, name: str, scalar: Any, element: Any) -> None:
        super().__init__(name)
        self.scalar, self.llvm = scalar, ir.VectorType(element, WIDTH)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalar) else None

    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalar) else None


class Lanes(_Vector):
    def __init__(self) -> None:
        super().__init__("lanes", types.Number, ir.DoubleType())


class Mask(_Vector):
    def __init__(self) -> None:
        super().__init__("mask", types.Boolean, ir.IntType(1))


LANES, MASK = Lanes(), Mask()


@register_model(Lanes)
@register_model(Mask)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


@lower_cast(types.Number, Lanes)
@lower_cast(types.Boolean, Mask)
def _broadcast(context: Any, builder: Any, source: Any, target: _Vector, value: Any) -> Any:
    value = context.cast(
        builder, value, source, types.float64 if target == LANES else types.boolean
    )
    first = builder.insert_element(target.llvm(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(operation: Any, operand: _Vector, result: Any, count: int, emit: Any) -> None:
    """Give Python's `operation` a meaning where any of its `count` operands is a vector."""

    def typed(*given: Any) -> Any:
        fits = all(kind == operand or isinstance(kind, operand.scalar) for kind in given)
        return result if fits and operand in given else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, operand) for pair in pairs))

    type_callable(operation)(
        lambda _: (lambda a: typed(a)) if count == 1 else lambda a, b: typed(a, b)
    )
    own, scalar = type(operand), operand.scalar
    for kinds in [(own,)] if count == 1 else [(own, own), (own, scalar), (scalar, own)]:
        lower_builtin(operation, *kinds)(lowered)


def _instruction(name: str, *leading: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*leading, *values, **options)


def _function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(LANES.llvm, [LANES.llvm] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _choice(test: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(test, b, a), b, a)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.IntType(WIDTH))


def _all(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("==", _bits(builder, mask), ir.IntType(WIDTH)(-1))


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), LANES, LANES, 2, _instruction(_code))
for _name, _code in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), LANES, MASK, 2, _instruction("fcmp_ordered", _code))
for _name, _code in {"and_": "and_", "iand": "and_", "or_": "or_"}.items():
    _define(getattr(operator, _name), MASK, MASK, 2, _instruction(_code))
_define(operator.neg, LANES, LANES, 1, _instruction("fneg"))
_define(math.sqrt, LANES, LANES, 1, _function("sqrt"))
_define(abs, LANES, LANES, 1, _function("fabs"))
_define(math.copysign, LANES, LANES, 2, _function("copysign"))
_define(max, LANES, LANES, 2, _choice(">"))
_define(min, LANES, LANES, 2, _choice("<"))
_define(bool, MASK, types.boolean, 1, _all)
_define(operator.not_, MASK, types.boolean, 1, lambda builder, m: builder.not_(_all(builder, m)))


def _define_anywhere(typing_context: Any, test: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0] if test != MASK else cgutils.is_true(builder, _bits(builder, values[0]))

    return types.boolean(test), generate


def _define_select(typing_context: Any, test: Any, yes: Any, no: Any) -> Any:
    def common(a: Any, b: Any) -> Any:
        if isinstance(a, types.BaseTuple):
            return types.BaseTuple.from_types([*map(common, a, b)])
        return LANES if test == MASK else typing_context.unify_types(a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def chosen(kind: Any, a: Any, b: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return builder.select(values[0], a, b)
            parts = (cgutils.unpack_tuple(builder, value) for value in (a, b))
            return context.make_tuple(builder, kind, [*map(chosen, kind, *parts)])

        return chosen(result, *values[1:])

    result = common(yes, no)
    return None if result is None else (result(test, result, result), generate)


anywhere = cast(Callable[[bool], bool], intrinsic(_define_anywhere))
# select(test, yes, no): for numbers or tuples of them, lane by lane.
select = cast(Callable[[bool, Value, Value], Value], intrinsic(_define_select))
