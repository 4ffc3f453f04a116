"""Vectors of sixteen floats for kernels, which the compiler keeps in registers.

Left to itself, it does not vectorize loops as short as a patch's row. A processor with narrower
registers uses several for each vector. Arrays must be contiguous. They are indexed as if flat, and
bounds are not checked. Numba's cache of a kernel does not notice a change to this file.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_LANE = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, number: Any, machine_number: Any) -> None:
        self.number, self.machine = number, ir.VectorType(machine_number, LANES)
        super().__init__(name=f"napari_restore.vector({number})")


register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, kind.machine)
)
_VECTORS = {
    types.float32: _VectorType(types.float32, ir.FloatType()),
    types.float64: _VectorType(types.float64, ir.DoubleType()),
}


def _instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(function)
    return compiled


def _vector_of(array: Any) -> Any:
    if array.dtype not in _VECTORS or array.layout != "C":
        raise TypeError(f"Vectors need a contiguous array of floats, not {array}.")
    return _VECTORS[array.dtype]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _picked(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """Select these lanes of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(_LANE, len(lanes))(list(lanes)))


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _LANE(0))
    return _picked(builder, first, first, [0] * LANES)


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """Load a vector of the values from this index on."""
    vector = _vector_of(array)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, vector.machine.as_pointer()), align=4)

    return vector(array, types.intp), generate


@_instruction
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """Overwrite the values from this index on."""
    vector = _vector_of(array)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, vector.machine.as_pointer()), align=4)

    return types.none(array, types.intp, vector), generate


@_instruction
def broadcast(_: Any, array: Any, index: Any) -> Any:
    """Repeat the value at this index in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, arguments)))

    return _vector_of(array)(array, types.intp), generate


def _generate_full(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _repeated(builder, arguments[-1])


@_instruction
def full(_: Any, number: Any) -> Any:
    """Repeat this number in every lane, as float32."""
    return _VECTORS[types.float32](types.float32), _generate_full


@_instruction
def full_like(_: Any, vector: Any, number: Any) -> Any:
    """Repeat this number in every lane, with another vector's precision."""
    return vector(vector, vector.number), _generate_full


@_instruction
def copies(_: Any, vector: Any, like: Any) -> Any:
    """Make a tuple as long as ``like``, with this vector in every entry."""
    vectors = types.UniTuple(vector, len(like))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, vectors, [arguments[0]] * len(like))

    return vectors(vector, like), generate


@_instruction
def if_below(_: Any, vector: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Select ``then`` in the lanes that are below the limit's, and ``otherwise`` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return vector(vector, vector, vector, vector), generate


@_instruction
def lane_sum(_: Any, vector: Any) -> Any:
    """Add up the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, count = arguments[0], LANES
        while count := count // 2:
            halves = (range(count), range(count, 2 * count))
            sums = builder.fadd(*(_picked(builder, sums, sums, half) for half in halves))
        return builder.extract_element(sums, _LANE(0))

    return vector.number(vector), generate


@_instruction
def staggered_sum(_: Any, vectors: Any) -> Any:
    """Add up a tuple of vectors, the k-th moved k lanes on. The sum fills two vectors."""
    pair = types.UniTuple(vectors.dtype, 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, *others = cgutils.unpack_tuple(builder, arguments[0])
        zeros = vectors.dtype.machine(None)
        low, high = first, zeros
        for k, vector in enumerate(others, 1):
            lanes = range(LANES - k, 2 * LANES - k)
            low = builder.fadd(low, _picked(builder, zeros, vector, lanes))
            high = builder.fadd(high, _picked(builder, vector, zeros, lanes))
        return context.make_tuple(builder, pair, [low, high])

    return pair(vectors), generate


@_instruction
def lanes_below(_: Any, vector: Any, limit: Any) -> Any:
    """Return a bit mask of the lanes that are below the limit's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(vector, limit), generate


@_instruction
def bit_count(_: Any, bits: Any) -> Any:
    """Count the bits that are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.intp(types.intp), generate


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, _VectorType) and left == right else None

    @lower_builtin(operation, _VectorType, _VectorType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, name)(*arguments, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
