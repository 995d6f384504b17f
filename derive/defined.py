"""Functions that carry a definition of their own, and long expressions under short names."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import mpmath
import sympy as sp

from derive.functions import Special, substitute


class Defined(Special):
    """A function with a definition of its own. Each is a class, applied to its `variables`."""

    label: str
    variables: tuple[sp.Symbol, ...]

    @classmethod
    def define(cls, label: str, variables: Iterable[sp.Symbol], **parts: Any) -> Any:
        ordered = tuple(sorted(variables, key=sp.default_sort_key))
        return type(label, (cls,), {"label": label, "variables": ordered, **parts})

    def bound(self, expr: sp.Basic) -> Any:
        """An expression of the definition, at this function's arguments."""
        arguments = self.args[len(self.args) - len(self.variables) :]
        return substitute(expr, dict(zip(self.variables, arguments, strict=True)))

    def spelled_out(self) -> sp.Expr:
        """The definition, for a reader."""
        raise NotImplementedError

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """For `sympy.lambdify`, a point at a time. Kernels are far faster."""
        if any(isinstance(argument, mpmath.mpf) for argument in arguments):
            return mpmath.mpf(cls(*map(sp.sympify, arguments)).evalf(mpmath.mp.dps))
        import numpy as np

        return np.vectorize(lambda *point: float(cls(*map(sp.Float, point))), "d")(*arguments)[()]

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not all(argument.is_number for argument in self.args) or not EVALUATORS:
            return None
        return EVALUATORS[0](self, prec)


# The front door adds the numeric evaluator, so that SymPy's evalf reaches series and roots.
EVALUATORS: list[Callable[[sp.Expr, int], sp.Expr | None]] = []


class Named(Defined):
    """A long expression that formulas carry whole, under a short name."""

    body: sp.Expr
    is_slope = False  # a derivative of another name, whose sign is never needed

    def expanded(self) -> sp.Expr:
        return self.bound(self.body)

    spelled_out = expanded

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        variable = self.variables[argindex - 1]
        return self.bound(
            named(f"{self.label}_{variable.name}", self.body.diff(variable), is_slope=True)
        )

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return self.expanded()._evalf(prec) if self.is_number else None


@cache
def named(label: str, body: sp.Expr, is_slope: bool = False) -> sp.Expr:
    """`body` under a name, unless it is short already."""
    if body.count_ops() < 4 or not body.free_symbols or isinstance(body, Named):
        return body
    function = Named.define(
        label, body.free_symbols, body=body, is_slope=is_slope, _imp_=_implementation(body)
    )
    return function(*function.variables)


def _implementation(body: sp.Expr) -> Any:
    def call(*arguments: Any) -> Any:
        variables = sorted(body.free_symbols, key=sp.default_sort_key)
        precise = any(isinstance(argument, mpmath.mpf) for argument in arguments)
        library = "mpmath" if precise else "numpy"
        return sp.lambdify(variables, expand_named(body), library, dummify=True)(*arguments)

    return staticmethod(call)


class Annuity(Named):
    """Annuity(rate, time): the integral of exp(rate·t) up to a time that is not negative."""

    label = "a"
    variables = sp.symbols("rate time", cls=sp.Dummy)
    body = (sp.exp(variables[0] * variables[1]) - 1) / variables[0]
    _imp_ = _implementation(body)
    signs = 6  # not negative, as the bits of derive.algebra.signs

    @classmethod
    def eval(cls, rate: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        return time if rate == 0 or time == 0 else None

    def smooth_where(self) -> list[sp.Expr]:
        return []

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        rate, time = self.args
        growth = sp.exp(rate * time)
        return growth if argindex == 2 else (time * growth - self) / rate


def expand_named(expr: sp.Basic, only: Callable[[Named], bool] = bool) -> Any:
    """`expr` with its named parts written out: all of them, or `only` some."""
    while parts := set(filter(only, expr.atoms(Named))):
        expr = substitute(expr, {part: part.expanded() for part in parts})
    return expr
