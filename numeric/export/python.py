"""Export as one Python module on NumPy and SciPy."""

from __future__ import annotations

import keyword
from collections.abc import Sequence
from typing import Any

from numeric.approximations import disc_series
from numeric.export.printing import (
    Binding,
    Names,
    Printer,
    Template,
    arithmetic,
    calls,
    comment_lines,
    listed,
    statements,
)
from numeric.export.sketch import Sketch, series_program
from numeric.program import Program

# The module's own names start with an underscore, which no exported name does.
_RESERVED = {"np", "special", *keyword.kwlist}

TEMPLATES = arithmetic(" ") | {
    "and": Template("{0} & {1}", Binding.LOGIC, (Binding.ATOM,) * 2),
    "or": Template("{0} | {1}", Binding.LOGIC, (Binding.ATOM,) * 2),
    "where": Template("np.where({0}, {1}, {2})"),
    "step": Template("np.heaviside({0}, 1.0)"),
    "disc_real": Template("_disc({0}, {1}).real"),
    "disc_imaginary": Template("_disc({0}, {1}).imag"),
}
TEMPLATES |= calls(
    {op: f"np.{op}" for op in ("abs", "sqrt", "exp", "expm1", "log", "log1p", "cos", "sin")}
)
TEMPLATES |= calls({"mills": "_mills", "quantile": "special.ndtri"})
TEMPLATES |= calls({"max": "np.maximum", "min": "np.minimum", "copysign": "np.copysign"}, 2)

_EVALUATE = '''\
def _evaluate(formulas, **given):
    """Broadcast the inputs, and apply at each point the formula of its branch."""
    for name in given:
        if given[name] is None:
            raise TypeError(f"a value is needed for {name}")
    inputs = np.broadcast_arrays(*[np.asarray(x, dtype=np.float64) for x in given.values()])
    result = np.full(inputs[0].shape if inputs else (), np.nan)
    with np.errstate(all="ignore"):
        branch = np.broadcast_to(_branch(*inputs), result.shape)
        for numbers, formula in formulas:
            here = np.isin(branch, numbers)
            if here.any():
                result[here] = formula(*[x[here] for x in inputs])
    return result if result.ndim else result.item()
'''
_MILLS = '''\
def _mills(x):
    """N(-x) exp(x^2/2), where N is the normal distribution function."""
    return 0.5 * special.erfcx(x * 0.7071067811865476)
'''
_DISC = '''\
def _disc(x, y):
    """The series in t = x + iy that gives N off the real line."""
    terms = [
{terms}
    ]
    return np.polynomial.polynomial.polyval(x + 1j * y, terms)
'''
_SERIES = '''\
def _poisson(parts, mean, *variables):
    """A Poisson mixture, summed until a bound on the rest is negligible."""
    mean, *variables = np.broadcast_arrays(np.where(mean < 5e5, mean, np.nan), *variables)
    total, size = np.where(np.isnan(mean), np.nan, 0.0), 0.0
    done, j = np.isnan(mean), np.float64(0.0)
    while not done.all():
        weight = np.exp(special.xlogy(j, mean) - mean - special.gammaln(j + 1.0))
        term, rest = parts(mean, *variables, j)
        done = done | ((j > mean) & ((weight == 0.0) | ((rest >= 0.0) & (weight * rest <= 1e-17 * size))))
        term = np.where(done | (weight == 0.0), 0.0, weight * term)
        total, size, j = total + term, size + np.abs(term), j + 1.0
    return total
'''


def _is_reserved(name: str) -> bool:
    return name in _RESERVED or name in ("TypeError", "formulas")


class _Module:
    def __init__(self, sketch: Sketch) -> None:
        self.sketch, self.printer = sketch, Printer(TEMPLATES, "np.nan", "np.inf", longest=55)
        names, functions = Names(_is_reserved), Names(_is_reserved)
        self.names = [names.new(symbol.name) for symbol in sketch.inputs]
        self.stem = names.stem("t")
        self.functions = [functions.new(name) for name in sketch.function_names]
        self._series: dict[Any, str] = {}

    def _call(self, function: Any, arguments: list[str]) -> str:
        name = self._series.setdefault(function, f"_terms{len(self._series) + 1}")
        return f"_poisson({name}, {', '.join(arguments)})"

    def _define(self, name: str, program: Program, names: Sequence[str], stem: str) -> str:
        steps, results = statements(self.printer, program, names, stem, self._call)
        lines = [f"{name} = {text}" for name, text in steps] + [f"return {', '.join(results)}"]
        return f"def {name}({', '.join(names)}):\n" + "".join(f"    {line}\n" for line in lines)

    def _signature(self) -> str:
        """In the catalog's order, so what follows a default needs a default too."""
        parts, any_default = [], False
        for name, parameter in zip(self.names, self.sketch.claim.parameters, strict=True):
            any_default = any_default or parameter.default is not None
            default = None if parameter.default is None else float(parameter.default)
            parts.append(f"{name}={default!r}" if any_default else name)
        return ", ".join(parts)

    def _function(self, output: int) -> list[str]:
        name, parts, rows = self.functions[output], [], []
        for numbers, program in self.sketch.programs(output):
            parts.append(self._define(f"_{name}_in_{numbers[0]}", program, self.names, self.stem))
            rows.append(f"        ({numbers}, _{name}_in_{numbers[0]}),\n")
        given = "".join(f", {x}={x}" for x in self.names)
        body = f"    _formulas = [\n{''.join(rows)}    ]\n    return _evaluate(_formulas{given})\n"
        return [f"def {name}({self._signature()}):\n{body}", *parts]

    def _terms(self, function: Any, name: str) -> str:
        safe = Names(_is_reserved)
        names = ["_mean", *(safe.new(x.name) for x in function.variables), "_j"]
        return self._define(name, series_program([function]), names, safe.stem("t"))

    def text(self) -> str:
        parts = [part for output in range(len(self.functions)) for part in self._function(output)]
        parts.append(self._define("_branch", self.sketch.selector, self.names, self.stem))
        parts += [self._terms(function, name) for function, name in self._series.items()]
        used = self.printer.used
        parts += [_EVALUATE] + [_MILLS] * ("mills" in used) + [_SERIES] * ("series" in used)
        if used & {"disc_real", "disc_imaginary"}:
            parts.append(_DISC.format(terms=listed(disc_series(), " " * 8)))
        first, *rest = comment_lines(
            [*self.sketch.header(self.functions, self.names), "", "Arrays broadcast."]
        )
        # Python takes an encoding from a comment in the first two lines, so no user's text is there.
        comment = "".join(f"# {line}".rstrip() + "\n" for line in (first, "", *rest))
        imports = f"import numpy as np\nfrom scipy import special\n\n__all__ = {self.functions!r}\n"
        return "\n\n".join([f"{comment}\n{imports}", *parts])


def source(sketch: Sketch) -> str:
    return _Module(sketch).text()
