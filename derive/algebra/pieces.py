"""Cut the line of a state into the intervals on which an expression has one formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import Monomial, Poly, from_monomial, terms
from derive.algebra.space import Kind

Result = TypeVar("Result")


@dataclass(frozen=True)
class Interval(Generic[Result]):
    state: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    case: Case
    result: Result


def between(state: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Rel]:
    ends = ((">", low), ("<", high))
    return [compare(state, operator, end) for operator, end in ends if end not in (sp.oo, -sp.oo)]


def intervals(
    work: Callable[[Case], Result], state: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case
) -> list[Interval[Result]]:
    """Do the work on open intervals that, with their ends, cover (low, high), in order.

    Raises `Split` when the order of the cuts depends on the parameters.
    """
    inside = case.assuming(*between(state, low, high))
    try:
        return [Interval(state, low, high, inside, work(inside))]
    except Split as split:
        if not split.gap.has(state):
            raise
        cut = crossing(split.gap, state, inside)
    if (low != -sp.oo and case.at_most(cut, low)) or (high != sp.oo and case.at_most(high, cut)):
        raise Undecidable(f"the side of {state} = {cut} cannot be settled")
    return intervals(work, state, low, cut, case) + intervals(work, state, cut, high, case)


def crossing(gap: sp.Expr, state: sp.Symbol, case: Case) -> sp.Expr:
    """The one value of the state at which `gap` changes sign."""
    space = case.space
    try:
        parts = modes(case.form(gap), case, state)
    except Undecidable:
        return _exponential_crossing(gap, state, case)
    if len(parts) == 1 and parts[0].logs == 1 and parts[0].power == 0:
        return sp.S.One
    if len(parts) == 1 and parts[0].power == 1 and not parts[0].logs:
        return sp.S.Zero
    if len(parts) == 2:
        first, second = sorted(parts, key=lambda mode: (mode.logs, mode.power != 0))
        if not case.sign(case.ratio(second.coefficient)):
            raise Undecidable(f"{gap} does not depend on {state} here")
        level = case.form(-first.coefficient / second.coefficient)
        power = second.power - first.power
        if (first.logs, second.logs, power) == (0, 1, 0):
            return space.plain(space.exp(space.lift(level)))
        if not first.logs and not second.logs:
            if power == 1:
                return space.plain(level)
            if case.sign(space.lift(level)) > 0 and case.sign(case.ratio(power)):
                return space.plain(level) ** (1 / power)
    raise Undecidable(f"{gap} = 0 cannot be solved for {state}")


def _exponential_crossing(gap: sp.Expr, state: sp.Symbol, case: Case) -> sp.Expr:
    parts = modes(case.form(gap), case, sp.Dummy(), state)
    if len(parts) == 2 and all(case.sign(case.ratio(part.coefficient)) for part in parts):
        level, rate = -parts[0].coefficient / parts[1].coefficient, parts[1].rate - parts[0].rate
        if case.sign(case.ratio(level)) > 0 and case.sign(case.ratio(rate)):
            return case.space.plain(case.form(sp.log(level) / rate))
    raise Undecidable(f"{gap} = 0 cannot be solved for {state}")


@dataclass(frozen=True)
class Mode:
    """coefficient · state^power · log(state)^logs · exp(rate · time)."""

    coefficient: sp.Expr
    power: sp.Expr
    logs: int
    rate: sp.Expr


def modes(form: Form, case: Case, state: sp.Symbol, time: sp.Symbol | None = None) -> list[Mode]:
    """The form as a sum of modes, or `Undecidable` if it is not one."""
    space = case.space
    moving = {state, time}
    sums: dict[tuple[int, int, int], Form] = {}
    for key, coefficient in form.lowered():
        groups: dict[Monomial, Poly] = {}
        for monomial, weight in terms(coefficient.num).items():
            varying = tuple(p for p in monomial if space.generators[p[0]].symbols & moving)
            groups[varying] = groups.get(varying, 0) + from_monomial(monomial, weight)
        for varying, num in groups.items():
            logs = tuple(p for p in varying if _is_log_of(p[0], state, case))
            term = Form(space, {key: space.ratio(num / from_monomial(logs), coefficient.den)})
            power = space.lift(case.diff(term, state) * case.form(state) / term)
            rate = space.lift(case.diff(term, time) / term) if time else space.zero
            if moving & (space.symbols(power) | space.symbols(rate)):
                raise Undecidable(f"{space.plain(term)} is not a power of {state}")
            shape = state ** space.plain(power) * sp.exp(space.plain(rate) * (time or 0))
            mode = (space.position(power), sum(k for _, k in logs), space.position(rate))
            sums[mode] = term / case.form(shape) + sums.get(mode, 0)
    exponents = space.arguments
    found = [
        Mode(space.plain(total), space.plain(exponents[power]), logs, space.plain(exponents[rate]))
        for (power, logs, rate), total in sums.items()
        if not total.is_zero()
    ]
    if any(mode.coefficient.free_symbols & moving for mode in found):
        raise Undecidable(f"{space.plain(form)} is not a sum of powers of {state}")
    return found


def _is_log_of(index: int, state: sp.Symbol, case: Case) -> bool:
    part = case.space.generators[index]
    return part.kind is Kind.LOG and not part.argument - case.space.symbol(state)
