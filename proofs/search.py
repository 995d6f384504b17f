"""Look for a rational point at which two formulas certainly differ.

The search may be clever or wrong: only the final comparison of balls counts.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import sympy as sp
from flint import arb, ctx, fmpq

from derive.algebra.case import Case, conjuncts
from derive.algebra.failures import check_time
from derive.domain import without
from derive.errors import InputError
from derive.functions import substitute
from derive.sums import is_estimated
from numeric.balls import Number, as_ball, enclose, is_finite
from numeric.digits import as_decimal, as_float
from numeric.exact import Point, holds_at
from proofs.quadrature import enclosure

PRECISIONS = (192, 1024, 8192)
CLEAR = 1e-4  # a relative gap that a reader sees at a glance

Bound = tuple[sp.Expr, sp.Expr]  # (a, b), where a·symbol + b must be positive

# Plausible values come first, so that a counterexample looks like a real case.
_TYPICAL = {
    ("sigma", "delta", "vol"): ("0.2", "0.3", "0.15", "0.45", "0.1"),
    ("T", "tau", "t"): ("2", "0.5", "3", "1.5", "5", "0.25"),
    ("r", "mu"): ("0.05", "0.03", "0.08", "0.1", "-0.02"),
    ("q", "growth"): ("0.02", "0.04", "0.01", "0.07"),
    ("R",): ("3", "5", "1.5"),
    ("X",): ("1.2", "1.1", "1.5", "0.9"),
    ("lam", "lambda"): ("2", "0.5", "3"),
    ("k",): ("-0.1", "0.05", "-0.25", "0.2"),
    ("F_junior",): ("5", "3", "10", "8"),
    ("alpha", "loss", "tax", "stake", "p"): ("0.25", "0.05", "0.5", "0.15", "0.8"),
    ("u",): ("1.1", "1.25", "1.05"),
    ("H",): ("90", "80", "120", "70", "130"),
}
_AMOUNTS = ("100", "110", "95", "120", "85", "105", "75", "140")
_FRACTIONS = ("0.3", "0.15", "0.6", "0.08", "1.5", "0.45", "2.5", "-0.5")


@dataclass(frozen=True)
class Counterexample:
    """Exact parameter values, and two results that ball arithmetic has separated."""

    params: dict[str, str]
    expected: str
    found: str


_counts: ContextVar[frozenset[str]] = ContextVar("counts", default=frozenset())


@contextmanager
def counting(names: Iterable[str]) -> Iterator[None]:
    """Inside, the symbols with these names take whole numbers only."""
    token = _counts.set(frozenset(names))
    try:
        yield
    finally:
        _counts.reset(token)


def is_count(symbol: sp.Symbol) -> bool:
    return bool(symbol.is_integer) or symbol.name in _counts.get()


def decimal(value: float | str, digits: int = 3) -> fmpq:
    return fmpq(
        *Decimal(value if isinstance(value, str) else f"{value:.{digits}g}").as_integer_ratio()
    )


def _draw(symbol: sp.Symbol, rng: random.Random, attempt: int) -> fmpq:
    if is_count(symbol):
        return fmpq(rng.randint(0, 8))
    stem = symbol.name.split("_")[0].rstrip("0123456789")
    pool = next((v for names, v in _TYPICAL.items() if {stem, symbol.name} & set(names)), None)
    pool = pool or (_AMOUNTS if symbol.name[0].isupper() else _FRACTIONS)
    if attempt < 12:
        return decimal(rng.choice(pool) if attempt else pool[0])
    reach = rng.choice((0.3, 1, 1, 3 if attempt > 40 else 1, 7 if attempt > 80 else 1))
    return decimal(
        float(rng.choice(pool)) * 10 ** rng.uniform(-reach, reach) * rng.choice((1, 1, 1, -1))
    )


def _within(low: Number | None, high: Number | None, rng: random.Random) -> fmpq | None:
    """A short decimal between the bounds, of which one may be missing."""
    with ctx.workprec(4096):
        if low is None or high is None:
            edge, side = (low, 1) if high is None else (high, -1)
            step = (
                (abs(as_ball(edge)) if edge != 0 else arb(0.2))
                * rng.choice((0.05, 0.1, 0.25, 0.5))
                * side
            )
            low, high = (edge + step * 0.8, edge + step * 1.2)[::side]
        target = as_ball(low) + (as_ball(high) - as_ball(low)) * rng.uniform(0.15, 0.85)
        for digits in (
            (2, 3, 4, 6, 10, 20, 50, 200, 1100)
            if target.is_finite() and abs(target) < 1e300
            else ()
        ):
            value = decimal(as_decimal(target, digits))
            if as_ball(low) < value < as_ball(high):
                return value
    return None


def points(
    conditions: Iterable[sp.Basic], symbols: Iterable[sp.Symbol], attempts: int
) -> Iterator[Point]:
    """Seeded rational points that satisfy the conditions exactly."""
    conditions = [part for condition in conditions for part in conjuncts(condition)]
    pins = pins_of(tuple(conditions))
    symbols = {*symbols, *(s for condition in conditions for s in condition.free_symbols)}
    free = sorted(symbols - pins.keys(), key=lambda s: (s.name[0] not in "SVXP", s.name))
    pinned = [substitute(condition, pins) for condition in conditions] if pins else conditions
    # With the states last, they can fit whatever the other parameters ask of them.
    orders = [free, sorted(free, key=lambda s: s.name[0] in "SVXP")]
    plans: dict[int, list[list[Bound]]] = {}
    rng, seen = random.Random(0), set()
    for attempt in range(attempts):
        check_time()
        turn = int(attempt > 3 and attempt % 2 == 0)
        if turn not in plans:
            plans[turn] = _bounds(tuple(pinned), tuple(orders[turn]))
        point = _point(orders[turn], plans[turn], rng, attempt)
        if point is not None:
            point |= {symbol: enclose(value, point) for symbol, value in pins.items()}
            key = tuple(map(str, point.values()))
            if (
                key not in seen
                and all(type(v) is fmpq for v in point.values())
                and satisfies(point, conditions)
            ):
                seen.add(key)
                yield point


@lru_cache(maxsize=256)
def pins_of(conditions: tuple[sp.Basic, ...]) -> dict[sp.Symbol, sp.Expr]:
    """Values for the symbols that the equalities determine, in terms of the others."""
    plain = [c for c in conditions if isinstance(c, sp.Rel) and c.lhs.is_Atom and c.rhs.is_Atom]
    equalities = [condition for condition in conditions if isinstance(condition, sp.Eq)]
    numbers = {c.lhs: c.rhs for c in equalities if c.lhs.is_Symbol and c.rhs.is_Rational}
    rest = [c for c in equalities if numbers.get(c.lhs) != c.rhs]
    return Case(plain + rest, numbers).solved().pins if rest else numbers


@lru_cache(maxsize=256)
def _bounds(conditions: tuple[sp.Basic, ...], free: tuple[sp.Symbol, ...]) -> list[list[Bound]]:
    """For each symbol, the inequalities that are linear in it and in which it comes last."""
    bounds, kept = [], list(conditions)
    for symbol in reversed(free):
        found = []
        for condition in kept:
            if getattr(condition, "rel_op", "=")[0] in "<>" and condition.has(symbol):
                gap = condition.gts - condition.lts
                slope = sp.diff(gap, symbol) if gap.is_polynomial(symbol) else symbol
                if not slope.has(symbol):
                    found.append((slope, substitute(gap, {symbol: 0})))
        bounds.append(found)
        kept = without(kept, [symbol])
    return bounds[::-1]


def satisfies(point: Point, conditions: list[sp.Basic]) -> bool:
    if any(is_count(symbol) and value.q != 1 for symbol, value in point.items()):
        return False
    try:
        return all(holds_at(condition, point) for condition in conditions)
    except InputError:
        return False


def _point(
    free: list[sp.Symbol], bounds: list[list[Bound]], rng: random.Random, attempt: int
) -> Point | None:
    point: Point = {}
    for symbol, limits in zip(free, bounds, strict=True):
        lines = [[enclose(part, point, 4096) for part in bound] for bound in limits]
        with ctx.workprec(4096):
            low = max((-rest / slope for slope, rest in lines if slope > 0), default=None)
            high = min((-rest / slope for slope, rest in lines if slope < 0), default=None)
        value = _draw(symbol, rng, attempt)
        for _ in range(4):
            if (low is None or value > low) and (high is None or value < high):
                break
            value = _draw(symbol, rng, max(attempt, 1))
        else:
            value = low if low == high else _within(low, high, rng)
        if type(value) is not fmpq:
            return None
        point[symbol] = value
    return point


def _is_infinite(x: Number) -> bool:
    return type(x) is arb and bool(abs(x) == arb("inf"))


def separation(
    expected: sp.Expr, found: sp.Expr, point: Point, bits: int
) -> tuple[float, Number, Number] | None:
    """The relative gap if the two values certainly differ, zero if they overlap, None if undefined."""
    left, right = enclosure(expected, point, bits), enclosure(found, point, bits)
    if (_is_infinite(left) and is_finite(right)) or (is_finite(left) and _is_infinite(right)):
        return 1.0, left, right
    if not (is_finite(left) and is_finite(right)):
        return None
    with ctx.workprec(bits):
        gap = left - right
        if not (gap > 0 or gap < 0):
            return None if is_estimated(expected) or is_estimated(found) else (0.0, left, right)
        size = max(as_float(abs(gap) / (abs(left) + abs(right))), 1e-300)
    is_ordinary = all(x == 0 or 1e-6 < abs(as_float(x)) < 1e9 for x in (left, right))
    return (size if is_ordinary else min(size, CLEAR / 2)), left, right


def find_difference(
    expected: sp.Expr,
    found: sp.Expr,
    regions: Sequence[Sequence[sp.Basic]],
    order: Sequence[str] = (),
    attempts: int = 120,
    precisions: Sequence[int] = PRECISIONS,
) -> tuple[Counterexample | None, int]:
    """A counterexample in one of the regions, and at how many points the two sides agreed."""
    symbols = expected.free_symbols | found.free_symbols
    agreeing: list[Point] = []
    best: tuple[float, Point] | None = None
    for region in regions:
        for count, point in enumerate(points(region, symbols, attempts)):
            result = separation(expected, found, point, PRECISIONS[0])
            if result is not None and not result[0]:
                agreeing.append(point)
            elif result is not None and (best is None or result[0] > best[0]):
                best = result[0], point
            if best and (best[0] > CLEAR or count > 30):
                break
        if best:
            break
    for bits in precisions:
        for point in [best[1]] if best else agreeing[:: max(1, len(agreeing) // 4)]:
            result = separation(expected, found, point, bits)
            if result and result[0] and (example := written(point, *result[1:], order, bits)):
                return example, len(agreeing)
    return None, len(agreeing)


def written(
    point: Point, expected: Number, found: Number, order: Sequence[str], bits: int
) -> Counterexample | None:
    """The counterexample with enough digits to show the gap, if the balls have them."""
    if _is_infinite(expected) or _is_infinite(found):
        return Counterexample(
            written_point(point, order), as_decimal(expected, 12), as_decimal(found, 12)
        )
    with ctx.workprec(bits):
        relative = abs(as_ball(expected - found)) / as_ball(abs(expected) + abs(found))
        digits = (
            max(12, 4 - math.floor(float(relative.log()) / math.log(10))) if relative > 0 else bits
        )
    sides = [
        fmpq(0) if type(x) is arb and x.contains(0) and bits == PRECISIONS[-1] else x
        for x in (expected, found)
    ]
    if any(type(x) is arb and x.rel_accuracy_bits() < 3.33 * digits + 8 for x in sides):
        return None
    return Counterexample(written_point(point, order), *(as_decimal(x, digits) for x in sides))


def written_point(point: Point, order: Sequence[str] = ()) -> dict[str, str]:
    ranked = sorted(
        point, key=lambda s: (order.index(s.name) if s.name in order else len(order), s.name)
    )
    return {symbol.name: _exact_text(point[symbol]) for symbol in ranked}


def _exact_text(value: fmpq) -> str:
    text = as_decimal(value, 1200)
    return text if decimal(text) == value else str(value)
