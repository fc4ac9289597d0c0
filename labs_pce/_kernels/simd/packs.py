"""Packs: one or two complex numbers of one state in a vector, as (real, imaginary, ...)."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from labs_pce._kernels.simd import VectorType, address, call_llvm, shuffle

# A kernel takes one of these to say how many complex numbers its packs hold.
Width = tuple[int, ...]
SINGLE: Width = (0,)
DOUBLE: Width = (0, 0)


def _pack(width: Any) -> VectorType:
    return VectorType(types.float64, 2 * len(width))


@intrinsic
def load(context: Any, array: Any, index: Any, width: Any) -> Any:
    """The pack that starts at `array[index]`, in a contiguous complex128 or float64 array."""
    pack = _pack(width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, array, arguments, pack), align=8)

    return pack(array, types.int64, width), generate


@intrinsic
def store(context: Any, array: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], address(context, builder, array, arguments, pack), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, pack), generate


@intrinsic
def repeat(context: Any, real: Any, imaginary: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = ir.Constant(ir.VectorType(ir.DoubleType(), 2), None)
        for lane in range(2):
            pair = builder.insert_element(pair, arguments[lane], ir.IntType(32)(lane))
        return shuffle(builder, pair, [0, 1] * len(width))

    return _pack(width)(types.float64, types.float64, width), generate


@intrinsic
def join(context: Any, first: Any, second: Any) -> Any:
    """Two single packs as a double one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffle(builder, arguments[0], [0, 1, 2, 3], arguments[1])

    return _pack(DOUBLE)(first, second), generate


def _exchanger(distance: int) -> Any:
    @intrinsic
    def exchange(context: Any, pack: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            (vector,) = arguments
            lanes = [lane ^ distance % pack.lanes for lane in range(pack.lanes)]
            if (distance, pack.lanes) != (4, 8):
                return shuffle(builder, vector, lanes)
            # Given what seem two sources, LLVM picks an instruction that is quicker on Zen.
            twin = call_llvm(builder, "arithmetic.fence", vector)
            return shuffle(builder, vector, list(range(4, 12)), twin)

        return pack(pack), generate

    return exchange


# Exchange lanes that are 1, 2, 4 or 8 apart, in any vector that has such. In a pack, `swap`
# exchanges the real and imaginary parts.
swap, swap_twos, swap_fours, swap_eights = map(_exchanger, (1, 2, 4, 8))


@intrinsic
def total(context: Any, pack: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        lanes = pack.lanes
        while lanes > 1:
            lanes //= 2
            halves = [shuffle(builder, vector, [*range(at, at + lanes)]) for at in (0, lanes)]
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return pack.element(pack), generate
