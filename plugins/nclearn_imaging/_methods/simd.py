"""SIMD vectors of float32 for numba kernels, on any processor.

numba vectorises only long, plain loops, and BLAS spends half of its time on small matrices in
getting ready. A vector takes `+`, `-` and `*`. It is read from a place (row, column) in a matrix
whose rows are contiguous, and nothing checks that place. Its length is that of the tuple `lanes`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its own annotations misread `typer` as an argument
_Typed = tuple[Signature, Callable]  # an intrinsic's signature, and its code generator
WIDTH = 8
LANES = (0,) * WIDTH


class _Vector(Type):
    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(f"Vector{length}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.length))


def _pointer(
    context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple, length: int
) -> Value:
    """A pointer to the vector that the first three arguments name."""
    matrix = context.make_array(sig.args[0])(context, builder, args[0])
    row, column = (context.cast(builder, args[k], sig.args[k], types.intp) for k in (1, 2))
    offset = builder.mul(row, builder.extract_value(matrix.strides, 0))
    start = builder.gep(builder.bitcast(matrix.data, ir.IntType(8).as_pointer()), [offset])
    first = builder.gep(builder.bitcast(start, ir.FloatType().as_pointer()), [column])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), length).as_pointer())


def _shuffle(builder: IRBuilder, first: Value, second: Value, lanes: list[int]) -> Value:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


@intrinsic
def load(typer: Context, matrix: Type, row: Type, column: Type, lanes: types.UniTuple) -> _Typed:
    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        return builder.load(_pointer(context, builder, sig, args, len(lanes)), align=4)

    return _Vector(len(lanes))(matrix, row, column, lanes), codegen


@intrinsic
def store(typer: Context, matrix: Type, row: Type, column: Type, vector: _Vector) -> _Typed:
    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> None:
        pointer = _pointer(context, builder, sig, args, vector.length)
        builder.store(args[3], pointer, align=4)

    return types.void(matrix, row, column, vector), codegen


@intrinsic
def repeat(typer: Context, matrix: Type, row: Type, column: Type) -> _Typed:
    """One entry, `WIDTH` times."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        entry = builder.load(_pointer(context, builder, sig, args, 1), align=4)
        return _shuffle(builder, entry, entry, [0] * WIDTH)

    return _Vector(WIDTH)(matrix, row, column), codegen


@intrinsic
def full(typer: Context, value: Type) -> _Typed:
    """A number, `WIDTH` times."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        entry = builder.bitcast(args[0], ir.VectorType(ir.FloatType(), 1))
        return _shuffle(builder, entry, entry, [0] * WIDTH)

    return _Vector(WIDTH)(types.float32), codegen


@intrinsic
def interleave(typer: Context, first: _Vector, second: _Vector) -> _Typed:
    """The entries of two vectors in turn, as two vectors."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        turns = [k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)]
        one, other = args
        halves = [_shuffle(builder, one, other, part) for part in (turns[:WIDTH], turns[WIDTH:])]
        return context.make_tuple(builder, sig.return_type, halves)

    return types.UniTuple(first, 2)(first, second), codegen


@intrinsic
def lanes_up_to(typer: Context, vector: _Vector, bounds: _Vector) -> _Typed:
    """A whole number with a bit set for each entry that is at most its bound."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(vector, bounds), codegen


@intrinsic
def first_bit(typer: Context, bits: Type) -> _Typed:
    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), codegen


def _define(operations: list[Callable], instruction: str) -> None:
    @intrinsic
    def apply(typer: Context, first: _Vector, second: _Vector) -> _Typed:
        def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: tuple) -> Value:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return first(first, second), codegen

    for operation in operations:
        overload(operation)(
            lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Vector) and a == b else None
        )


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul], "fmul")
