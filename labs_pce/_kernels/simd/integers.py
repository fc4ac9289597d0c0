"""Sixteen neighbouring integers of a table. A negative index reaches the margin before a view."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from labs_pce._kernels.simd import VectorType, address, as_vectors, call_llvm, shuffle

LANES = 16


def _loader(stride: int) -> Any:
    @intrinsic
    def load(context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = address(
                context, builder, array, arguments, VectorType(array.dtype, LANES * stride)
            )
            wide = builder.load(start, align=array.dtype.bitwidth // 8)
            return shuffle(builder, wide, list(range(0, LANES * stride, stride)))

        return VectorType(array.dtype, LANES)(array, types.int64), generate

    return load


load, load_every_second, load_every_third = _loader(1), _loader(2), _loader(3)


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = VectorType(array.dtype, LANES)
        (vector,) = as_vectors(context, builder, lanes, [value], arguments[2:])
        start = address(context, builder, array, arguments, lanes)
        builder.store(vector, start, align=array.dtype.bitwidth // 8)

    return types.none(array, types.int64, value), generate


@intrinsic
def filled(context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the element type of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return as_vectors(context, builder, signature.return_type, [value], arguments[1:])[0]

    return VectorType(like.dtype, LANES)(like, value), generate


@intrinsic
def lane_of(context: Any, lanes: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return lanes.element(lanes, types.int64), generate


@intrinsic
def where_less(context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = as_vectors(context, builder, left, signature.args, arguments)
        return builder.select(builder.icmp_signed("<", *vectors[:2]), *vectors[2:])

    return left(left, right, then, otherwise), generate


@intrinsic
def bits_at_most(context: Any, lanes: Any, bound: Any) -> Any:
    """An integer whose bit i says whether lane i is at most `bound`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = as_vectors(context, builder, lanes, signature.args, arguments)
        bits = builder.bitcast(builder.icmp_signed("<=", *vectors), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(lanes, bound), generate


@intrinsic
def first_lane(context: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def least(context: Any, lanes: Any) -> Any:
    """The lowest lane, as an int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector,) = arguments
        lowest = call_llvm(builder, "vector.reduce.smin", vector, vector.type.element)
        return builder.sext(lowest, ir.IntType(64))

    return types.int64(lanes), generate


@intrinsic
def set_bits(context: Any, lanes: Any) -> Any:
    """How many bits are set in each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_llvm(builder, "ctpop", arguments[0])

    return lanes(lanes), generate
