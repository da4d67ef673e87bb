"""SIMD vectors of WIDTH integers, for the matching kernels of `local/`.

Numba does not vectorise loops as short as one row of a matching's weights, so those kernels use these vectors
explicitly. They are written in portable LLVM, like the operations of `intrinsics`. Each integer of a vector
is a *lane*. A *lane mask* is an integer whose bit i stands for lane i.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from e2vlns.jit.intrinsics import intrinsic

WIDTH = 32
_LANE_SET = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of WIDTH integers of `bits` bits each."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.llvm = ir.VectorType(ir.IntType(bits), WIDTH)
        super().__init__(f"Vector{WIDTH}x{bits}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells Numba to hold a `_Vector` as an LLVM vector."""

    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: _Vector) -> Any:
    """Emits a pointer to the vector at `array[start]`, where `array` and `start` are the first two `args`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.llvm.as_pointer())


def _spread(builder: Any, number: Any, vector: _Vector) -> Any:
    """Emits a vector with the 64-bit `number`, truncated, in every lane."""
    first = ir.IntType(32)(0)
    single = builder.insert_element(vector.llvm(None), builder.trunc(number, vector.llvm.element), first)
    return builder.shuffle_vector(single, single, ir.VectorType(first.type, WIDTH)(None))


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The vector `array[start : start + WIDTH]` of a one-dimensional array."""
    vector = _Vector(array.dtype.bitwidth)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Sets `array[start : start + WIDTH] = vector`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return types.void(array, types.int64, vector), build


@intrinsic
def filled(_: Any, array: Any, number: Any) -> Any:
    """A vector of the array's type with `number` in every lane."""
    vector = _Vector(array.dtype.bitwidth)
    return vector(array, types.int64), lambda _, builder, __, args: _spread(builder, args[1], vector)


@intrinsic
def subtract(_: Any, first: Any, second: Any) -> Any:
    """`first - second`, lane by lane."""
    return first(first, second), lambda _, builder, __, args: builder.sub(*args)


@intrinsic
def count_equal(_: Any, counts: Any, vector: Any, number: Any) -> Any:
    """`counts + (vector == number)`."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        equal = builder.icmp_signed("==", args[1], _spread(builder, args[2], vector))
        return builder.add(args[0], builder.zext(equal, counts.llvm))

    return counts(counts, vector, types.int64), build


@intrinsic
def maximum_where_equal(_: Any, best: Any, rival: Any, vector: Any, number: Any) -> Any:
    """`where(vector == number, maximum(best, rival), best)`."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        equal = builder.icmp_signed("==", args[2], _spread(builder, args[3], vector))
        larger = builder.select(builder.icmp_signed(">", args[1], args[0]), args[1], args[0])
        return builder.select(equal, larger, args[0])

    return best(best, rival, vector, types.int64), build


@intrinsic
def lanes_equal(_: Any, vector: Any, number: Any) -> Any:
    """The lane mask of the lanes that hold `number`."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        equal = builder.icmp_signed("==", args[0], _spread(builder, args[1], vector))
        return builder.zext(builder.bitcast(equal, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(vector, types.int64), build


@intrinsic
def largest(_: Any, vector: Any, lanes: Any) -> Any:
    """The largest number in the lanes of the mask `lanes`. An empty mask gives the type's minimum."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        chosen = builder.bitcast(builder.trunc(args[1], ir.IntType(WIDTH)), _LANE_SET)
        lowest = vector.llvm([-(2 ** (vector.bits - 1))] * WIDTH)
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(vector.llvm.element, [vector.llvm]),
            f"llvm.vector.reduce.smax.v{WIDTH}i{vector.bits}",
        )
        return builder.sext(builder.call(reduce, [builder.select(chosen, args[0], lowest)]), ir.IntType(64))

    return types.int64(vector, types.int64), build


@intrinsic
def first_lane(_: Any, lanes: Any) -> Any:
    """The index of the lowest set bit of the mask `lanes`, which must not be 0."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def wide(_: Any, number: Any) -> Any:
    """Casts `number` to a plain int64.

    Numba compiles a helper again for each integer type and each constant that it is called with. Casting the
    arguments saves those compilations.
    """
    return types.int64(types.int64), lambda _, __, ___, args: args[0]
