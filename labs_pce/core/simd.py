"""Explicit SIMD for kernels: arithmetic on a whole row of an array at once.

Inside a kernel, `p = rows(array)` views a C-contiguous array as a run of vectors. `p[i]` loads one,
`p[i] = v` stores one and `p + k` moves on by k. Vectors take + - * /, comparisons, & | ~ and the
functions below, and a plain number stands for itself in every lane. Nothing is bounds-checked.

A float32 array has LANES lanes. A float64 array has one, so the same kernel also serves as its own
double-precision version. LLVM maps the vectors to AVX-512, AVX2, SSE or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

# What these are inside a kernel has no Python class.
Vector = Any
Rows = Any

_ALIGNMENT = 64
# Fusing a multiply with an add is allowed; reordering, which could differ by lane, is not.
_FLAGS = ("contract", "nsz")


def _has_avx512() -> bool:
    if config.CPU_NAME is not None:
        return "+avx512f" in (config.CPU_FEATURES or "")
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


LANES = 16 if _has_avx512() else 8


def aligned_zeros(count: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """`count` rows of zeros for `rows`, starting on a cache line."""
    width = LANES if np.dtype(dtype).itemsize == 4 else 1
    size = count * width * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(count, width)


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element} x {lanes})")


class RowsType(types.Type):
    def __init__(self, vector: VectorType) -> None:
        self.vector = vector
        super().__init__(f"Rows({vector})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


@register_model(RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, rows: RowsType) -> None:
        super().__init__(manager, rows, manager.lookup(rows.vector).get_value_type().as_pointer())


def _common_vector(*operands: Any) -> VectorType | None:
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    others = all(isinstance(operand, VectorType | types.Number) for operand in operands)
    return vectors.pop() if len(vectors) == 1 and others else None


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Any) -> Any:
    if isinstance(given, VectorType):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    element = context.cast(builder, value, given, vector.element)
    first = builder.insert_element(empty, element, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.lanes)(None))


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a two-operand function of vectors, or of a vector and a number."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = _common_vector(left, right)
            return VectorType(types.boolean, vector.lanes) if vector and compares else vector

        return typer

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Number)
    @lower_builtin(function, types.Number, VectorType)
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _common_vector(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FLAGS)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def maximum(left: Vector, right: Vector) -> Vector:
    """The larger in each lane, and `right` where `left` is NaN."""


def minimum(left: Vector, right: Vector) -> Vector:
    """The smaller in each lane, and `right` where `left` is NaN."""


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _comparison(_sign), compares=True)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(maximum, _extreme(">"))
_define(minimum, _extreme("<"))


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda operand: _common_vector(operand))
    lower_builtin(function, VectorType)(lambda context, builder, _, values: emit(builder, *values))


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        full_name = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
        signature = ir.FunctionType(value.type, [value.type])
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, [value])

    return emit


def square_root(value: Vector) -> Vector:
    """In each lane."""


def nearest_whole(value: Vector) -> Vector:
    """In each lane."""


def zeros_like(value: Vector) -> Vector:
    """A vector of the same type, all zero."""


_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(operator.invert, lambda builder, mask: builder.not_(mask))
_define_unary(abs, _llvm_function("fabs"))
_define_unary(square_root, _llvm_function("sqrt"))
_define_unary(nearest_whole, _llvm_function("rint"))
_define_unary(zeros_like, lambda builder, value: value.type(None))


@intrinsic
def select(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` holds, else `otherwise`. One of them may be a number."""
    vector = _common_vector(chosen, otherwise)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(
            arguments[0], *(_broadcast(context, builder, *p, vector) for p in pairs)
        )

    return vector and (vector(mask, chosen, otherwise), generate)


@intrinsic
def rows(context: Any, array: Any) -> Any:
    """View an array as vectors. The array must outlive the view."""
    pointer = RowsType(VectorType(array.dtype, LANES if array.dtype == types.float32 else 1))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(array), generate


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
    value = _broadcast(context, builder, arguments[2], signature.args[2], signature.args[0].vector)
    builder.store(value, _offset(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()
