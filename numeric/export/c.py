"""Export as one C99 file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from numeric.approximations import MILLS_CENTRE, disc_series, mills_series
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

_KEYWORDS = set(
    re.findall(
        r"\w+",
        """
        alignas alignof asm auto bool break case char const constexpr continue default do double
        else enum extern false float for goto if inline int linux long nullptr register restrict
        return short signed sizeof static static_assert struct switch thread_local true typedef
        typeof union unix unsigned void volatile while NAN INFINITY MAXFLOAT errno double_t
        float_t math_errhandling fpclassify isfinite isgreater isgreaterequal isinf isless
        islessequal islessgreater isnan isnormal isunordered signbit exp expm1 log log1p sqrt fabs
        fmax fmin copysign cos sin lgamma
        """,
    )
)
# A parameter may hide one of these, but a function may not take its name.
_LIBRARY = re.compile(
    r"(a?(cos|sin|tan)h?|atan2|cbrt|ceil|drem|erfc?|exp(2|10|m1)?|fabs|fdim|finite|floor|fma|fmax"
    r"|fmin|fmod|frexp|[lt]?gamma|hypot|ilogb|[jy][01n]|ldexp|l{0,2}r(int|ound)|log(10|1p|2|b)?|modf"
    r"|nan|nearbyint|next(after|toward)|pow|rem(ainder|quo)|scalb(l?n)?|significand|sqrt|trunc"
    r"|copysign)[fl]?|abort|abs|[cm]alloc|div|exit|free|r?index|main|printf|puts|signgam|time"
)

TEMPLATES = arithmetic(" ") | {
    "and": Template("{0} && {1}", Binding.LOGIC, (Binding.COMPARISON,) * 2),
    "or": Template("{0} || {1}", Binding.LOGIC, (Binding.COMPARISON,) * 2),
    "where": Template("{0} ? {1} : {2}", Binding.CHOICE, (Binding.LOGIC, Binding.LOGIC, 0)),
    "step": Template("{0} >= 0.0 ? 1.0 : 0.0", Binding.CHOICE, (Binding.SUM,)),
    "disc_real": Template("cf_disc({0}, {1}, 0)"),
    "disc_imaginary": Template("cf_disc({0}, {1}, 1)"),
}
TEMPLATES |= calls({op: op for op in ("sqrt", "exp", "expm1", "log", "log1p", "cos", "sin")})
TEMPLATES |= calls({"abs": "fabs", "mills": "cf_mills", "quantile": "cf_quantile"})
TEMPLATES |= calls({"max": "fmax", "min": "fmin", "copysign": "copysign"}, 2)

_MILLS = """\
/* N(-x) exp(x^2/2) for x >= 0, where N is the normal distribution function. */
static double cf_mills(double x)
{{
    static const double terms[] = {{
{terms}
    }};
    const double t = (x - {centre}) / (x + {centre});
    double total = 0.0;
    for (int k = sizeof terms / sizeof *terms; k-- > 0;)
        total = total * t + terms[k];
    return total / (x + {centre});
}}
"""
_QUANTILE = """\
/* The inverse of N, by Newton's method on the logarithm of its tail. */
static double cf_quantile(double p)
{
    const double target = log(p < 0.5 ? p : 1.0 - p);
    double x = sqrt(-2.0 * target);
    for (int k = 0; k < 10; k++) {
        const double ratio = cf_mills(fabs(x));
        x += (log(ratio) - 0.5 * x * x - target) * ratio * 2.5066282746310002;
    }
    return p == 0.5 ? 0.0 : p < 0.5 ? -x : x;
}
"""
_DISC = """\
/* The real or imaginary part of the series in t = x + iy that gives N off the real line. */
static double cf_disc(double x, double y, int imaginary)
{{
    static const double terms[] = {{
{terms}
    }};
    double u = 0.0, v = 0.0;
    for (int k = sizeof terms / sizeof *terms; k-- > 0;) {{
        const double next = u * x - v * y + terms[k];
        v = u * y + v * x;
        u = next;
    }}
    return imaginary ? v : u;
}}
"""
_SERIES = """\
/* A Poisson mixture, summed until a bound on the rest is negligible. */
static double {name}({parameters})
{{
{unused}    double cf_total = 0.0, cf_size = 0.0;
    for (double cf_j = 0.0; cf_j < 1e6 && cf_mean < 5e5; cf_j++) {{
        const double cf_weight = exp((cf_j ? cf_j * log(cf_mean) : 0.0) - cf_mean - lgamma(cf_j + 1.0));
        if (cf_weight == 0.0) {{
            if (cf_j > cf_mean)
                return cf_total;
            continue;
        }}
{body}
        const double cf_term = cf_weight * ({term}), cf_rest = {rest};
        if (cf_j > cf_mean && cf_rest >= 0.0 && cf_weight * cf_rest <= 1e-17 * cf_size)
            return cf_total;
        cf_total += cf_term;
        cf_size += fabs(cf_term);
    }}
    return NAN;
}}
"""


def _is_reserved(name: str) -> bool:
    return name in _KEYWORDS or name.startswith(("cf_", "M_", "FP_", "HUGE", "MATH_ERR"))


def _declared(names: Sequence[str]) -> str:
    return ", ".join(f"double {name}" for name in names) or "void"


def _unused(program: Program, names: Sequence[str]) -> str:
    used = {detail for op, _, detail in program.code if op == "input"}
    return "".join(f"    (void){name};\n" for i, name in enumerate(names) if i not in used)


class _File:
    def __init__(self, sketch: Sketch) -> None:
        self.sketch, self.printer = sketch, Printer(TEMPLATES, "NAN", "INFINITY", longest=50)
        names = Names(_is_reserved)
        self.names = [names.new(symbol.name) for symbol in sketch.inputs]
        self.stem = names.stem("t")
        functions = Names(lambda name: _is_reserved(name) or bool(_LIBRARY.fullmatch(name)))
        self.functions = [functions.new(name) for name in sketch.function_names]
        self._series: dict[Any, str] = {}

    def _call(self, function: Any, arguments: list[str]) -> str:
        name = self._series.setdefault(function, f"cf_series{len(self._series) + 1}")
        return f"{name}({', '.join(arguments)})"

    def _body(self, program: Program, indent: str) -> list[str]:
        steps, (result,) = statements(self.printer, program, self.names, self.stem, self._call)
        lines = [f"const double {name} = {text};" for name, text in steps] + [f"return {result};"]
        return [indent + line for line in lines]

    def _selector(self) -> str:
        program = self.sketch.selector
        body = _unused(program, self.names) + "\n".join(self._body(program, " " * 4))
        opening = f"static double cf_branch({_declared(self.names)})"
        return (
            f"/* The number of the branch, or 0 outside the domain. */\n{opening}\n{{\n{body}\n}}\n"
        )

    def _function(self, output: int) -> str:
        lines = [f"double {self.functions[output]}({_declared(self.names)})", "{"]
        lines.append(f"    switch ((int)cf_branch({', '.join(self.names)})) {{")
        for numbers, program in self.sketch.programs(output):
            lines += [f"    case {number}:" for number in numbers]
            lines[-1] += " {"
            lines += [*self._body(program, " " * 8), "    }"]
        return "\n".join([*lines, "    }", "    return NAN;", "}", ""])

    def _sum(self, function: Any, name: str) -> str:
        program, safe = series_program([function]), Names(_is_reserved)
        names = ["cf_mean", *(safe.new(x.name) for x in function.variables), "cf_j"]
        steps, (term, rest) = statements(self.printer, program, names, safe.stem("t"))
        body = "\n".join(f"        const double {name} = {text};" for name, text in steps)
        unused = _unused(program, names[:-1])
        parameters = _declared(names[:-1])
        return _SERIES.format(
            name=name, parameters=parameters, unused=unused, body=body, term=term, rest=rest
        )

    def _helpers(self) -> list[str]:
        used, helpers = self.printer.used, []
        if used & {"mills", "quantile"}:
            terms = listed(mills_series(55), " " * 8)
            helpers.append(_MILLS.format(terms=terms, centre=float(MILLS_CENTRE)))
        if "quantile" in used:
            helpers.append(_QUANTILE)
        if used & {"disc_real", "disc_imaginary"}:
            helpers.append(_DISC.format(terms=listed(disc_series(), " " * 8)))
        return helpers

    def text(self) -> str:
        main = [self._selector(), *map(self._function, range(len(self.functions)))]
        sums = [self._sum(function, name) for function, name in self._series.items()]
        header = comment_lines(
            [
                *self.sketch.header(self.functions, self.names),
                "",
                "C99. Link with -lm, and do not use -ffast-math.",
            ]
        )
        comment = "\n".join(["/*", *(f" * {line}".rstrip() for line in header), " */", ""])
        return "\n".join([comment, "#include <math.h>\n", *self._helpers(), *sums, *main])


def source(sketch: Sketch) -> str:
    return _File(sketch).text()
