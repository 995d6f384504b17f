"""Run a float64 program on NumPy arrays."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from derive.algebra.case import SIGNS
from numeric.program import Program
from numeric.special import evaluator
from numeric.tracked import UNIT

Array = Any  # a float64 array, or one float that stands for all points

SMALLEST = 1e-280  # nearer to underflow than this, a bound is not trusted
MOST_DOUBT = 1e-3 / UNIT
SAFETY = 1.01  # for the terms that a first-order bound leaves out

_TESTS = {
    SIGNS[">"]: np.greater,
    SIGNS[">="]: np.greater_equal,
    SIGNS["<"]: np.less,
    SIGNS["<="]: np.less_equal,
    SIGNS["=="]: np.equal,
    SIGNS["!="]: np.not_equal,
}
OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "mills": lambda x: 0.5 * special.erfcx(x * 0.5**0.5),
    "quantile": special.ndtri,
    "max": np.maximum,
    "min": np.minimum,
    "copysign": np.copysign,
    "less": np.less,
    "and": np.logical_and,
    "or": np.logical_or,
    "where": np.where,
    "first": operator.itemgetter(0),
    "second": operator.itemgetter(1),
}


def _special(function: type, *operands: Array) -> tuple[Array, Array]:
    count = len(operands) // 2
    arrays = [np.atleast_1d(array) for array in np.broadcast_arrays(*operands)]
    return evaluator(function).floats(arrays[:count], arrays[count:])


class ArrayRunner:
    def __init__(self, program: Program) -> None:
        self.program = program
        last_use = {i: at for at, (_, operands, _) in enumerate(program.code) for i in operands}
        self._start = [np.float64(d) if op == "const" else None for op, _, d in program.code]
        self._inputs = [(at, d) for at, (op, _, d) in enumerate(program.code) if op == "input"]
        self._steps = []
        for at, (op, operands, detail) in enumerate(program.code):
            if op not in ("const", "input"):
                # Freeing each array after its last use keeps the working set in the cache.
                spent = [i for i in set(operands) if last_use[i] == at and i not in program.outputs]
                self._steps.append((at, self._operation(op, detail), operands, spent))

    @staticmethod
    def _operation(op: str, detail: Any) -> Callable[..., Array]:
        if op == "test":
            return lambda gap: _TESTS[detail](gap, 0.0)
        return partial(_special, detail) if op == "special" else OPERATIONS[op]

    def __call__(self, columns: Sequence[Array]) -> list[Array]:
        registers = self._start.copy()
        for at, index in self._inputs:
            registers[at] = columns[index]
        with np.errstate(all="ignore"):
            for at, function, operands, spent in self._steps:
                registers[at] = function(*[registers[i] for i in operands])
                for i in spent:
                    registers[i] = None
        return [registers[output] for output in self.program.outputs]

    def checked(self, columns: Sequence[Array], rtol: float) -> tuple[list[Array], Array]:
        """The values, and where all of them are certainly within `rtol`."""
        *outputs, doubt = self(columns)
        values, bounds = outputs[: len(outputs) // 2], outputs[len(outputs) // 2 :]
        good = doubt < MOST_DOUBT
        with np.errstate(all="ignore"):
            for value, bound in zip(values, bounds, strict=True):
                size = np.abs(value)
                within = (bound * (SAFETY * UNIT / rtol) <= size) & (size < np.inf)
                good = good & within & ((size > SMALLEST) | (bound == 0))
        return values, good
