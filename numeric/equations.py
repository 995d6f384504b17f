"""The equations of a calibration: each sets a claim to a target, for one firm or for many."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import ctx

from derive.claim import Claim
from derive.defined import expand_named
from derive.errors import InputError, unknown
from derive.functions import Special
from derive.model import Model, Parameter
from derive.writing import as_text
from numeric.balls import Number, enclose
from numeric.columns import common_shape, read_column
from numeric.digits import as_float
from numeric.dispatch import kernel_for
from numeric.exact import holds_at
from numeric.floats import FloatPlan
from numeric.inputs import describe, exact_number
from numeric.schedule import Schedule, read_schedule

Array = Any

SCAN_RTOL, REPAIR_BITS = 1e-9, 46
CHUNK = 8192


def on_arrays(expr: sp.Basic) -> Any:
    """`expr` as a function of a mapping from names to arrays."""
    symbols = sorted(expr.free_symbols, key=str)
    function = sp.lambdify(symbols, expr, "numpy", dummify=True)
    return lambda values: function(*(values[symbol.name] for symbol in symbols))


@dataclass(frozen=True)
class Target:
    """A claim, at one date if it has a value per date; with `shock`, the claim's volatility."""

    name: str
    claim: Claim
    date: int | None = None
    shock: sp.Expr | None = None  # the coefficient of dW in the state's SDE

    @cached_property
    def kernel(self) -> Any:
        return kernel_for(self.claim, [] if self.shock is None else ["delta"])

    @cached_property
    def parameters(self) -> list[Parameter]:
        extra = set() if self.shock is None else self.shock.free_symbols
        known = self.claim.vocabulary.values()
        return [p for p in known if p in self.claim.parameters or p.symbol in extra]

    @cached_property
    def shock_on_arrays(self) -> Any:
        return on_arrays(self.shock)

    def ball(self, given: Mapping[str, Any], bits: int) -> Number:
        own = {p.name: given[p.name] for p in self.parameters}
        value, *delta = self.kernel.balls(own, bits, *[self.date] * (self.date is not None))
        if self.shock is None:
            return value
        point = {x: exact_number(own[x.name], x.name) for x in self.shock.free_symbols}
        if value == 0:
            raise InputError(f"{self.name} does not exist where {self.claim.name} is zero")
        with ctx.workprec(bits + 20):
            return abs(enclose(self.shock, point, bits + 20) * delta[0] / value)


def find_target(model: Model, name: str) -> Target:
    match = re.fullmatch(r"(\w+)\[\s*(-?[0-9]{1,9})\s*\]", name)
    base = match[1] if match else name
    stem, process = base.removesuffix("_volatility"), model.process
    if base not in model.claim_names and not (stem in model.claim_names and process):
        known = [*model.parameters, *model.claim_names]
        raise unknown("parameter or claim", base, known, f" for {model.name}")
    claim = model.claim(base if base in model.claim_names else stem)
    if getattr(claim.definition, "per_date", False) != bool(match):
        advice = f"has a value per date; name one, as in {base}[1]"
        raise InputError(f"{base} {'has one value, so it takes no date' if match else advice}")
    date = int(match[2]) - 1 if match else None
    if base in model.claim_names:
        return Target(name, claim, date)
    assert process is not None
    if len(process.states) > 1 or len(process.brownians) != 1 or process.intensities:
        raise InputError(f"{base} needs a model with one state, one dW and no jumps")
    return Target(name, claim, date, process.sdes[process.states[0]].shock(process.brownians[0]))


class Equations:
    """`values` gives a claim at trial points: row numbers, and an array for each unknown.

    It is quick, and NaN wherever float64 cannot be trusted. Balls then fill in the points that
    `repairing` accepts, if it is set.
    """

    def __init__(self, model: Model, unknowns: Iterable[str], given: Mapping[str, Any]) -> None:
        self.model = model
        self.repairing: Callable[[Array, Mapping[str, Array]], Array] | None = None
        vocabulary = dict(model.parameters)
        for name in model.claim_names:
            vocabulary |= model.claim(name).vocabulary if _is_asked(name, given) else {}
        self.targets = [find_target(model, str(n)) for n in given if n not in vocabulary]
        needed = {p.name: p for target in self.targets for p in target.parameters}
        self.unknowns = [_unknown(n, vocabulary, needed, given, self.targets) for n in unknowns]
        self._check_balance()
        known = [p for p in needed.values() if p not in self.unknowns]
        if missing := [p for p in known if p.name not in given and p.default is None]:
            names = ", ".join(f"{p.name} ({p.meaning})" if p.meaning else p.name for p in missing)
            raise InputError(f"solving {model.name} needs a value for {names}")
        self.lists = {p.name: given[p.name] for p in known if p.kind == "list"}
        self.schedule = read_schedule(self.lists) if self.lists else Schedule((), ())
        stated = {p.name: given.get(p.name, p.default) for p in known if p.kind != "list"}
        self._read(stated | {target.name: given[target.name] for target in self.targets})
        self.conditions = list(dict.fromkeys(c for t in self.targets for c in t.claim.domain))
        self._check_known([p for p in known if p.kind != "list"])
        self._plans: dict[str, FloatPlan] = {}

    def _check_balance(self) -> None:
        names = [parameter.name for parameter in self.unknowns]
        if not names or len(set(names)) < len(names):
            raise InputError("name each parameter to solve for, once")
        if len(names) != len(self.targets):
            targets = ", ".join(target.name for target in self.targets) or "none"
            raise InputError(
                f"each unknown needs one claim with a target. Unknowns: {', '.join(names)}; "
                f"targets: {targets}. Claims of {self.model.name}: {', '.join(self.model.claim_names)}"
            )
        for target in self.targets:
            if not set(target.parameters) & set(self.unknowns):
                raise InputError(f"{target.name} does not depend on {' or '.join(names)}")

    def _read(self, stated: dict[str, Any]) -> None:
        self._columns = {name: read_column(value, name) for name, value in stated.items()}
        shapes = {name: column.floats.shape for name, column in self._columns.items()}
        self.shape = common_shape(shapes)
        self.size = int(np.prod(self.shape))
        self.floats = {
            name: np.broadcast_to(column.floats, self.shape).reshape(-1)
            for name, column in self._columns.items()
        }
        self._constant = {name for name, shape in shapes.items() if shape == ()}
        for name, values in self.floats.items():
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                raise InputError(f"{name}{self.where(row)} must be a finite number within 1e308")

    def where(self, row: int) -> str:
        index = ", ".join(map(str, np.unravel_index(row, self.shape)))
        return f" at index {index}" if self.shape else ""

    def exact(self, row: int) -> dict[str, Any]:
        """The known values and the targets of one row, as they were given."""
        chosen = {}
        for name, column in self._columns.items():
            source = column.floats if column.exact is None else column.exact
            chosen[name] = exact_number(np.broadcast_to(source, self.shape).flat[row], name)
        return chosen | self.lists

    def _check_known(self, known: list[Parameter]) -> None:
        for parameter in (p for p in known if p.kind == "count"):
            if (self.floats[parameter.name] % 1).any():
                raise InputError(f"{parameter.name} must be a whole number")
        for condition in self.conditions:
            if condition.free_symbols <= {parameter.symbol for parameter in known}:
                with np.errstate(all="ignore"):
                    doubtful = np.flatnonzero(np.logical_not(on_arrays(condition)(self.floats)))
                for row in doubtful.tolist():
                    point = {p.symbol: self.exact(row)[p.name] for p in known}
                    if not holds_at(condition, point):
                        raise InputError(
                            f"{self.model.name}{self.where(row)}: "
                            f"{describe(point, condition.free_symbols)} is outside the domain, "
                            f"which needs {as_text(condition)}"
                        )
        for target in self.targets:
            if target.date is not None:
                count = len(self.schedule)
                if not 0 <= target.date < count:
                    raise InputError(f"{target.name} names no date: they run from 1 to {count}")

    def goals(self, target: Target, rows: Array) -> Array:
        return self.floats[target.name][rows]

    def values(self, target: Target, rows: Array, trial: Mapping[str, Array]) -> Array:
        given = dict(trial)
        for name in {p.name for p in target.parameters} & self.floats.keys():
            given[name] = self.floats[name][0 if name in self._constant else rows]
        with np.errstate(all="ignore"):
            value, *delta = self._quickly(target, given, len(rows))
            if target.shock is not None:
                value = np.abs(target.shock_on_arrays(given) * delta[0] / value)
        value = np.where(np.isfinite(value), value, np.nan)
        if self.repairing:
            for at in np.flatnonzero(np.isnan(value) & self.repairing(rows, trial)):
                point = {name: float(x[at]) for name, x in trial.items()}
                value[at] = self._slowly(target, rows[at], point)
        return value

    @cached_property
    def is_costly(self) -> bool:
        """Whether a value needs a series, an integral or a root, whose cost has no bound."""
        formulas = [] if self.lists else [expand_named(t.claim.formula) for t in self.targets]
        return any(len(call.args) > 1 for formula in formulas for call in formula.atoms(Special))

    def _quickly(self, target: Target, given: dict[str, Array], count: int) -> list[Array]:
        if self.lists:
            outputs = target.kernel.rough(given | self.lists, target.date)
            return [np.broadcast_to(output, count) for output in outputs]
        if target.name not in self._plans:
            # The conditions on known values alone were checked exactly, ties included.
            sought = {parameter.symbol for parameter in self.unknowns}
            domain = [c for c in target.claim.domain if c.free_symbols & sought]
            self._plans[target.name] = FloatPlan(target.kernel.plan, domain, frozenset())
        columns = [given[parameter.name] for parameter in target.claim.parameters]
        results = np.empty((len(target.kernel.names), count))
        for start in range(0, count, CHUNK):
            part = slice(start, start + CHUNK)
            failed = self._plans[target.name].evaluate(
                [c[part] if np.ndim(c) else c for c in columns], list(results[:, part]), SCAN_RTOL
            )
            results[:, part][:, failed] = np.nan
        return list(results)

    def _slowly(self, target: Target, row: int, trial: dict[str, float]) -> float:
        try:
            value = as_float(target.ball(self.exact(row) | trial, REPAIR_BITS))
        except InputError:
            return np.nan
        return value if np.isfinite(value) else np.nan


def _is_asked(claim: str, given: Mapping[str, Any]) -> bool:
    return claim in given or f"{claim}_volatility" in given


def _unknown(
    name: str,
    vocabulary: dict[str, Parameter],
    needed: dict[str, Parameter],
    given: Mapping[str, Any],
    targets: list[Target],
) -> Parameter:
    if name not in vocabulary:
        raise unknown("parameter", str(name), vocabulary, " to solve for")
    if name in given:
        raise InputError(f"{name} is both given and to be solved for; no starting guess is needed")
    if vocabulary[name].kind != "real":
        raise InputError(f"{name} is a {vocabulary[name].kind}; only a real number is solved for")
    if targets and name not in needed:
        raise InputError(f"no target ({', '.join(t.name for t in targets)}) depends on {name}")
    return vocabulary[name]
