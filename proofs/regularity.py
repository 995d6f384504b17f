"""Smoothness and continuity of a normal form, read off its divisors, logarithms and roots."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.failures import Undecidable
from derive.algebra.form import Form
from derive.algebra.ratio import Poly, Ratio, factor
from derive.algebra.signs import NEGATIVE, POSITIVE
from derive.algebra.space import Kind
from derive.problem import Problem


def _critical(
    ratio: Ratio, moving: frozenset[sp.Symbol], case: Case
) -> Iterator[tuple[Poly, Kind | None]]:
    """Each moving polynomial whose zeros matter: a divisor, or under a logarithm or a root."""
    space = case.space
    for part, _ in factor(ratio.den)[1]:
        if space.symbols(part) & moving:
            yield part, None
    for generator in space.parts(ratio):
        if generator.symbols & moving:
            if generator.kind is Kind.SPECIAL:
                needs = generator.head(*map(space.plain, generator.arguments)).smooth_where()
                if needs is None:
                    raise Undecidable(f"the smoothness of {generator.head.__name__} is not known")
                yield from ((r.num * r.den, Kind.SPECIAL) for r in map(case.ratio, needs))
            for argument in generator.arguments:
                yield from _critical(argument, moving, case)
            if generator.kind in (Kind.LOG, Kind.ROOT):
                yield generator.argument.num * generator.argument.den, generator.kind


def require_smooth(form: Form, problem: Problem, case: Case) -> None:
    """The form is infinitely differentiable in the states and the time throughout the case."""
    for ratio in case.space.ratios(form):
        for poly, kind in _critical(ratio, problem.moving, case):
            signs = case.oracle.of_poly(poly)
            if signs != POSITIVE and (kind or signs != NEGATIVE):
                raise Undecidable(f"the formula may be singular where {case.space.plain(poly)} = 0")


def is_steady(ratio: Ratio, problem: Problem, case: Case) -> bool:
    """Whether a smooth ratio is free of the states, and continuous down to time zero."""
    if case.space.symbols(ratio) & set(problem.process.states):
        return False
    if problem.time is None:
        return True
    critical = [
        poly for poly, kind in _critical(ratio, problem.moving, case) if kind is not Kind.ROOT
    ]
    if not critical:
        return True
    at_maturity = case.pinning(problem.time, sp.S.Zero, keep=False)
    return all(
        at_maturity.signs(case.space.plain(poly)) in (NEGATIVE, POSITIVE) for poly in critical
    )
