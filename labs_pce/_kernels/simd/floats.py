"""Arithmetic on a whole row of an array at once.

Inside a kernel, `p = rows(array)` views a C-contiguous array as a run of vectors. `p[i]` loads one,
`p[i] = v` stores one and `p + k` moves on by k.

A float32 array has LANES lanes. A float64 array has one, so the same kernel also serves as its own
double-precision version. `rows_of_eight` has eight lanes on every processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from labs_pce._kernels.simd import (
    VectorType,
    as_vectors,
    call_llvm,
    common_vector,
    define_binary,
    define_unary,
)

# What these are inside a kernel has no Python class.
Vector = Any
Rows = Any
# Constants are passed as NumPy scalars, or numba would compile the callee again for each literal.
Int = int | np.int64
Flag = bool | np.bool_

_ALIGNMENT = 64


def _has_avx512() -> bool:
    if config.CPU_NAME is not None:
        return "+avx512f" in (config.CPU_FEATURES or "")
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


LANES = 16 if _has_avx512() else 8


def aligned_zeros(count: int, dtype: DTypeLike = np.float32, lanes: int = LANES) -> NDArray[Any]:
    """`count` rows of zeros for `rows`, starting on a cache line."""
    width = lanes if np.dtype(dtype).itemsize == 4 else 1
    size = count * width * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(count, width)


class RowsType(types.Type):
    def __init__(self, vector: VectorType) -> None:
        self.vector = vector
        super().__init__(f"Rows({vector})")


@register_model(RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, rows: RowsType) -> None:
        super().__init__(manager, rows, manager.lookup(rows.vector).get_value_type().as_pointer())


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def maximum(left: Vector, right: Vector) -> Vector:
    """The larger in each lane, and `right` where `left` is NaN."""


def minimum(left: Vector, right: Vector) -> Vector:
    """The smaller in each lane, and `right` where `left` is NaN."""


def square_root(value: Vector) -> Vector:
    """In each lane."""


def nearest_whole(value: Vector) -> Vector:
    """In each lane."""


def zeros_like(value: Vector) -> Vector:
    """A vector of the same type, all zero."""


define_binary(maximum, _extreme(">"))
define_binary(minimum, _extreme("<"))
define_unary(abs, lambda builder, value: call_llvm(builder, "fabs", value))
define_unary(square_root, lambda builder, value: call_llvm(builder, "sqrt", value))
define_unary(nearest_whole, lambda builder, value: call_llvm(builder, "rint", value))
define_unary(zeros_like, lambda builder, value: value.type(None))


@intrinsic
def select(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` holds, else `otherwise`. One of them may be a number."""
    vector = common_vector(chosen, otherwise)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choices = as_vectors(context, builder, vector, signature.args[1:], arguments[1:])
        return builder.select(arguments[0], *choices)

    if vector is None:
        return None
    return vector(mask, chosen, otherwise), generate


def _viewer(lanes: int) -> Any:
    @intrinsic
    def view(context: Any, array: Any) -> Any:
        """View an array as vectors. The array must outlive the view."""
        pointer = RowsType(VectorType(array.dtype, lanes if array.dtype == types.float32 else 1))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            return builder.bitcast(data, context.get_value_type(pointer))

        return pointer(array), generate

    return view


rows, rows_of_eight = _viewer(LANES), _viewer(8)


@intrinsic
def prefetch(context: Any, pointer: Any) -> Any:
    """Start to bring a row into the cache. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # For reading, into every level of the cache, as data.
        arguments = [*arguments, *map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind), arguments)

    return types.none(pointer), generate


def _is_indexing(pointer: Any, index: Any) -> bool:
    return isinstance(pointer, RowsType) and isinstance(index, types.Integer)


type_callable(operator.add)(lambda context: lambda p, i: p if _is_indexing(p, i) else None)
type_callable(operator.getitem)(
    lambda context: lambda p, i: p.vector if _is_indexing(p, i) else None
)
type_callable(operator.setitem)(
    lambda context: lambda p, i, value: types.none if _is_indexing(p, i) else None
)


@lower_builtin(operator.add, RowsType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(arguments[0], [index], inbounds=True)


@lower_builtin(operator.getitem, RowsType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_offset(context, builder, signature, arguments), align=4)


@lower_builtin(operator.setitem, RowsType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, _, kind = signature.args
    (value,) = as_vectors(context, builder, pointer.vector, [kind], arguments[2:])
    builder.store(value, _offset(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()
