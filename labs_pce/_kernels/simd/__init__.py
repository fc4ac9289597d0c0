"""Explicit SIMD for kernels, as LLVM vectors, which it maps to AVX-512, AVX2, SSE or NEON.

Float vectors take + - * / and comparisons, masks take & | ~, and integer vectors take + - * & ^ >>
and wrap round. A plain number stands for itself in every lane.

The modules say what the lanes are: `floats` has rows of an array, `packs` complex amplitudes, and
`integers` neighbouring entries of a table. All of it works inside kernels only, and checks no
bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

# Fusing a multiply with an add is allowed; reordering, which could differ by lane, is not.
_FLOAT_FLAGS = ("contract", "nsz")


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element} x {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def common_vector(*operands: Any) -> VectorType | None:
    """The one vector type among operands that are all vectors or numbers."""
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    others = all(isinstance(operand, VectorType | types.Number) for operand in operands)
    return vectors.pop() if len(vectors) == 1 and others else None


def shuffle(builder: Any, vector: Any, lanes: list[int], other: Any = None) -> Any:
    """Pick these lanes of `vector`, followed by those of `other`."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, other or vector, mask)


def as_vectors(context: Any, builder: Any, vector: Any, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors of the type `vector`, with each number copied to every lane."""

    def spread(kind: Any, value: Any) -> Any:
        if isinstance(kind, VectorType):
            return value
        number = context.cast(builder, value, kind, vector.element)
        blank = context.get_value_type(vector)(None)
        first = builder.insert_element(blank, number, ir.IntType(32)(0))
        return shuffle(builder, first, [0] * vector.lanes)

    return [spread(kind, value) for kind, value in zip(kinds, values, strict=True)]


def address(context: Any, builder: Any, array: Any, arguments: Any, vector: VectorType) -> Any:
    """A pointer to the vector that starts at `arguments[0][arguments[1]]`."""
    data = context.make_array(array)(context, builder, arguments[0]).data
    element = builder.gep(data, [arguments[1]])
    return builder.bitcast(element, context.get_value_type(vector).as_pointer())


def call_llvm(builder: Any, name: str, vector: Any, result: Any = None) -> Any:
    """Call one of LLVM's functions of a vector; it returns the same type unless told."""
    full_name = f"llvm.{name}.v{vector.type.count}{vector.type.element.intrinsic_name}"
    signature = ir.FunctionType(result or vector.type, [vector.type])
    declared = builder.module.globals.get(full_name)
    return builder.call(declared or ir.Function(builder.module, signature, full_name), [vector])


def define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda operand: common_vector(operand))
    lower_builtin(function, VectorType)(lambda context, builder, _, values: emit(builder, *values))


def define_binary(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a function of two vectors, or of a vector and a number."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = common_vector(left, right)
            return VectorType(types.boolean, vector.lanes) if vector and compares else vector

        return typer

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Number)
    @lower_builtin(function, types.Number, VectorType)
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = common_vector(*signature.args)
        return emit(builder, *as_vectors(context, builder, vector, signature.args, arguments))


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        if isinstance(left.type.element, ir.IntType):
            return getattr(builder, name)(left, right)
        return getattr(builder, "f" + name)(left, right, flags=_FLOAT_FLAGS)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name in ("add", "sub", "mul", "truediv"):
    for _form in (_name, "i" + _name):
        define_binary(getattr(operator, _form), _arithmetic(_name.removeprefix("true")))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    define_binary(getattr(operator, _name), _comparison(_sign), compares=True)
define_binary(operator.and_, ir.IRBuilder.and_)
define_binary(operator.or_, ir.IRBuilder.or_)
define_binary(operator.xor, ir.IRBuilder.xor)
define_binary(operator.rshift, ir.IRBuilder.ashr)
define_unary(operator.neg, ir.IRBuilder.fneg)
define_unary(operator.invert, ir.IRBuilder.not_)
