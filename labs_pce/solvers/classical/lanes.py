"""Sixteen integers side by side, inside kernels only.

These are LLVM's own vector types, so they compile to whatever the processor has. `+ - * & ^ >>`
work lane by lane and wrap round; a plain integer on the right stands for itself in every lane.
No bounds are checked: a negative index reaches into the margin before a view.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"IntegerLanes({element})")


def _vector(element: Any, count: int = LANES) -> Any:
    return ir.VectorType(ir.IntType(element.bitwidth), count)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.element))


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_vector(types.int32), lanes))


def _spread(context: Any, builder: Any, lanes: _Lanes, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors, with each plain integer copied to every lane."""

    def spread(kind: Any, value: Any) -> Any:
        if isinstance(kind, _Lanes):
            return value
        number = context.cast(builder, value, kind, lanes.element)
        blank = ir.Constant(_vector(lanes.element), None)
        return _pick(builder, builder.insert_element(blank, number, ir.IntType(32)(0)), [0] * LANES)

    return [spread(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _address(context: Any, builder: Any, array: Any, arguments: Any, count: int = LANES) -> Any:
    data = context.make_array(array)(context, builder, arguments[0]).data
    pointer = _vector(array.dtype, count).as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


def _loader(stride: int) -> Any:
    @intrinsic
    def load(context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, array, arguments, LANES * stride)
            wide = builder.load(address, align=array.dtype.bitwidth // 8)
            return _pick(builder, wide, list(range(0, LANES * stride, stride)))

        return _Lanes(array.dtype)(array, types.int64), generate

    return load


load, load_every_second, load_every_third = _loader(1), _loader(2), _loader(3)


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector,) = _spread(context, builder, _Lanes(array.dtype), [value], arguments[2:])
        address = _address(context, builder, array, arguments)
        builder.store(vector, address, align=array.dtype.bitwidth // 8)

    return types.none(array, types.int64, value), generate


@intrinsic
def filled(context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the element type of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, signature.return_type, [value], arguments[1:])[0]

    return _Lanes(like.dtype)(like, value), generate


@intrinsic
def lane_of(context: Any, lanes: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return lanes.element(lanes, types.int64), generate


@intrinsic
def where_less(context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _spread(context, builder, left, signature.args, arguments)
        return builder.select(builder.icmp_signed("<", *vectors[:2]), *vectors[2:])

    return left(left, right, then, otherwise), generate


@intrinsic
def bits_at_most(context: Any, lanes: Any, bound: Any) -> Any:
    """An integer whose bit i says whether lane i is at most `bound`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _spread(context, builder, lanes, signature.args, arguments)
        bits = builder.bitcast(builder.icmp_signed("<=", *vectors), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(lanes, bound), generate


@intrinsic
def first_lane(context: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def least(context: Any, lanes: Any) -> Any:
    """The lowest lane, as an int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = _vector(lanes.element).element
        lowest = _call(builder, "vector.reduce.smin", lanes, element, arguments)
        return builder.sext(lowest, ir.IntType(64))

    return types.int64(lanes), generate


@intrinsic
def set_bits(context: Any, lanes: Any) -> Any:
    """How many bits are set in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "ctpop", lanes, _vector(lanes.element), arguments)

    return lanes(lanes), generate


def _call(builder: Any, name: str, lanes: _Lanes, result: Any, arguments: Any) -> Any:
    shape = ir.FunctionType(result, [_vector(lanes.element)])
    name = f"llvm.{name}.v{LANES}i{lanes.element.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, _Lanes) else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Integer)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _spread(context, builder, signature.return_type, signature.args, arguments)
        return getattr(builder, instruction)(*vectors)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.and_, "and_")
_define(operator.xor, "xor")
_define(operator.rshift, "ashr")
