"""Expressions as text that reads back, and as LaTeX, with factors in a textbook's order."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derive.functions import N, n

TIMES = ("T", "t", "tau", "dt")


def _factor_rank(factor: sp.Expr) -> tuple[int, str]:
    base, exponent = (factor, sp.S.One) if isinstance(factor, sp.exp) else factor.as_base_exp()
    if base.is_Symbol and re.fullmatch(r"dt|d[WN]\d*|u_\w+|u", base.name):
        rank = 12 + (base.name[0] == "d")
    elif base.is_number and exponent.is_number:
        rank = 0
    elif not exponent.is_number:
        rank = 7
    elif base.is_Symbol:
        rank = (
            6
            if base.name in TIMES
            else 5
            if re.fullmatch(r"d\d+", base.name)
            else 3 - base.name.islower()
        )
    elif base.is_Add:
        rank = (
            11
            if base.has(N, n)
            else 1
            if not any(s.name[0].isupper() for s in base.free_symbols)
            else 4
        )
    else:
        rank = 8 if isinstance(base, sp.exp) else 10 if isinstance(base, N | n) else 5
    return rank, str(base) if base.is_Atom else type(base).__name__


def _term_rank(term: sp.Expr) -> tuple[Any, ...]:
    coefficient, rest = term.as_coeff_Mul()
    factors = sp.Mul.make_args(rest)
    drivers = sorted(s.name for s in factors if s.is_Symbol and re.fullmatch(r"d[WN]\d*", s.name))
    scores = sorted(
        (len(s.name), s.name) for s in rest.free_symbols if re.fullmatch(r"d\d+", s.name)
    )
    powers = sum(bool(f.is_Pow and f.exp.is_number and f.exp > 1) for f in factors)
    is_log = any(isinstance(factor, sp.log) for factor in factors)
    slopes = [len(s.name) for s in factors if s.is_Symbol and re.fullmatch(r"u_\w+|u", s.name)]
    return (
        drivers,
        not is_log,
        scores,
        -max(slopes, default=0),
        powers,
        bool(coefficient < 0),
        len(factors),
        not rest.is_number,
    )


def _ordered_terms(expr: sp.Expr) -> list[sp.Expr]:
    terms = sorted(expr.args, key=_term_rank)
    first = next((term for term in terms if term.as_coeff_Mul()[0] > 0), terms[0])
    return (
        terms
        if _term_rank(terms[0])[1] is False
        else [first, *(t for t in terms if t is not first)]
    )


def _fraction(expr: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
    """The sign, and the factors above and below the line."""
    coefficient, rest = expr.as_coeff_Mul(rational=True)
    above = [sp.Integer(abs(coefficient.p))] if abs(coefficient.p) != 1 else []
    below = [sp.Integer(coefficient.q)] if coefficient.q != 1 else []
    for factor in sorted(sp.Mul.make_args(rest), key=_factor_rank):
        if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            below.append(
                factor.base
                if factor.exp == -1
                else sp.Pow(factor.base, -factor.exp, evaluate=False)
            )
        elif factor != 1:
            above.append(factor)
    return bool(coefficient < 0), above, below


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _ordered_terms(expr)

    def _print_Mul(self, expr: sp.Expr) -> str:
        negative, above, below = _fraction(expr)
        top, bottom = (
            "*".join(self.parenthesize(f, PRECEDENCE["Mul"], strict=False) for f in side)
            for side in (above, below)
        )
        bottom = f"/({bottom})" if len(below) > 1 else f"/{bottom}" if below else ""
        return "-" * negative + (top or "1") + bottom

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp == sp.S.Half:
            return f"sqrt({self._print(expr.base)})"
        return "^".join(
            self.parenthesize(part, PRECEDENCE["Pow"], strict=False) for part in expr.args
        )

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return str(expr.name)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "infinity"

    def _print_Max(self, expr: sp.Expr) -> str:
        arguments = sorted(expr.args, key=lambda argument: argument.is_number)
        return f"{type(expr).__name__.lower()}({self.stringify(arguments, ', ')})"

    _print_Min = _print_Abs = _print_Max

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        parts = [
            self._print(value) + ("" if condition is sp.true else f" if {self._print(condition)}")
            for value, condition in expr.args
        ]
        return f"({' else '.join(parts)})"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op.replace('==', '=')} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        parts = (
            f"({self._print(a)})" if isinstance(a, sp.Or) else self._print(a) for a in expr.args
        )
        return " and ".join(parts)

    def _print_Or(self, expr: sp.Or) -> str:
        return " or ".join(map(self._print, expr.args))


def latex_name(name: str) -> str:
    """A name as mathematics: `sigma` as a Greek letter, `d1` and `F_junior` with subscripts."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    if match and (len(match[1]) == 1 or _is_greek(match[1])):
        return f"{latex_name(match[1])}_{{{latex_name(match[2] or match[3])}}}"
    if _is_greek(name):
        return str(tex_greek_dictionary.get(name, "\\" + {"lam": "lambda"}.get(name, name)))
    if len(name) == 1 or name.isdigit():
        return name
    return r"\mathrm{" + name.replace("_", r"\_") + "}"


def _is_greek(name: str) -> bool:
    return name == "lam" or name in greek_letters_set or name in tex_greek_dictionary


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _ordered_terms(expr)

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        first, *others = map(self._print, _ordered_terms(expr))
        return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in others)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex_name(expr.name)

    _print_Dummy = _print_Symbol

    def _row(self, factors: list[sp.Expr], alone: bool = False) -> str:
        if alone and len(factors) == 1:
            return str(self._print(factors[0]))
        parts = [rf"\left({self._print(f)}\right)" if f.is_Add else self._print(f) for f in factors]
        joined = parts[0] if parts else "1"
        for part in parts[1:]:
            joined += (r" \cdot " if part[0].isdigit() else r"\,") + part
        return joined

    def _print_Mul(self, expr: sp.Expr) -> str:
        negative, above, below = _fraction(expr)
        if not below:
            return "-" * negative + self._row(above)
        # Tall factors go beside a short fraction, not on top of it.
        is_short = not any(factor.has(N, n) for factor in below)
        beside = [f for f in above if is_short and _factor_rank(f)[0] >= 7]
        top = self._row([factor for factor in above if factor not in beside], alone=True)
        fraction = rf"\frac{{{top}}}{{{self._row(below, alone=True)}}}"
        return "-" * negative + fraction + (r"\," + self._row(beside) if beside else "")

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        return str(super()._print_Pow(expr))


def as_text(expr: Any) -> str:
    return str(_Text({"order": "none"}).doprint(expr))


def as_latex(expr: Any) -> str:
    return str(_Latex({"order": "none", "ln_notation": True}).doprint(expr))
