"""Wide arithmetic on vectors. One compiled interpreter runs every program."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numba.core import cgutils

from numeric import wide
from numeric.arrays import Array
from numeric.compiled.memory import Memory, word
from numeric.compiled.native import Native
from numeric.compiled.vectors import Writer, lanes
from numeric.program import Program
from numeric.wide_arrays import WideRunner

OPCODES = {op: number for number, op in enumerate(["input", "output", *wide.ARITY])}
FIELDS = 6  # an opcode, a target and up to four operands


def _write(builder: Any, table: Any, count: Any) -> None:
    writer = Writer(builder, lanes(), contract=False)
    memory, arithmetic = Memory(writer), wide.Wide(writer, writer.lift)
    code, length, registers, inputs, outputs = (memory.word(table, i) for i in range(5))

    def places(index: Any, parts: int, size: Any, start: Any) -> list[Any]:
        first = builder.mul(index, word(parts))
        return [
            builder.add(builder.mul(builder.add(first, word(i)), size), start) for i in range(parts)
        ]

    def register(index: Any) -> list[Any]:
        return places(index, 3, word(writer.width), word(0))

    def execute(op: str, target: Any, operands: list[Any], row: Any) -> None:
        address, written = registers, register(target)
        if op == "input":
            high, low = (memory.load(inputs, at) for at in places(operands[0], 2, count, row))
            result: Any = arithmetic.normal(high, low, 0.0)
        elif op == "output":
            result = [memory.load(registers, at) for at in register(operands[0])]
            address, written = outputs, places(target, 3, count, row)
        else:
            used = operands[: wide.ARITY[op]]
            values = [tuple(memory.load(registers, at) for at in register(i)) for i in used]
            result = arithmetic.operations()[op](*values)
        for part, at in zip(result, written, strict=True):
            memory.store(part, address, at)

    with (
        cgutils.for_range_slice(builder, word(0), count, word(writer.width)) as (row, _),
        cgutils.for_range_slice(builder, word(0), length, word(FIELDS)) as (at, _),
    ):
        opcode, target, *operands = (
            memory.word(code, builder.add(at, word(i))) for i in range(FIELDS)
        )
        after = builder.append_basic_block()
        switch = builder.switch(opcode, after)
        for op, number in OPCODES.items():
            builder.position_at_end(builder.append_basic_block())
            switch.add_case(word(number), builder.block)
            execute(op, target, operands, row)
            builder.branch(after)
        builder.position_at_end(after)


@cache
def _interpreter() -> Native:
    return Native(f"wide interpreter on {lanes()} lanes", _write)


class CompiledWideRunner(WideRunner):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._native, self._width = _interpreter(), lanes()
        code, outputs = self.program.code, self.program.outputs
        places = {at: place for place, at in enumerate(self.constants)}
        rows, free, count = [], list[int](), len(places)
        for at, (op, operands, detail) in enumerate(code):
            if op != "const":
                spent = {i for i in operands if self.last_use[i] == at and i not in outputs}
                free += [places[i] for i in spent if i not in self.constants]
                places[at], count = (free.pop(), count) if free else (count, count + 1)
                read = [detail] if op == "input" else [places[i] for i in operands]
                rows.append([OPCODES[op], places[at], *read])
        rows += [[OPCODES["output"], k, places[at]] for k, at in enumerate(outputs)]
        self._code = np.array([row + [0] * (FIELDS - len(row)) for row in rows], dtype=np.int64)
        self._registers = np.zeros((count, 3, self._width))
        for at, value in self.constants.items():
            self._registers[places[at]] = np.array(value)[:, None]

    def __call__(self, inputs: Array) -> Array:
        count = inputs.shape[-1]
        padded = np.ones((len(inputs), 2, -(-count // self._width) * self._width))
        padded[..., :count] = inputs
        registers = self._registers.copy()
        results = np.empty((len(self.program.outputs), 3, padded.shape[-1]))
        addresses = [array.ctypes.data for array in (registers, padded, results)]
        table = np.array([self._code.ctypes.data, self._code.size, *addresses], dtype=np.int64)
        self._native.run(table.ctypes.data, padded.shape[-1])
        return results[..., :count]
