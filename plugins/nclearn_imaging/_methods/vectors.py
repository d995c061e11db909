"""Short vectors of float32 that a kernel keeps in registers, on any processor.

numba vectorises only long, plain loops, and BLAS spends half of its time on small matrices in
getting ready. A vector takes `+`, `-` and `*`. It is read from a place (row, column) in a matrix
whose rows are contiguous, and nothing checks that place. Its length is that of the tuple `lanes`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its own annotations misread `typer` as an argument
WIDTH = 8
LANES = (0,) * WIDTH


class _Vector(types.Type):
    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(f"Vector{length}")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.length))


def _place(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """A pointer to the vector that the first three arguments name."""
    matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, column = (
        context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)
    )
    offset = builder.mul(row, builder.extract_value(matrix.strides, 0))
    start = builder.gep(builder.bitcast(matrix.data, ir.IntType(8).as_pointer()), [offset])
    first = builder.gep(builder.bitcast(start, ir.FloatType().as_pointer()), [column])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), length).as_pointer())


def _picked(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


@intrinsic
def load(typer: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, signature, arguments, len(lanes)), align=4)

    return _Vector(len(lanes))(matrix, row, column, lanes), write


@intrinsic
def store(typer: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _place(context, builder, signature, arguments, vector.length)
        builder.store(arguments[3], place, align=4)

    return types.void(matrix, row, column, vector), write


@intrinsic
def repeat(typer: Any, matrix: Any, row: Any, column: Any) -> Any:
    """One entry, `WIDTH` times."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = builder.load(_place(context, builder, signature, arguments, 1), align=4)
        return _picked(builder, entry, entry, [0] * WIDTH)

    return _Vector(WIDTH)(matrix, row, column), write


@intrinsic
def full(typer: Any, value: Any) -> Any:
    """A number, `WIDTH` times."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = builder.bitcast(arguments[0], ir.VectorType(ir.FloatType(), 1))
        return _picked(builder, entry, entry, [0] * WIDTH)

    return _Vector(WIDTH)(types.float32), write


@intrinsic
def interleave(typer: Any, first: Any, second: Any) -> Any:
    """The entries of two vectors in turn, as two vectors."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        turns = [k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)]
        one, other = arguments
        halves = [_picked(builder, one, other, part) for part in (turns[:WIDTH], turns[WIDTH:])]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(first, 2)(first, second), write


@intrinsic
def lanes_up_to(typer: Any, vector: Any, bounds: Any) -> Any:
    """A whole number with a bit set for each entry that is at most its bound."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *arguments), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(vector, bounds), write


@intrinsic
def first_bit(typer: Any, bits: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), write


def _define(operations: list[Any], instruction: str) -> None:
    @intrinsic
    def apply(typer: Any, first: Any, second: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return first(first, second), write

    for operation in operations:
        overload(operation)(
            lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Vector) and a == b else None
        )


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul], "fmul")
