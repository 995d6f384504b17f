"""Long sums under a name, so that the derivatives of quotients and logarithms stay short."""

from functools import cache, lru_cache
from typing import Any

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.render import tidy
from derive.defined import Named
from derive.functions import N, log1p, n, rebuild


class Partial(Named):
    """A named sum whose derivatives are reduced in the normal form, and named in turn."""

    is_slope = may_be_tiny = True
    case: Case
    taken: tuple[sp.Symbol, ...]
    origin: Any

    @classmethod
    @cache
    def derived(cls, variable: sp.Symbol) -> sp.Expr:
        taken = tuple(sorted((*cls.taken, variable), key=sp.default_sort_key))
        if taken != (*cls.taken, variable):
            # Mixed derivatives are always taken in one order, so each is formed once.
            function = cls.origin
            for step in taken[:-1]:
                earlier = function.derived(step)
                if not isinstance(earlier, Partial):
                    return tidy(cls.body, cls.case, variable)
                function = earlier.func
            return function.derived(taken[-1])
        return _partial(
            f"{cls.label}_{variable.name}", tidy(cls.body, cls.case, variable), cls.case, cls, taken
        )

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.bound(self.derived(self.variables[argindex - 1]))


def _partial(
    label: str, body: sp.Expr, case: Case, parent: Any = None, taken: tuple[sp.Symbol, ...] = ()
) -> sp.Expr:
    if body.count_ops() < 8:
        return body
    variables = parent.variables if parent else body.free_symbols
    function = Partial.define(label, variables, body=body, case=case, taken=taken)
    function.origin = parent.origin if parent else function
    return function(*function.variables)


def partial(label: str, body: sp.Expr, case: Case) -> sp.Expr:
    return _named_once(label, tidy(body, case), case.conditions)


@lru_cache(maxsize=1024)
def _named_once(label: str, body: sp.Expr, conditions: tuple[sp.Basic, ...]) -> sp.Expr:
    return _partial(label, body, Case(conditions))


def with_named_sums(expr: sp.Expr, case: Case, logs: bool = False) -> sp.Expr:
    """`expr` with each divisor, or each logarithm's argument, that is a sum of normal terms named."""
    done: dict[sp.Basic, sp.Expr] = {}
    names: dict[sp.Expr, sp.Expr] = {}

    def visit(node: sp.Expr) -> sp.Expr:
        if node not in done:
            parts = (
                [visit(argument) for argument in node.args] if node.has(N, n) else list(node.args)
            )
            is_wanted = (
                isinstance(node, sp.log | log1p) if logs else node.is_Pow and node.exp.is_negative
            )
            if (
                is_wanted
                and parts[0].has(N, n)
                and parts[0].has(sp.Add)
                and not parts[0].has(sp.Piecewise)
            ):
                if parts[0] not in names:
                    names[parts[0]] = partial("D", parts[0], case)
                parts[0] = names[parts[0]]
            done[node] = rebuild(node, parts)
        return done[node]

    return visit(expr)
