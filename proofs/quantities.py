"""Enclose an expression in claims and parameters at one point.

A claim or its derivative at exact parameters goes to its kernel, so lattices and schedules serve
too. Anything else that is not arithmetic is first put in closed form.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq

from derive.claim import Claim
from derive.errors import InputError, unknown
from derive.functions import At, Diff, Ref, substitute
from derive.model import Model
from derive.text.operators import Binder, Integral, Operator, Root
from derive.writing import as_text
from numeric.balls import NAN, Number, as_ball, enclose, is_finite
from numeric.dispatch import kernel_for
from numeric.inputs import exact_number
from proofs.calculus import Calculus
from proofs.quadrature import enclosure

INDEX = "index"  # the name that picks a date, as in survival(index = 2)
GUARD_BITS = 64

Given = Mapping[str, Any]


def required(claim: Claim) -> list[str]:
    return [p.name for p in claim.parameters if p.default is None]


def claim_value(claim: Claim, greek: str | None, given: Given, index: Any, bits: int) -> Number:
    (value,) = kernel_for(claim, [greek or "value"], with_value=False).balls(given, bits)
    if not isinstance(value, list | tuple):
        return value
    date = fmpq(0) if index is None or isinstance(index, arb) else exact_number(index, INDEX)
    if date.q != 1 or not 1 <= date <= len(value):
        raise InputError(
            f"{claim.address} has a value per date: give an index from 1 to {len(value)}"
        )
    return value[int(date.p) - 1]


def is_dated(claim: Claim) -> bool:
    return bool(getattr(claim.definition, "per_date", False))


class Quantity:
    def __init__(self, model: Model, expr: sp.Expr) -> None:
        self.model, self.expr = model, expr
        self.calculus = Calculus(model, model.process)
        self.claims = self.calculus.claims(expr)
        known = model.parameters | {n: p for c in self.claims for n, p in c.vocabulary.items()}
        self.defaults = {name: p.default for name, p in known.items() if p.default is not None}
        self.names = [*known, *sorted(x.name for x in expr.atoms(sp.Symbol) - expr.atoms(Ref))]
        self.names += [INDEX] * any(map(is_dated, self.claims))
        self._outlines: dict[sp.Basic, tuple[sp.Basic, dict[sp.Basic, sp.Symbol]]] = {}
        self._closed_forms: dict[sp.Basic, tuple[sp.Expr, list[sp.Basic]]] = {}

    def missing(self, given: Given) -> list[str]:
        return sorted(self._inputs(self.expr) - given.keys() - self.defaults.keys())

    def _inputs(self, expr: sp.Basic) -> set[str]:
        if isinstance(expr, Ref):
            return set(required(self.model.claim(expr.name)))
        if isinstance(expr, sp.Symbol):
            return {expr.name}
        if isinstance(expr, At):
            bound, others = list(expr.changes), expr.args[2::2]
        elif isinstance(expr, Binder):
            bound, others = [expr.args[1]], expr.args[2:]
        else:
            return set().union(*map(self._inputs, expr.args))
        inner = self._inputs(expr.args[0]) - {x.name for x in bound}
        return inner.union(*map(self._inputs, others))

    def value(self, given: Given, bits: int) -> Number:
        return self._value(self.expr, {**self.defaults, **given}, bits)

    def _value(self, expr: sp.Basic, given: Given, bits: int) -> Number:
        if expr not in self._outlines:
            parts = {part: sp.Dummy() for part in _outermost(expr)}
            self._outlines[expr] = substitute(expr, parts), parts
        outline, parts = self._outlines[expr]
        point = {name: self._part(part, given, bits) for part, name in parts.items()}
        point |= {x: _number(given, x.name) for x in outline.free_symbols - point.keys()}
        return point[outline] if outline in point else enclose(outline, point, bits + GUARD_BITS)

    def _part(self, part: sp.Basic, given: Given, bits: int) -> Number:
        if isinstance(part, At):
            changes = {x.name: self._value(a, given, bits) for x, a in part.changes.items()}
            return self._value(part.args[0], {**given, **changes}, bits)
        if isinstance(part, Root):
            f, x, *ends = part.args
            low, high = (_near(self._value(end, given, bits), bits) for end in ends)
            found = sign_change(
                lambda at: self._value(f, {**given, x.name: at}, bits + 16), low, high, bits
            )
            if found is None:
                raise InputError(f"root: the signs at the two ends of {x}'s range are not opposite")
            return found
        base, variables = part, list[str]()
        while isinstance(base, Diff):
            base, variables = base.args[0], [*variables, base.args[1].name]
        if isinstance(base, Ref):
            claim = self.model.claim(base.name)
            own = {name: value for name, value in given.items() if name in claim.vocabulary}
            is_exact = not any(isinstance(value, arb) for value in own.values())
            if is_exact and set(variables) <= claim.vocabulary.keys():
                order = f"d{len(variables)}" if len(variables) > 1 else "d"
                greek = "/d".join([order, *variables]) if variables else None
                return claim_value(claim, greek, own, given.get(INDEX), bits)
        return self._in_closed_form(part, given, bits)

    def _in_closed_form(self, part: sp.Basic, given: Given, bits: int) -> Number:
        if part not in self._closed_forms:
            if any(p.kind == "list" for c in self.calculus.claims(part) for p in c.parameters):
                raise InputError(
                    "a claim on a schedule needs exact parameters, and no limit or integral"
                )
            needs = [c for c in self.calculus.needs(part, False) if self.calculus.is_plain(c)]
            self._closed_forms[part] = self.calculus.value(part, needs, "stopped"), needs
        expr, conditions = self._closed_forms[part]
        if expr.has(Root):
            raise InputError("a root cannot stand inside a derivative, a limit or an integral")
        point = {x: _number(given, x.name) for x in expr.free_symbols}
        for condition in conditions:
            if all(x.name in given for x in condition.free_symbols):
                at = {x: _number(given, x.name) for x in condition.free_symbols}
                holds = enclose(condition, at, bits + GUARD_BITS)
                if holds == 0:
                    raise InputError(f"the parameters must satisfy {as_text(condition)}")
                if not holds == 1:  # noqa: SIM201 (for balls, != is not its opposite)
                    return NAN
        if expr.has(Integral) and any(isinstance(value, arb) for value in point.values()):
            return NAN
        if expr in (sp.oo, -sp.oo):
            return arb("inf" if expr is sp.oo else "-inf")
        return enclosure(expr, point, bits + GUARD_BITS)


def require_known(given: Given, quantities: list[Quantity]) -> None:
    """Each given name must serve one of the quantities, or be a parameter of their models."""
    names = [name for quantity in quantities for name in quantity.names]
    for name in given:
        if name not in names:
            raise unknown("parameter", name, names)


def _outermost(expr: sp.Basic) -> list[sp.Basic]:
    if isinstance(expr, Ref | At | Diff | Operator):
        return [expr]
    return [part for argument in expr.args for part in _outermost(argument)]


def _number(given: Given, name: str) -> Number:
    if name not in given:
        raise InputError(f"it needs a value for {name}")
    value = given[name]
    return value if isinstance(value, arb) else exact_number(value, name)


def _near(x: Number, bits: int) -> fmpq:
    """A rational at or next to x."""
    if type(x) is fmpq:
        return x
    if not is_finite(x):
        raise InputError("root: the ends of the range must be finite")
    with ctx.workprec(bits + 16):
        mantissa, exponent = (x.mid() + 0).mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def sign_change(f: Callable[[fmpq], Number], a: fmpq, b: fmpq, bits: int) -> Number | None:
    """A ball with certain, opposite signs of f at its ends; None if those at a and b are not.

    The Illinois method, with a bisection whenever three steps fail to halve the range.
    """

    def sign(y: Number) -> int:
        return (y > 0) - (y < 0)

    a, b = sorted((a, b))
    fa, fb = f(a), f(b)
    if fa == 0 or fb == 0:
        return a if fa == 0 else b
    first = sign(fa)
    if first * sign(fb) >= 0:
        return None
    step, widths, kept = max(abs(a), abs(b)) / 2**bits, [b - a], 0
    with ctx.workprec(bits + GUARD_BITS):
        while b - a > 4 * step:
            share = as_ball(fa).mid() / (as_ball(fa).mid() - as_ball(fb).mid())
            if not is_finite(share) or (len(widths) > 3 and 2 * widths[-1] > widths[-4]):
                share = arb(0.5)
            x = min(max(_near(a + share * (b - a), bits), a + step), b - step)
            if (fx := f(x)) == 0:
                return x
            if not sign(fx):
                is_tight = sign(f(x - step)) == first == -sign(f(x + step))
                return arb(x - step).union(arb(x + step)) if is_tight else NAN
            if sign(fx) == first:
                a, fa, fb, kept = x, fx, fb / (1 + (kept == 1)), 1
            else:
                b, fb, fa, kept = x, fx, fa / (1 + (kept == -1)), -1
            widths.append(b - a)
        return arb(a).union(arb(b))
