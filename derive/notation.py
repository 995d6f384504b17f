"""Notation for sums, integrals and roots. These nodes are only ever printed."""

from typing import Any

import sympy as sp


class Notation(sp.Function):
    """`text` and `latex` are templates for the printed arguments."""

    text = latex = ""

    def _sympystr(self, printer: Any) -> str:
        return self.text.format(*map(printer._print, self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        written = self.latex.format(*map(printer._print, self.args))
        return written if exp is None else rf"\left({written}\right)^{{{exp}}}"


class PoissonSum(Notation):
    text = "poisson({0}, {1}, {2})"
    latex = r"\sum_{{{1}=0}}^{{\infty}} \mathrm{{Po}}\!\left({1}; {2}\right) \left[{0}\right]"


class FiniteSum(Notation):
    text = "sum({0}, {1}, 0, {2})"
    latex = r"\sum_{{{1}=0}}^{{{2}}} {0}"


class TimeIntegral(Notation):
    text = "integral({0}, {1}, 0, {2})"
    latex = r"\int_0^{{{2}}} {0} \, d{1}"


class Choose(Notation):
    text = "binomial({0}, {1})"
    latex = r"\binom{{{0}}}{{{1}}}"


class LeastRoot(Notation):
    text = "the least {1} in [{2}, {3}] with {0} = 0"
    latex = r"\min\left\{{ {1} \in \left[{2}, {3}\right] : {0} = 0 \right\}}"


class Minimizer(Notation):
    text = "the {1} in [{2}, {3}] that minimizes {0}"
    latex = r"\operatorname*{{arg\,min}}_{{{1} \in \left[{2}, {3}\right]}} \left[{0}\right]"


class Greatest(Notation):
    text = "max over {1} of [{0}]"
    latex = r"\max_{{{1}}} \left[{0}\right]"
