"""The sign of an expression on a bounded box, by subdivision in ball arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from flint import arb, ctx, fmpq

from derive.algebra.case import Case
from derive.algebra.failures import Split, Undecidable, check_time
from derive.domain import without
from numeric.balls import Runner, as_ball, enclose, is_finite
from numeric.exact import Point
from numeric.program import compile_exact
from proofs.edges import edges
from proofs.integrals import is_smooth

MAX_BOXES = 60_000
BITS = 80

Box = list[tuple[fmpq, fmpq]]


@dataclass(frozen=True)
class Outcome:
    """`suspect` is a point at which the expression seems to be negative."""

    is_positive: bool
    suspect: Point | None = None


def subdivide(expr: sp.Expr, conditions: Sequence[sp.Basic]) -> Outcome:
    """Whether `expr`, which has no branches, is positive wherever the conditions hold."""
    case, symbols = Case(conditions), sorted(expr.free_symbols, key=str)
    whole = _bounding_box(symbols, case)
    if whole is None:
        return Outcome(False)
    tests = [c for c in without(conditions, _others(case, symbols)) if len(c.free_symbols) > 1]
    slopes = _slopes(expr, symbols, case)
    value = Runner(compile_exact([expr], symbols))
    on_box = Runner(compile_exact([expr, *slopes, *tests], symbols))
    pending = [whole]
    with ctx.workprec(BITS):
        for _ in range(MAX_BOXES):
            if not pending:
                return Outcome(True)
            check_time()
            box = pending.pop()
            direct, *rest = on_box([arb(low).union(arb(high)) for low, high in box])
            gradient, truths = rest[: len(slopes)], rest[len(slopes) :]
            if direct > 0 or any(truth == 0 for truth in truths):
                continue
            middle = [(low + high) / 2 for low, high in box]
            (centre,) = value(middle)
            if not symbols or (centre < 0 and all(truth == 1 for truth in truths)):
                return Outcome(False, dict(zip(symbols, middle, strict=True)))
            widths = [arb(high - low) for low, high in box]
            if gradient and all(map(is_finite, (direct, *gradient))):
                # The mean value theorem; and where a slope has one sign, the least is on a face.
                widths = [
                    abs(as_ball(g)).upper() * w for g, w in zip(gradient, widths, strict=True)
                ]
                if centre - sum(widths) / 2 > 0:
                    continue
                face = [
                    (low, low) if g > 0 else (high, high) if g < 0 else (low, high)
                    for g, (low, high) in zip(gradient, box, strict=True)
                ]
                if face != box and all(truth == 1 for truth in truths):
                    pending.append(face)
                    continue
            else:
                widths = [
                    w / (b - a) if b > a else w for w, (a, b) in zip(widths, whole, strict=True)
                ]
            place = max(range(len(box)), key=lambda i: float(widths[i]))
            low, high = box[place]
            if (high - low) * 2**40 <= whole[place][1] - whole[place][0]:
                break
            for half in ((low, middle[place]), (middle[place], high)):
                pending.append([*box[:place], half, *box[place + 1 :]])
    return Outcome(False)


def _others(case: Case, symbols: Sequence[sp.Symbol]) -> set[sp.Symbol]:
    return {s for condition in case.conditions for s in condition.free_symbols} - set(symbols)


def _bounding_box(symbols: list[sp.Symbol], case: Case) -> Box | None:
    box = []
    for x in symbols:
        ends: dict[int, list[fmpq]] = {1: [], -1: []}
        for edge in edges(Case(without(case.conditions, _others(case, [x]))), x):
            level = enclose(edge.level, {}, BITS)
            if type(level) is not fmpq and is_finite(level):
                mantissa, exponent = (level.lower() if edge.side > 0 else level.upper()).man_exp()
                level = fmpq(mantissa) * fmpq(2) ** int(exponent)
            ends[edge.side] += [level] * is_finite(level)
        if not ends[1] or not ends[-1]:
            return None
        box.append((max(ends[1]), min(ends[-1])))
    return box


def _slopes(expr: sp.Expr, symbols: list[sp.Symbol], case: Case) -> list[sp.Expr]:
    """Derivatives that hold on the whole box, whatever the other conditions say."""
    try:
        form = case.form(expr)
        if all(is_smooth(form, x, case) for x in symbols):
            return [sp.diff(expr, x) for x in symbols]
    except (Split, Undecidable):
        pass
    return []
