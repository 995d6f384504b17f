"""What a check may say beyond a closed form: limits, integrals, differentials, unknown functions."""

from __future__ import annotations

from functools import cache
from typing import Any

import sympy as sp

from derive.functions import Special


class Operator(sp.Function):
    """Kept as written. The normal form and the evaluators refuse it, so it must be worked out."""

    word = ""

    def _sympystr(self, printer: Any) -> str:
        return f"{self.word}({printer.stringify(self.args, ', ')})"

    def _typeset(self, *arguments: str) -> str:
        return rf"\operatorname{{{self.word}}}\left({', '.join(arguments)}\right)"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self._typeset(*map(printer._print, self.args))
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class Binder(Operator):
    """The second argument is a variable that is bound in the first."""

    @property
    def free_symbols(self) -> set[sp.Basic]:
        body, x, *others = self.args
        return (body.free_symbols - {x}).union(*(other.free_symbols for other in others))


class Limit(Binder):
    """Limit(f, x, a), from each side that the domain allows; a fourth argument, ±1, names one."""

    word = "limit"

    def _typeset(self, *arguments: str) -> str:
        f, x, a, *side = arguments
        arrow = {(): r"\to", ("1",): r"\downarrow"}.get(tuple(side), r"\uparrow")
        return rf"\lim_{{{x} {arrow} {a}}}\left({f}\right)"


class Integral(Binder):
    word = "integral"

    def _typeset(self, *arguments: str) -> str:
        f, x, a, b = arguments
        body = rf"\left({f}\right)" if self.args[0].is_Add else f
        return rf"\int_{{{a}}}^{{{b}}} {body}\,d{x}"


class Poisson(Binder):
    """Poisson(f, j, mean): the mean of f when j has a Poisson distribution."""

    word = "poisson"

    def _typeset(self, *arguments: str) -> str:
        f, j, mean = arguments
        return (
            rf"\sum_{{{j}=0}}^{{\infty}} \mathrm{{Po}}\!\left({j}; {mean}\right) \left[{f}\right]"
        )


class Root(Binder):
    """Root(f, x, a, b): where f changes sign between a and b. Only a printed quantity works it out."""

    word = "root"


class Sum(Binder):
    """A finite sum as it is shown. What is judged is its terms, written out."""

    word = "sum"

    def _typeset(self, *arguments: str) -> str:
        f, j, a, b = arguments
        return rf"\sum_{{{j}={a}}}^{{{b}}} \left[{f}\right]"


class Count(Operator):
    """It must be of whole numbers by the time that a formula has been read."""


class Factorial(Count):
    word = "factorial"

    def _typeset(self, *arguments: str) -> str:
        return f"{arguments[0]}!" if self.args[0].is_Atom else rf"\left({arguments[0]}\right)!"


class Binomial(Count):
    word = "binomial"

    def _typeset(self, *arguments: str) -> str:
        return rf"\binom{{{arguments[0]}}}{{{arguments[1]}}}"


class Ito(Operator):
    word = "d"

    def _typeset(self, *arguments: str) -> str:
        return f"d{arguments[0]}" if self.args[0].is_Symbol else rf"d\left({arguments[0]}\right)"


class Drift(Operator):
    """The expected rate of change, jumps included."""

    word = "drift"


class Unknown(Special):
    """Any smooth function of `variables`, or its derivative of the given orders."""

    label: str
    variables: tuple[sp.Symbol, ...]
    orders: tuple[int, ...]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        orders = tuple(k + (place == argindex) for place, k in enumerate(self.orders, 1))
        return _unknown(self.label, self.variables, orders)(*self.args)


@cache
def _unknown(label: str, variables: tuple[sp.Symbol, ...], orders: tuple[int, ...]) -> Any:
    marks = "".join(x.name * k for x, k in zip(variables, orders, strict=True))
    fields = {"label": label, "variables": variables, "orders": orders}
    # SymPy's cache tells classes apart by identity, but sorts them by name.
    return type(f"{label}_{marks}" if marks else label, (Unknown,), fields)


def unknown_function(label: str, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    return _unknown(label, variables, (0,) * len(variables))(*variables)
