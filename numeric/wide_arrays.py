"""Run a program in wide arithmetic on arrays, and judge its results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from numeric import wide
from numeric.arrays import DOUBT_LIMIT, SAFETY, Array
from numeric.program import Builder, Program
from numeric.tracked import UNIT, WIDE_UNIT

VANISHING = -1080  # the binary exponent below which a number rounds to zero, with room to spare


class _OnArrays:
    maximum, minimum, sqrt, rint = np.maximum, np.minimum, np.sqrt, np.rint
    where = staticmethod(np.where)
    product_error = staticmethod(wide.split_product_error)

    @staticmethod
    def exponent(x: Array) -> Array:
        return np.frexp(x)[1] - 1

    @staticmethod
    def power_of_two(k: Array) -> Array:
        return ((np.asarray(k).astype(np.int64) + 1023) << 52).view(np.float64)


ARITHMETIC = wide.Wide(_OnArrays(), np.float64)  # type: ignore[arg-type]


def can_run(program: Program) -> bool:
    return all(op in wide.ARITY or op in ("const", "input", "test") for op, _, _ in program.code)


def _in_wide_operations(program: Program) -> Program:
    exact = set(program.outputs[: len(program.outputs) // 2])
    for at in reversed(range(len(program.code))):
        if at in exact:
            exact.update(program.code[at].operands)
    builder, moved = Builder(program.inputs), list[int]()
    for at, (op, operands, detail) in enumerate(program.code):
        places = [moved[i] for i in operands]
        if op == "test":
            places += map(builder.constant, wide.sign_table(detail))
            op, detail = "by_sign", None
        elif at not in exact and (op == "mul" or (op == "add" and exact.isdisjoint(operands))):
            op = f"rough_{op}"  # such a sum is of majorants, and cannot cancel
        moved.append(builder.emit(op, *places, detail=detail))
    return builder.finish(moved[i] for i in program.outputs)


class WideRunner:
    def __init__(self, program: Program) -> None:
        self.program = _in_wide_operations(program)
        code = self.program.code
        self.constants = {
            at: wide.constant(d) for at, (op, _, d) in enumerate(code) if op == "const"
        }
        self.last_use = {i: at for at, (_, operands, _) in enumerate(code) for i in operands}

    def __call__(self, inputs: Array) -> Array:
        """From (input, high or low, row) to (output, high or low or exponent, row)."""
        operations, outputs = ARITHMETIC.operations(), self.program.outputs
        registers: list[Any] = []
        for at, (op, operands, detail) in enumerate(self.program.code):
            if op == "const":
                registers.append(tuple(map(np.float64, self.constants[at])))
            elif op == "input":
                registers.append(ARITHMETIC.normal(inputs[detail, 0], inputs[detail, 1], 0.0))
            else:
                registers.append(operations[op](*[registers[i] for i in operands]))
            for i in operands:
                if self.last_use[i] == at and i not in outputs:
                    registers[i] = None
        results = np.empty((len(outputs), 3, inputs.shape[-1]))
        for result, output in zip(results, outputs, strict=True):
            result[0], result[1], result[2] = registers[output]
        return results

    def checked(self, inputs: Array, rtol: float) -> tuple[Sequence[Array], Array]:
        """The values as doubles, and where all of them are certainly within `rtol`."""
        with np.errstate(all="ignore"):
            results = self(inputs)
            high, exponent, count = results[:, 0], results[:, 2], len(results) // 2
            values, bounds = high[:count], high[count:-1] * (SAFETY * WIDE_UNIT)
            own, other = exponent[:count], exponent[count:-1]
            within = _scaled(bounds, other - own) < (rtol - UNIT) * np.abs(values)
            vanishes = (own < VANISHING) & (_scaled(bounds, other - VANISHING) < 1)
            good = ((within | vanishes) & np.isfinite(values)).all(axis=0)
            good &= _scaled(high[-1], exponent[-1]) < DOUBT_LIMIT / WIDE_UNIT
            return _scaled(values, own) + 0.0, good


def _scaled(x: Array, exponent: Array) -> Array:
    return np.ldexp(x, np.minimum(np.maximum(exponent, -2000), 2000).astype(np.int32))
