"""Write a program as a run of short loops over one tile of rows.

In a single long body each exp waits on the one before and registers spill. In a short loop the
processor overlaps iterations, and what passes between loops stays in the first-level cache.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import cgutils

from numeric.compiled.memory import Memory, word
from numeric.compiled.vectors import Vector
from numeric.program import Program

TILE = 64  # rows
STAGE_COST = 80
COSTS = dict.fromkeys(("exp", "expm1", "log", "log1p", "mills"), 40) | {"div": 8, "sqrt": 12}


def _stages(program: Program) -> list[list[int]]:
    stages, cost = [list[int]()], 0
    for at, (op, _, _) in enumerate(program.code):
        if op not in ("const", "input"):
            if cost >= STAGE_COST:
                stages.append([])
                cost = 0
            stages[-1].append(at)
            cost += COSTS.get(op, 1)
    return stages


class Tile:
    """Scratch memory in slots of one value a row. `length` must not be known to the optimiser,
    which would unroll the loops and join them again."""

    def __init__(self, memory: Memory, scratch: Any, length: Any) -> None:
        self.memory, self.scratch, self.length = memory, scratch, length
        self.slots = 0
        self._free: list[int] = []

    @contextmanager
    def loop(self) -> Iterator[Any]:
        builder, step = self.memory.builder, word(self.memory.writer.width)
        with cgutils.for_range_slice(builder, word(0), self.length, step) as (row, _):
            yield row

    def _pointer(self, slot: int, row: Any, kind: Any) -> Any:
        return self.memory.pointer(
            self.scratch, self.memory.builder.add(row, word(slot * TILE)), kind
        )

    def keep(self, x: Vector, row: Any) -> tuple[int, Any]:
        slot = self._free.pop() if self._free else self.slots
        self.slots = max(self.slots, slot + 1)
        self.memory.builder.store(x.value, self._pointer(slot, row, x.value.type), align=1)
        return slot, x.value.type

    def fetch(self, kept: tuple[int, Any], row: Any) -> Vector:
        pointer = self._pointer(kept[0], row, kept[1])
        return Vector(self.memory.writer, self.memory.builder.load(pointer, align=1))

    def run(
        self, program: Program, read: Callable[[int, Any], Vector]
    ) -> Callable[[Any], Sequence[Vector]]:
        """Write the loops. The result gives the outputs at a row, inside a later loop."""
        code, writer, stages = program.code, self.memory.writer, _stages(program)
        last_stage = {
            i: k for k, stage in enumerate(stages) for at in stage for i in code[at].operands
        }
        last_stage |= dict.fromkeys(program.outputs, len(stages))
        kept: dict[int, tuple[int, Any]] = {}

        def value(at: int, row: Any, known: dict[int, Vector]) -> Vector:
            if at not in known:
                op, _, detail = code[at]
                if op in ("const", "input"):
                    known[at] = writer.lift(detail) if op == "const" else read(detail, row)
                else:
                    known[at] = self.fetch(kept[at], row)
            return known[at]

        for k, stage in enumerate(stages):
            with self.loop() as row:
                known: dict[int, Vector] = {}
                for at in stage:
                    op, operands, detail = code[at]
                    known[at] = writer.operation(op, detail)(
                        *(value(i, row, known) for i in operands)
                    )
                self._free += [kept.pop(at)[0] for at in list(kept) if last_stage[at] == k]
                kept |= {at: self.keep(known[at], row) for at in stage if last_stage[at] > k}
        return lambda row: [value(at, row, {}) for at in program.outputs]
