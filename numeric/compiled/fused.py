"""One loop for a branch's conditions, its value, its Greeks and their error bounds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from numeric.arrays import HUGE_INPUT, MOST_DOUBT, SAFETY, TINY_INPUT, ZERO_BOUND, Array
from numeric.compiled.memory import Memory, word
from numeric.compiled.native import Native
from numeric.compiled.vectors import OPERATIONS, Vector, Writer, lanes
from numeric.program import Program
from numeric.tracked import UNIT

DONE = 0  # the state of a row that needs nothing more
MAX_INSTRUCTIONS = 20_000  # compiling more takes longer than it is likely to save


def can_compile(program: Program) -> bool:
    known = {*OPERATIONS, "const", "input", "test"}
    return len(program.code) <= MAX_INSTRUCTIONS and all(op in known for op, _, _ in program.code)


def _trace(program: Program, writer: Writer, inputs: Sequence[Vector]) -> list[Vector]:
    registers: list[Vector] = []
    for op, operands, detail in program.code:
        if op in ("const", "input"):
            registers.append(writer.lift(detail) if op == "const" else inputs[detail])
        else:
            registers.append(writer.operation(op, detail)(*(registers[i] for i in operands)))
    return [registers[output] for output in program.outputs]


class FusedLoop:
    """Where the `guard` conditions certainly hold, it writes the outputs of `body`.

    The state of such a row becomes DONE, or a given mark if an error bound fails.
    """

    def __init__(self, guard: Program, body: Program) -> None:
        self.guard, self.body, self.width = guard, body, lanes()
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
        """The arrays are contiguous and at least `width` long. A column may be one number."""
        scalars = np.empty((len(columns), self.width))
        table = [states.ctypes.data, mark, int(np.float64(SAFETY * UNIT / rtol).view(np.int64))]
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
        outputs = len(self.body.outputs) // 2
        states, mark, _, *words = (memory.word(table, i) for i in range(3 + 2 * columns + outputs))
        scale, last = memory.double(table, 2), builder.sub(count, word(self.width))
        with cgutils.for_range_slice(builder, word(0), count, word(self.width)) as (start, _):
            # The last vector overlaps the one before, and writes the same numbers again.
            row = builder.select(builder.icmp_signed("<", start, last), start, last)
            inputs = [
                memory.load(words[2 * i], builder.mul(row, words[2 * i + 1]))
                for i in range(columns)
            ]
            mine = self._applies(writer, inputs)
            bits = builder.bitcast(mine.value, ir.IntType(self.width))
            with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0))):
                values, good = self._checked(writer, inputs, scale)
                for value, address in zip(values, words[2 * columns :], strict=True):
                    _store_where(memory, mine, value, address, row)
                _record(memory, mine, good, mark, states, row)

    def _applies(self, writer: Writer, inputs: list[Vector]) -> Vector:
        *outputs, doubt = _trace(self.guard, writer, inputs)
        ordinary = [(abs(x) < HUGE_INPUT) & ((abs(x) > TINY_INPUT) | (x == 0.0)) for x in inputs]
        return reduce(
            Vector.__and__, [doubt < MOST_DOUBT, *outputs[: len(outputs) // 2], *ordinary]
        )

    def _checked(
        self, writer: Writer, inputs: list[Vector], scale: Vector
    ) -> tuple[list[Vector], Vector]:
        *outputs, doubt = _trace(self.body, writer, inputs)
        values, bounds = outputs[: len(outputs) // 2], outputs[len(outputs) // 2 :]
        good = doubt < MOST_DOUBT
        for value, bound in zip(values, bounds, strict=True):
            good &= (bound * scale < abs(value)) | ((value == 0.0) & (bound < ZERO_BOUND))
        return [writer.where(value == 0.0, 0.0, value) for value in values], good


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
