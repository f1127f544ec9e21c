"""Eight numbers that a kernel treats as one, so that it computes eight cells in each instruction.

The compiler cannot do this by itself for a loop that gathers from nodes and adds back to them. Lanes add, subtract,
multiply and divide as numbers do, and with numbers. `a > b` is 1 or 0 in each lane. `zeros_as` makes arrays of them.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from pandorga_solver.kernels import inlined

LANES = 8
EACH_LANE = (0,) * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO, _ONE = (ir.Constant(_VECTOR, [value] * LANES) for value in (0.0, 1.0))
_NUMBERS = (types.Float, types.Integer, types.Boolean)


class _Lanes(types.Type):
    bitwidth = 64 * LANES

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _NUMBERS) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _NUMBERS) else None


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), places))


def _repeated(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    first = builder.insert_element(_ZERO, context.cast(builder, value, given, types.float64), ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * LANES)


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    class Typing(AbstractTemplate):
        def generic(self, arguments: tuple, keywords: dict) -> Any:
            return _LANES(_LANES, _LANES) if _LANES in arguments else None

    infer_global(operation)(Typing)
    lower_builtin(operation, _Lanes, _Lanes)(lambda context, builder, signature, values: emit(builder, *values))


for _number in _NUMBERS:
    lower_cast(_number, _Lanes)(_repeated)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _instruction))
    _define(getattr(operator, f"i{_name}"), getattr(ir.IRBuilder, _instruction))
_define(operator.gt, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), _ONE, _ZERO))


def _on_lanes(count: int, emit: Callable[..., Any], result: Any = _LANES) -> tuple[Any, Callable[..., Any]]:
    return result(*[_LANES] * count), lambda context, builder, signature, values: emit(builder, *values)


@intrinsic
def in_each(typing: Any, number: Any) -> Any:
    return _on_lanes(1, lambda builder, value: value)


@intrinsic
def where(typing: Any, test: Any, yes: Any, no: Any) -> Any:
    return _on_lanes(3, lambda builder, test, *both: builder.select(builder.fcmp_ordered(">", test, _ZERO), *both))


@intrinsic
def anywhere(typing: Any, test: Any) -> Any:
    def emit(builder: Any, test: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", test, _ZERO), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _on_lanes(1, emit, types.boolean)


@intrinsic
def root(typing: Any, square: Any) -> Any:
    def emit(builder: Any, square: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), [square])

    return _on_lanes(1, emit)


@inlined
def greater(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@inlined
def lesser(a: Any, b: Any) -> Any:
    return where(a > b, b, a)


def _transposed(builder: Any, rows: list) -> list:
    for span in (1, 2, 4):
        low = [k + (LANES - span) * bool(k & span) for k in range(LANES)]
        for k in (k for k in range(LANES) if not k & span):
            pair = rows[k], rows[k + span]
            rows[k], rows[k + span] = (_shuffled(builder, *pair, [j + shift for j in low]) for shift in (0, span))
    return rows


def _moving(emit: Callable[..., None], *arrays: Any) -> tuple[Any, Callable[..., Any]]:
    """`emit` gets the address of each lane's row, whether the lane has a cell, and the addresses of eight lanes."""
    assert all(array.layout == "C" for array in arrays)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nodal, cells, local = (context.make_array(k)(context, builder, v) for k, v in zip(arrays, values, strict=False))
        first, count, corner, column = values[3:]
        width, corners = (builder.extract_value(array.shape, 1) for array in (nodal, cells))
        used, rows = [builder.icmp_signed(">", count, count.type(lane)) for lane in range(LANES)], []
        for lane in range(LANES):
            cell = builder.select(used[lane], builder.add(first, first.type(lane)), first)
            node = builder.load(builder.gep(cells.data, [builder.add(builder.mul(cell, corners), corner)]))
            offset = builder.add(builder.mul(context.cast(builder, node, arrays[1].dtype, types.intp), width), column)
            rows.append(builder.bitcast(builder.gep(nodal.data, [offset]), _VECTOR.as_pointer()))
        emit(
            builder, rows, used, [builder.gep(local.data, [builder.add(column, column.type(k))]) for k in range(LANES)]
        )

    return types.none(*arrays, *[types.intp] * 4), generate


@intrinsic
def gather(typing: Any, nodal: Any, cells: Any, local: Any, first: Any, count: Any, corner: Any, column: Any) -> Any:
    """Lane j of `local[k]` gets `nodal[cells[first + j, corner], k]`, for eight k from `column` on.

    Lanes from `count` on repeat the first.
    """

    def emit(builder: Any, rows: list, used: list, places: list) -> None:
        for value, place in zip(_transposed(builder, [builder.load(r, align=8) for r in rows]), places, strict=True):
            builder.store(value, place)

    return _moving(emit, nodal, cells, local)


@intrinsic
def scatter(typing: Any, nodal: Any, cells: Any, local: Any, first: Any, count: Any, corner: Any, column: Any) -> Any:
    """Adds where `gather` reads, for the lanes before `count`."""

    def emit(builder: Any, rows: list, used: list, places: list) -> None:
        for row, real, value in zip(rows, used, _transposed(builder, list(map(builder.load, places))), strict=True):
            builder.store(builder.fadd(builder.load(row, align=8), builder.select(real, value, _ZERO)), row, align=8)

    return _moving(emit, nodal, cells, local)


@intrinsic
def lanes_of(typing: Any, numbers: Any) -> Any:
    """Eight numbers in a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(numbers)(context, builder, values[0]).data
        return builder.load(builder.bitcast(data, _VECTOR.as_pointer()), align=8)

    return _LANES(numbers), generate


def aligned_zeros(*shape: int) -> np.ndarray:
    """No row of eight then straddles two cache lines."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES)
    return room[-(room.ctypes.data // 8) % LANES :][:size].reshape(shape)
