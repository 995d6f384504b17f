"""A claim and its Greeks as one function of the parameters."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from flint import arb, ctx, fmpq

from derive.algebra.space import rational
from derive.catalog import MODULES, catalog_model
from derive.claim import Claim
from derive.errors import InputError, Undefined
from derive.greeks import VALUE
from derive.model import Model
from numeric import compiled
from numeric.balls import NAN, Number, as_ball
from numeric.branches import Fixed, SpecialisedPlan
from numeric.certified import certify, settles_float
from numeric.digits import FLOAT_BITS, as_float, as_mpf, bits_for
from numeric.exact import Point
from numeric.inputs import check_domain, exact_number, select
from numeric.locking import SYMBOLIC
from numeric.plan import Plan, plan_for
from numeric.reasons import is_certified, why_undefined

if TYPE_CHECKING:
    from numeric.columns import Columns

DEFAULT_RTOL, LEAST_RTOL = 1e-10, 1e-15
COMPILE_FROM = 200_000  # rows
BACKENDS = ("auto", "numpy", "numba")


def is_scalar(value: Any) -> bool:
    if isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0:
        return True
    return not hasattr(value, "__len__") and not hasattr(value, "floats")


def merged(params: Mapping[str, Any] | None, keywords: Mapping[str, Any]) -> dict[str, Any]:
    if params is None and isinstance(keywords.get("params"), Mapping):
        keywords = dict(keywords)
        params = keywords.pop("params")
    if params is not None and not isinstance(params, Mapping):
        raise InputError("params must be a mapping from names to values")
    for name in (params or {}).keys() & keywords.keys():
        raise InputError(f"{name} is given twice, in params and as a keyword")
    return {**(params or {}), **keywords}


class Report(NamedTuple):
    """How a call on arrays went: its rows, and how many of them each repair took."""

    rows: int
    compiled_loops: int
    wide: int
    balls: int


class Kernel:
    """Call it with the parameters to get a dict with the value and each Greek.

    Scalars give floats that are right to the last bit or two, and arrays give float64 within
    `rtol`. With `digits`, each number is an mpmath.mpf with that many certified digits.
    """

    last_call: Report | None = None

    def __init__(
        self,
        claim: Claim,
        greeks: Iterable[str] = (),
        rtol: float = DEFAULT_RTOL,
        threads: int | None = None,
        digits: int | None = None,
        with_value: bool = True,
        backend: str | None = None,
    ) -> None:
        names = [greeks] if isinstance(greeks, str) else list(greeks)
        wanted = [VALUE] * with_value + [claim.named_greek(name) for name in names]
        self.claim, self.greeks = claim, tuple(dict.fromkeys(wanted))
        self.digits = digits
        self.bits = None if digits is None else bits_for(digits)
        self.rtol = as_float(exact_number(rtol, "rtol"))
        if not LEAST_RTOL <= self.rtol < 1:
            raise InputError(
                f"rtol must be at least {LEAST_RTOL} and below 1; for more, ask for digits"
            )
        if threads is not None and (not isinstance(threads, int) or threads < 1):
            raise InputError(f"threads must be a positive whole number, not {threads!r}")
        self.threads = threads
        self.backend = backend or os.environ.get("CLOSEDFORM_BACKEND") or "auto"
        if self.backend not in BACKENDS:
            raise InputError(
                f"the back end (CLOSEDFORM_BACKEND) must be one of {', '.join(BACKENDS)}, "
                f"not {self.backend!r}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """What is stated goes into a pickle; formulas and loops are made again."""
        model: str | Model = self.claim.model.name
        if model not in MODULES or catalog_model(model) is not self.claim.model:
            model = copy.copy(self.claim.model)
            model._claims = {}
        names = [greek.name for greek in self.greeks]
        options = (self.rtol, self.threads, self.digits, False, self.backend)
        return _rebuilt, (model, self.claim.name, names, options)

    def __repr__(self) -> str:
        return f"<Kernel {self.claim.address}: {', '.join(self.names)}>"

    @property
    def names(self) -> list[str]:
        return [greek.name for greek in self.greeks]

    @property
    def certified(self) -> bool:
        """False if the digits rest on a convergence estimate and not on ball arithmetic."""
        return is_certified(self.claim)

    @cached_property
    def plan(self) -> Plan:
        with SYMBOLIC:
            return plan_for(self.claim, self.greeks)

    def __call__(
        self, params: Mapping[str, Any] | None = None, /, **keywords: Any
    ) -> dict[str, Any]:
        given = merged(params, keywords)
        if all(map(is_scalar, given.values())):
            balls = self.balls(given, self.bits or FLOAT_BITS)
            return dict(zip(self.names, map(self._number, balls), strict=True))
        return dict(zip(self.names, self._arrays(given), strict=True))

    def _number(self, ball: Number) -> Any:
        return as_float(ball) + 0.0 if self.bits is None else as_mpf(ball, self.bits)

    def point(self, given: Mapping[str, Any]) -> Point:
        values = select(self.claim, given)
        unwrapped = {
            x: v.item() if getattr(v, "shape", None) == () else v for x, v in values.items()
        }
        return {symbol: exact_number(value, symbol.name) for symbol, value in unwrapped.items()}

    def balls(self, given: Mapping[str, Any], bits: int) -> list[Number]:
        """Each output at one point, as a rational or as a ball accurate to `bits`.

        At FLOAT_BITS, a result that is too small for any double may be a ball around zero.
        """
        point = self.point(given)
        with SYMBOLIC:
            check_domain(self.claim, point)
            balls = self._certify(self.plan, point, bits)
        for greek, ball in zip(self.greeks, balls, strict=True):
            if type(ball) is not fmpq and ball.is_nan():
                raise Undefined(why_undefined(self.claim, greek, point))
        return balls

    def _certify(self, plan: Plan, point: Point, bits: int) -> list[Number]:
        enough = settles_float if bits == FLOAT_BITS and self.bits is None else None
        return certify(plan, point, bits, enough, self._fixed(point))

    def _arrays(self, given: Mapping[str, Any]) -> list[Any]:
        import numpy as np

        from numeric.columns import Columns
        from numeric.tiers import FloatPass

        values = select(self.claim, given)
        ignored = {
            name: v for name, v in given.items() if self.claim.vocabulary[name].symbol not in values
        }
        columns = Columns(values, {name: v for name, v in ignored.items() if not is_scalar(v)})
        results = [np.empty(columns.size, object if self.bits else np.float64) for _ in self.greeks]
        if not columns.size:
            return [result.reshape(columns.shape) for result in results]
        plan = self._plan_at(self._fixed(columns.point(0, columns.scalars & self._defaults.keys())))
        rows: Sequence[int] = range(columns.size)
        if not self.bits:
            work = FloatPass(self.claim, plan, columns, results, self.rtol)
            rows = work.run(self._compiles(columns.size), self.threads)
            self.last_call = Report(columns.size, len(work.loops), sum(work.widened), len(rows))
        reasons = [reason for row in rows if (reason := self._repair(plan, columns, row, results))]
        if reasons:
            message = f"{len(reasons)} of {columns.size} points are NaN. The first: {reasons[0]}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return [result.reshape(columns.shape) for result in results]

    def _plan_at(self, fixed: Fixed) -> Plan:
        if not fixed:
            return self.plan
        with SYMBOLIC:
            if (self.greeks, fixed) not in self.claim.memo:
                self.claim.memo[self.greeks, fixed] = SpecialisedPlan(self.plan, fixed)
        return self.claim.memo[self.greeks, fixed]

    def _compiles(self, size: int) -> bool:
        if self.backend == "numba" and not compiled.available():
            raise InputError("the numba back end needs the extra 'fast': closedform[fast]")
        if self.backend == "auto":
            return size >= COMPILE_FROM and compiled.available()
        return self.backend == "numba"

    @cached_property
    def _defaults(self) -> dict[sp.Symbol, tuple[fmpq, sp.Expr]]:
        given = {p.symbol: p.default for p in self.claim.parameters if p.default is not None}
        exact = {symbol: exact_number(value, symbol.name) for symbol, value in given.items()}
        return {symbol: (value, rational(value)) for symbol, value in exact.items()}

    def _fixed(self, point: Point) -> Fixed:
        """The parameters that stand at their defaults."""
        defaults = self._defaults.items()
        return tuple((x, expr) for x, (value, expr) in defaults if x in point and point[x] == value)

    def _repair(self, plan: Plan, columns: Columns, row: int, results: list[Any]) -> str | None:
        """Redo one row in ball arithmetic. Returns why a result is NaN, if one is."""
        point, reason = columns.point(row), None
        with SYMBOLIC:
            check_domain(self.claim, point, lambda: columns.where(row))
            try:
                balls = self._certify(plan, point, self.bits or FLOAT_BITS)
            except Undefined as error:
                balls, reason = [NAN] * len(results), str(error)
        for greek, result, ball in zip(self.greeks, results, balls, strict=True):
            result[row] = self._number(ball)
            if type(ball) is not fmpq and ball.is_nan():
                reason = reason or why_undefined(self.claim, greek, point)
        return reason


def _rebuilt(model: str | Model, name: str, greeks: list[str], options: tuple[Any, ...]) -> Kernel:
    claim = (catalog_model(model) if isinstance(model, str) else model).claim(name)
    return Kernel(claim, greeks, *options)


def lambdify(claim: Claim, greek: str = "value", backend: str = "numpy") -> Callable[..., Any]:
    """One output as a function of keyword parameters.

    "numpy" broadcasts in float64. "mpmath" and "flint" give an mpf or an arb that is accurate to
    that library's precision at the time of the call.
    """
    kernel = Kernel(claim, [greek], with_value=False)

    def with_mpmath(**given: Any) -> Any:
        import mpmath

        return +as_mpf(kernel.balls(given, mpmath.mp.prec + 10)[0], mpmath.mp.prec + 10)

    def with_flint(**given: Any) -> arb:
        return as_ball(kernel.balls(given, ctx.prec)[0])

    backends: dict[str, Callable[..., Any]] = {
        "numpy": lambda **given: kernel(given)[kernel.names[0]],
        "mpmath": with_mpmath,
        "flint": with_flint,
    }
    if backend not in backends:
        raise InputError(f"backend must be one of {', '.join(backends)}, not {backend!r}")
    return backends[backend]
