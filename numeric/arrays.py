"""Run a float64 program on NumPy arrays."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from derive.algebra.case import SIGNS
from numeric.approximations import MILLS_CENTRE, mills_series
from numeric.program import Program
from numeric.special import evaluator
from numeric.tracked import INPUT_RANGE, UNIT

Array = Any  # a float64 array, or one float that stands for all points
Operations = dict[str, Callable[..., Array]]

DOUBT_LIMIT = 1e-4  # the relative errors that a first-order bound takes as small, in sum
MOST_DOUBT = DOUBT_LIMIT / UNIT
SAFETY = 1.01  # for the terms that a first-order bound leaves out
ZERO_BOUND = sys.float_info.min / UNIT / SAFETY  # a zero stands if the truth is no normal double
TINY_INPUT, HUGE_INPUT = 2.0**-INPUT_RANGE, 2.0**INPUT_RANGE
CHUNK = 16384  # rows per operation, so that temporaries stay in the cache
ALIGNMENT = 8  # doubles in a cache line

_TESTS = {
    SIGNS[">"]: np.greater,
    SIGNS[">="]: np.greater_equal,
    SIGNS["<"]: np.less,
    SIGNS["<="]: np.less_equal,
    SIGNS["=="]: np.equal,
    SIGNS["!="]: np.not_equal,
}
_FLAGS = ("less", "and", "or")


@cache
def _mills_coefficients() -> list[Array]:
    return [np.array(float(c)) for c in reversed(mills_series(55))]


def _mills(x: Array) -> Array:
    """Faster than SciPy's erfcx, and the same polynomial as in the compiled loops."""
    below, t, total = aligned(3, len(x)) if np.ndim(x) == 1 else (None, None, None)
    below = np.add(x, MILLS_CENTRE, out=below)
    t = np.subtract(x, MILLS_CENTRE, out=t)
    t /= below
    first, *others, last = _mills_coefficients()
    total = np.multiply(t, first, out=total)
    for coefficient in others:
        total += coefficient
        total *= t
    total += last
    total /= below
    return total


def _quantile(p: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(p)


OPERATIONS: Operations = {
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
    "mills": _mills,
    "quantile": _quantile,
    "max": np.maximum,
    "min": np.minimum,
    "copysign": np.copysign,
    "step": lambda x: (x >= 0).astype(np.float64),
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


def _operation(op: str, detail: Any, operations: Operations) -> Callable[..., Array]:
    if op == "test":
        return lambda gap: _TESTS[detail](gap, 0.0)
    return partial(_special, detail) if op == "special" else operations[op]


def aligned(count: int, length: int) -> Array:
    """Rows that each start a cache line, where NumPy's vector loops run twice as fast."""
    padded = -(-length // ALIGNMENT) * ALIGNMENT
    memory = np.empty(count * padded + ALIGNMENT)
    start = -memory.ctypes.data // memory.itemsize % ALIGNMENT
    return memory[start : start + count * padded].reshape(count, padded)[:, :length]


Step = tuple[int, Callable[..., Array], tuple[int, ...], int | None, list[int]]


class ArrayRunner:
    def __init__(self, program: Program, operations: Operations = OPERATIONS) -> None:
        self.operations = operations
        self.program = program
        self._start = [np.float64(d) if op == "const" else None for op, _, d in program.code]
        self._inputs = [(at, d) for at, (op, _, d) in enumerate(program.code) if op == "input"]
        self._schedules: dict[frozenset[int], tuple[list[Step], int]] = {}

    def _schedule(self, arrays: frozenset[int]) -> tuple[list[Step], int]:
        """The steps, each with the buffer that it writes to, and how many buffers they need.

        A buffer is used again as soon as it is free, which keeps the working set in the cache.
        """
        code, outputs = self.program.code, self.program.outputs
        last_use = {i: at for at, (_, operands, _) in enumerate(code) for i in operands}
        varying, steps, count = set(arrays), list[Step](), 0
        held: dict[int, int] = {}
        free: list[int] = []
        for at, (op, operands, detail) in enumerate(code):
            if op in ("const", "input"):
                continue
            function = _operation(op, detail, self.operations)
            spent = [i for i in set(operands) if last_use[i] == at and i not in outputs]
            if op != "special":  # which may hand an operand back as its result
                free += [held[i] for i in spent if i in held]
            else:
                held = {i: buffer for i, buffer in held.items() if i not in operands}
            if varying.intersection(operands):
                varying.add(at)
                if isinstance(function, np.ufunc) and op not in _FLAGS:
                    held[at], count = (free.pop(), count) if free else (count, count + 1)
            steps.append(
                (at, function, operands, held.get(at), [i for i in spent if i not in held])
            )
        return steps, count

    def __call__(self, columns: Sequence[Array]) -> list[Array]:
        registers, shapes = self._start.copy(), dict[int, tuple[int, ...]]()
        for at, index in self._inputs:
            registers[at] = columns[index]
            if shape := getattr(columns[index], "shape", ()):
                shapes[at] = shape
        is_flat = len(set(shapes.values())) == 1 and len(max(shapes.values())) == 1
        arrays = frozenset(shapes if is_flat else ())
        if arrays not in self._schedules:
            self._schedules[arrays] = self._schedule(arrays)
        steps, count = self._schedules[arrays]
        buffers = list(aligned(count, *max(shapes.values()))) if count else []
        with np.errstate(all="ignore"):
            for at, function, operands, buffer, spent in steps:
                if buffer is None:
                    registers[at] = function(*[registers[i] for i in operands])
                elif len(operands) == 1:
                    registers[at] = function(registers[operands[0]], out=buffers[buffer])
                else:
                    a, b = operands
                    registers[at] = function(registers[a], registers[b], out=buffers[buffer])
                for i in spent:
                    registers[i] = None
        return [registers[output] for output in self.program.outputs]

    def checked(self, columns: Sequence[Array], rtol: float) -> tuple[list[Array], Array]:
        """The values, and where all are certainly within `rtol` or are zero by underflow."""
        *outputs, doubt = self(columns)
        values, bounds = outputs[: len(outputs) // 2], outputs[len(outputs) // 2 :]
        good = doubt < MOST_DOUBT
        with np.errstate(all="ignore"):
            for value, bound in zip(values, bounds, strict=True):
                within = bound * (SAFETY * UNIT / rtol) < np.abs(value)
                if not within.all():
                    good = good & (within | ((value == 0) & (bound < ZERO_BOUND)))
        return values, good


class ComplexRunner(ArrayRunner):
    """For a program in `Arithmetic.COMPLEX`, whose outputs are real but for rounding."""

    ROUNDING = 4  # a complex product or quotient errs by less than this many real ones

    def __init__(self, program: Program) -> None:
        from scipy.special import erfcx

        operations = OPERATIONS | {
            "complex_sqrt": lambda x: np.sqrt(x + 0j),
            "fold": lambda z: np.where(z.real < 0, -z, z),
            "step": lambda z: (z.real >= 0).astype(np.float64),
            "mills": lambda z: 0.5 * erfcx(z * 0.5**0.5),
        }
        # As plain functions they get no float buffer to write to.
        super().__init__(program, {op: partial(function) for op, function in operations.items()})

    def __call__(self, columns: Sequence[Array]) -> list[Array]:
        outputs = super().__call__(columns)
        count = len(outputs) // 2
        errors = [error * self.ROUNDING for error in outputs[count:]]
        with np.errstate(all="ignore"):
            # An imaginary part that rounding cannot explain means that there is no real value.
            real = [
                np.abs(z.imag) <= e * UNIT for z, e in zip(outputs[:count], errors, strict=False)
            ]
        return [np.where(ok, z.real, np.nan) for ok, z in zip(real, outputs, strict=False)] + errors
