"""Run a program in ball arithmetic: each result holds the true value.

Rational inputs stay exact for as long as the operations are rational, so ties and zero
divisors are recognised. Where a value does not exist the ball is NaN.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from derive.algebra.signs import ANY, NEGATIVE, POSITIVE, ZERO
from numeric.program import Program, compile_exact

Number = Any  # an fmpq, an arb or an acb

NAN = arb("nan")
_TRUE, _FALSE, _UNSURE = fmpq(1), fmpq(0), arb(0.5, 0.5)
MAX_EXACT_BITS = 200_000


def as_ball(x: Number) -> Number:
    return arb(x) if type(x) is fmpq else x


def signs(x: Number) -> int:
    """The signs that the true value may have."""
    if type(x) is acb:
        return signs(x.real) if x.imag.is_zero() else ANY
    return (not x >= 0) * NEGATIVE | (not (x > 0 or x < 0)) * ZERO | (not x <= 0) * POSITIVE


def is_finite(x: Number) -> bool:
    return type(x) is fmpq or bool(x.is_finite())


@cache
def _constants(precision: int) -> tuple[arb, arb]:
    return -arb(2).rsqrt(), (2 * arb.pi()).rsqrt()


def _divide(a: Number, b: Number) -> Number:
    try:
        return a / b
    except ZeroDivisionError:
        return NAN


def _square(x: Number) -> Number:
    if type(x) is fmpq:
        return x * x if x.height_bits() < MAX_EXACT_BITS else arb(x) * arb(x)
    return (x * x).nonnegative_part() if type(x) is arb and x.contains(0) else x * x


def _sqrt(x: Number, imaginary: bool = False) -> Number:
    if type(x) is fmpq and x >= 0 and x.p.is_square() and x.q.is_square():
        return fmpq(x.p.isqrt(), x.q.isqrt())
    x = as_ball(x)
    return acb(x).sqrt() if imaginary and type(x) is arb and not x >= 0 else x.sqrt()


def _exp(x: Number) -> Number:
    if type(x) is fmpq:
        return arb(x).exp() if x else _TRUE
    return x.exp()


def _log(x: Number) -> Number:
    if type(x) is fmpq:
        return (
            _FALSE if x == 1 else (arb(x - 1).log1p() if abs(x - 1) < fmpq(1, 2) else arb(x).log())
        )
    return x.log()


def _power(base: Number, exponent: Number) -> Number:
    if type(base) is not acb and base == 0 and type(exponent) is not acb:
        return _FALSE if exponent > 0 else _TRUE if exponent == 0 else NAN
    is_whole = type(exponent) is fmpq and exponent.q == 1
    if is_whole and type(base) is fmpq and abs(exponent.p) * base.height_bits() < MAX_EXACT_BITS:
        return base ** int(exponent.p)
    return as_ball(base) ** exponent.p if is_whole else _exp(_log(base) * exponent)


def _cdf(x: Number) -> Number:
    return (_constants(ctx.prec)[0] * x).erfc() / 2


def _pdf(x: Number) -> Number:
    return _exp(_square(x) / -2) * _constants(ctx.prec)[1]


def _quantile(p: Number) -> Number:
    if type(p) is fmpq and p > fmpq(1, 2):
        return -_quantile(1 - p)
    return as_ball(2 * p).erfcinv() / _constants(ctx.prec)[0]


def _larger(a: Number, b: Number) -> Number:
    if acb in (type(a), type(b)) or not (is_finite(a) and is_finite(b)):
        return NAN
    return a if a >= b else b if b >= a else as_ball(a).max(as_ball(b))


def _test(accepted: int, gap: Number) -> Number:
    if type(gap) is arb and gap.is_nan():
        return NAN
    possible = signs(gap)
    return _FALSE if not possible & accepted else _UNSURE if possible & ~accepted else _TRUE


def _where(flag: Number, yes: Number, no: Number) -> Number:
    if flag == 1 or flag == 0:
        return yes if flag == 1 else no
    if not (is_finite(flag) and is_finite(yes) and is_finite(no)) or acb in (type(yes), type(no)):
        return NAN
    return as_ball(yes).union(as_ball(no))


OPERATIONS: dict[str, Callable[..., Number]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _divide,
    "abs": abs,
    "square": _square,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log1p": lambda x: as_ball(x).log1p(),
    "power": _power,
    "cdf": _cdf,
    "pdf": _pdf,
    "erf": lambda x: as_ball(x).erf(),
    "erfc": lambda x: as_ball(x).erfc(),
    "quantile": _quantile,
    "max": _larger,
    "min": lambda a, b: -_larger(-a, -b),
    "where": _where,
    "pi": arb.pi,
}


def real_part(x: Number) -> Number:
    """The real ball of a value that is known to be real; NaN if it is certainly not."""
    if type(x) is not acb:
        return x
    return x.real if x.imag.contains(0) else NAN


class Runner:
    """With `imaginary`, square roots may leave the real line on the way to a real result."""

    def __init__(self, program: Program, imaginary: bool = False) -> None:
        self.program = program
        self._start: list[Number] = [None] * len(program.code)
        self._inputs: list[tuple[int, int]] = []
        self._steps: list[tuple[int, Callable[..., Number], int, int, tuple[int, ...]]] = []
        for position, (op, operands, detail) in enumerate(program.code):
            if op == "input":
                self._inputs.append((position, detail))
            elif op == "const":
                is_exact = isinstance(detail, Fraction)
                self._start[position] = (
                    fmpq(*detail.as_integer_ratio()) if is_exact else arb(detail)
                )
            else:
                first, second = (*operands, -1, -1)[:2] if len(operands) in (1, 2) else (-1, -1)
                self._steps.append(
                    (position, _operation(op, detail, imaginary), first, second, operands)
                )

    def registers(self, values: Sequence[Number]) -> list[Number]:
        registers = self._start.copy()
        for position, index in self._inputs:
            registers[position] = values[index]
        for position, function, first, second, operands in self._steps:
            if second >= 0:
                registers[position] = function(registers[first], registers[second])
            elif first >= 0:
                registers[position] = function(registers[first])
            else:
                registers[position] = function(*[registers[i] for i in operands])
        return registers

    def __call__(self, values: Sequence[Number]) -> list[Number]:
        registers = self.registers(values)
        return [real_part(registers[output]) for output in self.program.outputs]


def _operation(op: str, detail: Any, imaginary: bool) -> Callable[..., Number]:
    if op == "test":
        return partial(_test, detail)
    if op == "special":
        from numeric.special import evaluator

        return evaluator(detail).ball
    return partial(_sqrt, imaginary=True) if op == "sqrt" and imaginary else OPERATIONS[op]


@lru_cache(maxsize=2048)
def runner_for(expr: sp.Basic) -> Runner:
    return Runner(compile_exact([expr], sorted(expr.free_symbols, key=str)), imaginary=True)


def enclose(expr: sp.Basic, point: dict[sp.Symbol, Number], bits: int = 128) -> Number:
    """A ball around `expr` at the point, evaluated as written. A condition gives 1 or 0."""
    runner = runner_for(expr)
    with ctx.workprec(bits):
        return runner([point[symbol] for symbol in runner.program.inputs])[0]
