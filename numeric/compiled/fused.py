"""One loop for a branch's conditions, its value, its Greeks and their error bounds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from numeric.arrays import HUGE_INPUT, MOST_DOUBT, SAFETY, TINY_INPUT, ZERO_BOUND, Array, aligned
from numeric.compiled.memory import Memory, word
from numeric.compiled.native import Native
from numeric.compiled.stages import TILE, Tile
from numeric.compiled.vectors import OPERATIONS, Vector, Writer, lanes
from numeric.program import Program
from numeric.tracked import UNIT

DONE = 0  # the state of a row that needs nothing more
AHEAD = 2 * TILE  # rows, for prefetching
MAX_INSTRUCTIONS = 20_000  # compiling more takes longer than it is likely to save


def can_compile(program: Program) -> bool:
    known = {*OPERATIONS, "const", "input", "test"}
    return len(program.code) <= MAX_INSTRUCTIONS and all(op in known for op, _, _ in program.code)


class FusedLoop:
    """Where the `guard` conditions certainly hold, it writes the outputs of `body`.

    The state of such a row becomes DONE, or a given mark if an error bound fails.
    """

    def __init__(self, guard: Program, body: Program) -> None:
        self.guard, self.body, self.width = guard, body, lanes()
        self._slots = len(guard.code) + len(body.code) + 1  # ample; few of them are touched
        described = [(len(p.inputs), p.code, p.outputs) for p in (guard, body)]
        self.native = Native(repr((self.width, described)), self._write)

    def __call__(
        self,
        columns: Sequence[Array],
        results: Sequence[Array],
        states: Array,
        mark: int,
        rtol: float,
    ) -> None:
        """The arrays are contiguous and at least a tile long. A column may be one number."""
        assert len(states) >= TILE
        scalars, scratch = aligned(len(columns), TILE), aligned(self._slots, TILE)
        table = [scratch.ctypes.data, TILE, states.ctypes.data, mark]
        table.append(int(np.float64(SAFETY * UNIT / rtol).view(np.int64)))
        for column, spread in zip(columns, scalars, strict=True):
            if isinstance(column, float):
                spread[:] = column
                table += [spread.ctypes.data, 0]
            else:
                table += [column.ctypes.data, 1]
        arguments = np.array(table + [result.ctypes.data for result in results], dtype=np.int64)
        self.native.run(arguments.ctypes.data, len(states))

    def _write(self, builder: Any, table: Any, count: Any) -> None:
        writer = Writer(builder, self.width, contract=True)
        memory, columns = Memory(writer), len(self.body.inputs)
        size = 5 + 2 * columns + len(self.body.outputs) // 2
        scratch, length, states, mark, _, *words = (memory.word(table, i) for i in range(size))
        tile, scale = Tile(memory, scratch, length), memory.double(table, 4)
        last = builder.sub(count, length)
        found = cgutils.alloca_once(builder, ir.IntType(self.width))
        with cgutils.for_range_slice(builder, word(0), count, length) as (start, _):
            # The last tile overlaps the one before, and writes the same numbers again.
            first = builder.select(builder.icmp_signed("<", start, last), start, last)

            def read(column: int, row: Any) -> Vector:
                address, step = words[2 * column : 2 * column + 2]
                return memory.load(address, builder.add(builder.mul(first, step), row))

            conditions = tile.run(self.guard, read)
            builder.store(found.type.pointee(0), found)
            with tile.loop() as row:
                mine = _applies(conditions(row), [read(i, row) for i in range(columns)])
                mask, bits = tile.keep(mine, row), builder.bitcast(mine.value, found.type.pointee)
                builder.store(builder.or_(builder.load(found), bits), found)
                for i in range(columns):
                    memory.prefetch(
                        words[2 * i],
                        builder.add(
                            builder.mul(builder.add(first, word(AHEAD)), words[2 * i + 1]), row
                        ),
                    )
            with builder.if_then(cgutils.is_true(builder, builder.load(found))):
                outputs = tile.run(self.body, read)
                with tile.loop() as row:
                    values, good = _checked(outputs(row), scale)
                    mine, place = tile.fetch(mask, row), builder.add(first, row)
                    for value, address in zip(values, words[2 * columns :], strict=True):
                        _store_where(memory, mine, value, address, place)
                    _record(memory, mine, good, mark, states, place)
        assert tile.slots <= self._slots


def _applies(conditions: Sequence[Vector], inputs: list[Vector]) -> Vector:
    *outputs, doubt = conditions
    ordinary = [(abs(x) < HUGE_INPUT) & ((abs(x) > TINY_INPUT) | (x == 0.0)) for x in inputs]
    return reduce(Vector.__and__, [doubt < MOST_DOUBT, *outputs[: len(outputs) // 2], *ordinary])


def _checked(results: Sequence[Vector], scale: Vector) -> tuple[list[Vector], Vector]:
    *outputs, doubt = results
    values, bounds = outputs[: len(outputs) // 2], outputs[len(outputs) // 2 :]
    good = doubt < MOST_DOUBT
    for value, bound in zip(values, bounds, strict=True):
        good &= (bound * scale < abs(value)) | ((value == 0.0) & (bound < ZERO_BOUND))
    return [value + 0.0 for value in values], good  # no negative zero


def _store_where(memory: Memory, mask: Vector, value: Vector, address: Any, row: Any) -> None:
    writer = memory.writer
    pointer = memory.pointer(address, row, writer.doubles)
    name, alignment = f"masked.store.v{writer.width}f64.p0", ir.IntType(32)(8)
    writer.intrinsic(name, ir.VoidType(), value.value, pointer, alignment, mask.value)


def _record(memory: Memory, mine: Vector, good: Vector, mark: Any, states: Any, row: Any) -> None:
    builder, byte = memory.builder, ir.IntType(8)
    pointer = memory.pointer(states, row, ir.VectorType(byte, memory.writer.width), size=1)
    new = builder.select(
        good.value, memory.spread(byte(DONE)), memory.spread(builder.trunc(mark, byte))
    )
    builder.store(builder.select(mine.value, new, builder.load(pointer, align=1)), pointer, align=1)
