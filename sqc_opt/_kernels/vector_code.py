"""The operations of `vectors.py` in LLVM's portable vector instructions."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending

from sqc_opt._kernels.vectors import LANES

_INDEX, _FLOAT, _WORD = ir.IntType(64), ir.FloatType(), ir.IntType(32)
_VECTOR, _MASK = ir.VectorType(_FLOAT, LANES), ir.VectorType(ir.IntType(1), LANES)
_INFINITE = _VECTOR([float("inf")] * LANES)


def _in_all_lanes(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(blank, value, _WORD(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_WORD, LANES)(None))


def _call(builder: Any, name: str, returned: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returned, [x.type for x in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


class _Stretch:
    """An array from some index on. Lanes outside a mask are not touched, and read as ∞."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, start: Any) -> None:
        self.builder = builder
        self.data = builder.gep(context.make_array(kind)(context, builder, array).data, [start])

    def _address(self, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(self.data, [offset]), _VECTOR.as_pointer())

    def load(self, offset: Any, mask: Any) -> Any:
        name, address = f"llvm.masked.load.v{LANES}f32.p0", self._address(offset)
        return _call(self.builder, name, _VECTOR, address, _WORD(4), mask, _INFINITE)

    def store(self, offset: Any, mask: Any, value: Any) -> None:
        name, address = f"llvm.masked.store.v{LANES}f32.p0", self._address(offset)
        _call(self.builder, name, ir.VoidType(), value, address, _WORD(4), mask)


def _folded(builder: Any, count: Any, initial: Any, step: Callable[[Any, Any, Any], Any]) -> Any:
    """Apply step(value, offset, mask) to each block of lanes below `count`, the last one first."""
    entry = builder.block
    last_block, loop, end = (builder.append_basic_block() for _ in range(3))
    builder.cbranch(builder.icmp_signed(">", count, _INDEX(0)), last_block, end)

    builder.position_at_end(last_block)
    last = builder.and_(builder.sub(count, _INDEX(1)), _INDEX(-LANES))
    left = _in_all_lanes(builder, builder.trunc(builder.sub(count, last), _WORD))
    lanes = ir.VectorType(_WORD, LANES)(list(range(LANES)))
    after_last = step(initial, last, builder.icmp_signed("<", lanes, left))
    builder.cbranch(builder.icmp_signed(">", last, _INDEX(0)), loop, end)

    builder.position_at_end(loop)
    above, value = builder.phi(_INDEX), builder.phi(initial.type)
    offset = builder.sub(above, _INDEX(LANES))
    after = step(value, offset, _MASK([1] * LANES))
    builder.cbranch(builder.icmp_signed(">", offset, _INDEX(0)), loop, end)

    builder.position_at_end(end)
    result = builder.phi(initial.type)
    for node, sources in (
        (above, [(last, last_block), (offset, loop)]),
        (value, [(after_last, last_block), (after, loop)]),
        (result, [(initial, entry), (after_last, last_block), (after, loop)]),
    ):
        for source in sources:
            node.add_incoming(*source)
    return result


def _lower(_: Any, target: Any, at: Any, source: Any, start: Any, count: Any, cost: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        into = _Stretch(context, builder, target, *given[:2])
        out_of = _Stretch(context, builder, source, *given[2:4])
        costs = _in_all_lanes(builder, given[5])

        def step(first: Any, offset: Any, mask: Any) -> Any:
            old, new = into.load(offset, mask), builder.fadd(out_of.load(offset, mask), costs)
            is_less = builder.fcmp_ordered("<", new, old)
            into.store(offset, mask, builder.select(is_less, new, old))
            bits = builder.bitcast(is_less, ir.IntType(LANES))
            return builder.select(builder.icmp_unsigned("!=", bits, bits.type(0)), offset, first)

        return _folded(builder, given[4], _INDEX(-1), step)

    whole = numba.int64
    return whole(target, whole, source, whole, whole, numba.float32), emit


def _least_sum(_: Any, one: Any, at: Any, other: Any, start: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        left = _Stretch(context, builder, one, *given[:2])
        right = _Stretch(context, builder, other, *given[2:4])

        def step(least: Any, offset: Any, mask: Any) -> Any:
            sums = builder.fadd(left.load(offset, mask), right.load(offset, mask))
            return builder.select(builder.fcmp_ordered("<", sums, least), sums, least)

        least = _folded(builder, given[4], _INFINITE, step)
        found = _call(builder, f"llvm.vector.reduce.fmin.v{LANES}f32", _FLOAT, least)
        found.fastmath.add("nnan")  # a sum that is no number was never less
        return found

    whole = numba.int64
    return numba.float32(one, whole, other, whole, whole), emit


lower: Any = extending.intrinsic(_lower)
least_sum: Any = extending.intrinsic(_least_sum)
