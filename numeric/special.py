"""Where series, roots and other special functions find their numerical methods."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any, Protocol

from derive.errors import NoClosedForm

# A base class of special functions, and the class that evaluates them.
METHODS = {
    "BivariateNormal": "numeric.bivariate.Bivariate",
    "Implicit": "numeric.roots.Root",
    "Recursive": "numeric.schedule_methods.Unevaluated",
    "PoissonMean": "numeric.series.PoissonSeries",
    "PathSum": "numeric.lattice_sums.LatticeSum",
    "HitIntegral": "numeric.hit_integrals.HitQuadrature",
}


class Method(Protocol):
    def ball(self, *arguments: Any) -> Any:
        """An enclosure at the working precision, or NaN."""

    def floats(self, arguments: list[Any], errors: list[Any]) -> tuple[Any, Any]:
        """Values on arrays and a bound on their error, given bounds on the arguments' errors."""


@cache
def evaluator(function: type) -> Method:
    for base in function.__mro__:
        if base.__name__ in METHODS:
            module, _, name = METHODS[base.__name__].rpartition(".")
            method: Method = getattr(import_module(module), name)(function)
            return method
    raise NoClosedForm(f"the function {function.__name__} cannot be evaluated")
