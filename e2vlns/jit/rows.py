"""Vector operations on LANES neighbouring numbers of a table's row, for placement's table of swaps.

They take pointers to int32 or to float64. Integers wrap around, so a sum is exact if its final value fits,
however large the terms were. `intrinsics.py` explains how an intrinsic is written.
"""

from typing import Any

from llvmlite import ir
from numba import types

from e2vlns.jit.intrinsics import LANES, intrinsic


class _Vectors:
    """Emits the arithmetic on vectors of the type that the first argument of an intrinsic points to."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self._builder, number = builder, signature.args[0].dtype
        self._type = ir.VectorType(context.get_value_type(number), LANES)
        self._is_real = isinstance(number, types.Float)
        self.add = builder.fadd if self._is_real else builder.add
        self.subtract = builder.fsub if self._is_real else builder.sub
        self.multiply = builder.fmul if self._is_real else builder.mul

    def _address(self, row: Any, start: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(row, [start]), self._type.as_pointer())

    def load(self, row: Any, start: Any) -> Any:
        return self._builder.load(self._address(row, start), align=4)

    def increase(self, row: Any, start: Any, amounts: Any) -> None:
        self._builder.store(self.add(self.load(row, start), amounts), self._address(row, start), align=4)

    def spread(self, number: Any) -> Any:
        blank = self._type(ir.Undefined)
        first = self._builder.insert_element(blank, number, ir.IntType(32)(0))
        return self._builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))

    def is_less(self, first: Any, second: Any) -> Any:
        compare = self._builder.fcmp_ordered if self._is_real else self._builder.icmp_signed
        return compare("<", first, second)


@intrinsic
def add_multiple(_: Any, row: Any, start: Any, source: Any, factor: Any) -> Any:
    """`row[j] += factor * source[j]`, for the LANES values of j from `start`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors, (row, start, source, factor) = _Vectors(context, builder, signature), args
        vectors.increase(row, start, vectors.multiply(vectors.spread(factor), vectors.load(source, start)))

    return types.void(row, types.int64, source, row.dtype), generate


@intrinsic
def add_products(_: Any, row: Any, start: Any, xs: Any, x: Any, ys: Any, y: Any) -> Any:
    """`row[j] += (x - xs[j]) * (ys[j] - y)`, for the LANES values of j from `start`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors, (row, start, xs, x, ys, y) = _Vectors(context, builder, signature), args
        first = vectors.subtract(vectors.spread(x), vectors.load(xs, start))
        second = vectors.subtract(vectors.load(ys, start), vectors.spread(y))
        vectors.increase(row, start, vectors.multiply(first, second))

    return types.void(row, types.int64, xs, row.dtype, ys, row.dtype), generate


@intrinsic
def lanes_below(_: Any, row: Any, start: Any, limit: Any) -> Any:
    """The lane mask of the LANES numbers from `row[start]` that are less than `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors, (row, start, limit) = _Vectors(context, builder, signature), args
        flags = vectors.is_less(vectors.load(row, start), vectors.spread(limit))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(row, types.int64, row.dtype), generate
