"""The SymPy functions that closed forms are written in.

The normal distribution is a function of our own: SymPy rewrites erfc(-x) as 2 - erfc(x),
which loses the tail.
"""

from typing import Any

import mpmath
import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair


class Special(sp.Function):
    """A real function that the normal form keeps whole, knowing only `fdiff`."""

    latex_name = ""
    is_bounded_function = False  # between fixed bounds, whatever its arguments

    def smooth_where(self) -> list[sp.Expr] | None:
        """What must be positive for it to be smooth in its arguments; None if that is unknown."""
        return None

    def at_infinity(self, place: int, sign: int) -> sp.Expr | None:
        """What it tends to, faster than any power, as one argument tends to ±infinity."""
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(printer._print(argument) for argument in self.args)
        name = self.latex_name or printer._hprint_Function(type(self).__name__)
        call = rf"{name}\!\left({arguments}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"


def _elementwise(scipy_name: str, precise: Any) -> Any:
    """An implementation for `sympy.lambdify`, which may pass mpmath numbers or arrays."""

    def implementation(x: Any) -> Any:
        if isinstance(x, mpmath.mpf | mpmath.mpc):
            return precise(x)
        import scipy.special

        return getattr(scipy.special, scipy_name)(x)

    return staticmethod(implementation)


def _cdf(x: Any) -> Any:
    return mpmath.erfc(-x / mpmath.sqrt(2)) / 2


def _quantile(p: Any) -> Any:
    with mpmath.extraprec(max(0, -mpmath.mag(p)) if p else 0):
        return mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1)


class _Unary(Special):
    nargs = 1

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.args[0].is_number:
            return None
        with mpmath.workprec(prec + 32):
            value = self._imp_(mpmath.mpmathify(self.args[0]._to_mpmath(prec + 32)))
        return sp.Expr._from_mpmath(mpmath.mpmathify(value), prec)


class N(_Unary):
    """The standard normal distribution function."""

    latex_name = "N"
    _imp_ = _elementwise("ndtr", _cdf)

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return {sp.oo: sp.S.One, -sp.oo: sp.S.Zero, sp.S.Zero: sp.S.Half}.get(x)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return n(self.args[0])

    def _eval_rewrite_as_erfc(self, x: sp.Expr, **hints: Any) -> sp.Expr:
        return sp.erfc(-x / sp.sqrt(2)) / 2

    _eval_rewrite_as_erf = _eval_rewrite_as_erfc


class n(_Unary):
    """The standard normal density."""

    latex_name = "n"

    @staticmethod
    def _imp_(x: Any) -> Any:
        if isinstance(x, mpmath.mpf | mpmath.mpc):
            return mpmath.npdf(x)
        import numpy as np

        return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if x in (sp.oo, -sp.oo) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -self.args[0] * self

    def _eval_rewrite_as_exp(self, x: sp.Expr, **hints: Any) -> sp.Expr:
        return sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)


class Ninv(_Unary):
    """The standard normal quantile: N(Ninv(p)) = p."""

    latex_name = "N^{-1}"
    _imp_ = _elementwise("ndtri", _quantile)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / n(self)


class log1p(_Unary):
    """log(1 + x), kept apart so that a tiny x keeps its digits."""

    _imp_ = _elementwise("log1p", mpmath.log1p)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / (1 + self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(sp.log(1 + self.args[0], evaluate=False)))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = str(printer._print(sp.log(1 + self.args[0], evaluate=False)))
        return text if exp is None else f"{text}^{{{exp}}}"


class Ref(sp.Symbol):
    """The value of another claim, by its name in the model or its catalog address."""


class Diff(Special):
    """Diff(f, x): a derivative that waits until the claims in f are known."""

    nargs = 2

    def _sympystr(self, printer: Any) -> str:
        return f"diff({printer._print(self.args[0])}, {printer._print(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = str(printer._print(sp.Derivative(*self.args)))
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class At(Special):
    """At(f, x, a, y, b, …): f with a for x and b for y, once the claims in f are known."""

    @property
    def changes(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.args[1::2], self.args[2::2], strict=True))

    def _sympystr(self, printer: Any) -> str:
        pairs = (f"{printer._print(x)} = {printer._print(a)}" for x, a in self.changes.items())
        return f"{printer.parenthesize(self.args[0], 100)}({', '.join(pairs)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        pairs = (f"{printer._print(x)} = {printer._print(a)}" for x, a in self.changes.items())
        text = rf"\left.{printer._print(self.args[0])}\right|_{{{', '.join(pairs)}}}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def larger(*values: sp.Expr | int) -> sp.Expr:
    """max(…), without SymPy's slow attempt to order the arguments."""
    return sp.Max(*values, evaluate=False)


def smaller(*values: sp.Expr | int) -> sp.Expr:
    """min(…), without SymPy's slow attempt to order the arguments."""
    return sp.Min(*values, evaluate=False)


def cases(*branches: tuple[Any, Any]) -> sp.Expr:
    """The value of the first (value, condition) whose condition holds."""
    kept = []
    for value, condition in branches:
        if condition is True or condition is sp.true:
            kept.append((value, True))
            break
        if condition is not False and condition is not sp.false:
            kept.append((value, condition))
    if kept[0][1] is True:
        return sp.S(kept[0][0])
    # SymPy's constructors would rewrite a condition that has branches of its own.
    pairs = (sp.Basic.__new__(ExprCondPair, sp.S(value), sp.S(when)) for value, when in kept)
    return sp.Basic.__new__(sp.Piecewise, *pairs)


def rebuild(expr: sp.Basic, arguments: list[Any]) -> sp.Basic:
    """`expr` with new arguments, leaving branches and comparisons as they were written."""
    if all(new is old for new, old in zip(arguments, expr.args, strict=True)):
        return expr
    if isinstance(expr, sp.Piecewise):
        return cases(*(tuple(pair.args) for pair in arguments))
    if isinstance(expr, sp.Max | sp.Min | sp.Rel | sp.Abs | sp.And | sp.Or):
        return expr.func(*arguments, evaluate=False)
    if isinstance(expr, ExprCondPair):
        return sp.Tuple(*arguments)
    return expr.func(*arguments)


def substitute(expr: sp.Basic, changes: dict[Any, Any]) -> Any:
    """Replace subexpressions all at once, like `xreplace` but never reordering branches."""
    done = {old: sp.S(new) for old, new in changes.items()}

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = rebuild(node, [visit(argument) for argument in node.args])
        return done[node]

    return visit(expr)
