"""Look for a rational point at which an inequality certainly fails."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

import sympy as sp
from flint import ctx, fmpq

from derive.algebra.case import SIGNS, compare, conjuncts
from derive.algebra.failures import check_time
from derive.algebra.signs import ZERO
from derive.text.operators import Integral
from numeric.balls import enclose, is_finite
from numeric.digits import as_decimal, as_float
from numeric.exact import Point, is_exactly
from proofs.quadrature import enclosure
from proofs.search import (
    CLEAR,
    PRECISIONS,
    Counterexample,
    decimal,
    is_count,
    pins_of,
    points,
    satisfies,
    separation,
    written,
    written_point,
)

STARTS, STEPS = 6, 150


class Hunt:
    """For a point at which `left operator right` is false. It remembers the nearest misses."""

    def __init__(
        self, claim: sp.Rel, conditions: Sequence[sp.Basic], order: Sequence[str] = ()
    ) -> None:
        self.left, self.right, self.allowed = claim.lhs, claim.rhs, SIGNS[claim.rel_op]
        self.direction = {">": 1, "<": -1}.get(claim.rel_op[0], 0)
        self.conditions = [part for condition in conditions for part in conjuncts(condition)]
        self.order, self.symbols = order, claim.free_symbols
        self.is_slow = claim.has(Integral)
        self.tried: list[tuple[float, Point]] = []
        self._checked = 0

    def sample(self, attempts: int, hint: Sequence[sp.Basic] = ()) -> Counterexample | None:
        attempts = min(attempts, 20) if self.is_slow else attempts
        for point in points([*self.conditions, *hint], self.symbols, attempts):
            if self.visit(point) < -CLEAR:
                break
        return self.confirmed()

    def on_edges(self) -> Counterexample | None:
        """Try the ends of weak assumptions, the zeros of symbols and factors, and each branch."""
        weak = [c.args for c in self.conditions if isinstance(c, sp.LessThan | sp.GreaterThan)]
        zeros = [(symbol, 0) for symbol in sorted(self.symbols, key=str)]
        gap = self.left - self.right
        factors = sp.Mul.make_args(sp.factor(gap)) if _is_small(gap) else ()
        zeros += [(factor.as_base_exp()[0], 0) for factor in factors if factor.free_symbols]
        regions = [compare(a, "==", b) for a, b in weak + zeros]
        regions += sorted(gap.atoms(sp.And, sp.Rel), key=sp.default_sort_key)[:12]
        for region in [] if self.is_slow else regions:
            if example := self.sample(15, [region]):
                return example
        return None

    def visit(self, point: Point) -> float:
        """How far the inequality is from failing, relative to its sides; negative if it fails."""
        check_time()
        result = separation(self.right, self.left, point, PRECISIONS[0])
        if result is None:
            return math.inf
        size, right, left = result
        with ctx.workprec(PRECISIONS[0]):
            gap = as_float(left - right) * self.direction
            fails = size and (left - right) * self.direction < 0
        scale = 1 + abs(as_float(right))
        margin = -size if fails else abs(gap) / scale if size else 0.0
        self.tried.append((margin, point))
        return margin

    def descend(self) -> Counterexample | None:
        """Walk from the nearest misses, and from a few others, towards a failure."""
        rng = random.Random(0)
        pins = pins_of(tuple(self.conditions))
        clear = [pair for pair in self.tried if pair[0] > 1e-9]
        starts = sorted(clear, key=lambda pair: pair[0])[:STARTS] + clear[:STARTS]
        for margin, point in [] if self.is_slow else starts:
            free = [symbol for symbol in point if symbol not in pins and not is_count(symbol)]
            for _ in range(STEPS * bool(free)):
                moved = dict(point)
                for symbol in rng.sample(free, min(len(free), rng.choice((1, 1, 2)))):
                    moved[symbol] = _nudged(point, symbol, rng)
                moved |= {symbol: enclose(value, moved) for symbol, value in pins.items()}
                is_exact = all(type(value) is fmpq for value in moved.values())
                if is_exact and satisfies(moved, self.conditions):
                    found = self.visit(moved)
                    if found < 0 and (example := self.confirmed()):
                        return example
                    if 1e-9 < found < margin:
                        margin, point = found, moved
        return None

    def confirmed(self) -> Counterexample | None:
        ranked, self._checked = (
            sorted(self.tried[self._checked :], key=lambda p: p[0]),
            len(self.tried),
        )
        for margin, point in ranked[:8]:
            for bits in PRECISIONS[:2] if margin <= 0 else ():
                result = separation(self.right, self.left, point, bits)
                if result and result[0]:
                    with ctx.workprec(bits):
                        fails = (result[2] - result[1]) * self.direction < 0
                    if fails and (example := written(point, *result[1:], self.order, bits)):
                        return example
            if margin == 0 and not self.allowed & ZERO and not self.is_slow:
                value = enclosure(self.right, point, PRECISIONS[1])
                other = enclosure(self.left, point, PRECISIONS[1])
                is_tie = type(value) is fmpq and type(other) is fmpq and value == other
                if is_tie or (is_finite(value) and is_exactly(self.left - self.right, point)):
                    text = "0" if is_exactly(self.right, point) else as_decimal(value, 12)
                    return Counterexample(written_point(point, self.order), text, text)
        return None


def _nudged(point: Point, symbol: sp.Symbol, rng: random.Random) -> fmpq:
    """A step of any size, a change of sign, or a move to the side of another symbol."""
    value, choice = as_float(point[symbol]), rng.random()
    if choice < 0.06:
        return -point[symbol]
    if choice < 0.16:
        value = as_float(rng.choice(list(point.values())))
    step = rng.gauss(0, rng.choice((0.02, 0.1, 0.5)))
    return decimal(value * math.exp(step) if value else step, 4)


def _is_small(expr: sp.Expr) -> bool:
    powers = all(power.exp.is_Integer and abs(power.exp) < 9 for power in expr.atoms(sp.Pow))
    return powers and not expr.has(sp.Function) and sp.count_ops(expr) < 20
