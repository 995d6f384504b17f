"""Evaluate many points where some may be bad: a bad one gives its reason and spoils no other."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.claim import Claim
from derive.errors import InputError, Undefined
from derive.functions import Special
from derive.writing import as_text
from numeric.columns import Column, read_column
from numeric.dispatch import kernel_for
from numeric.exact import holds_at
from numeric.inputs import describe, exact_number
from numeric.kernel import Kernel
from numeric.outputs import decimals
from numeric.redundant import check_redundant
from numeric.schedule import read_schedule
from numeric.special import METHODS

Array = Any


def row_of(given: Mapping[str, Any], row: int) -> dict[str, Any]:
    def item(column: Column) -> Any:
        return float(column.floats[row]) if column.exact is None else column.exact[row]

    return {name: item(v) if isinstance(v, Column) else v for name, v in given.items()}


def is_costly(claim: Claim) -> bool:
    """Whether the formula holds a series, a root or an integral."""
    kinds = (type(part).__mro__ for part in claim.formula.atoms(Special))
    return any(base.__name__ in METHODS for kind in kinds for base in kind)


def _isolating(
    rows: Array, suspect: Array, together: Callable[[Array], None], alone: Callable[[int], None]
) -> dict[int, str]:
    """Work on rows together, halving a group that raises until the bad ones stand alone."""
    groups = [rows[~suspect[rows]]]
    singles = rows[suspect[rows]].tolist()
    while groups:
        group = groups.pop()
        try:
            if len(group):
                together(group)
        except InputError:
            if len(group) == 1:
                singles.append(int(group[0]))
            else:
                groups += np.array_split(group, 2)
    return _reasons(singles, alone)


def _reasons(rows: list[int], alone: Callable[[int], None]) -> dict[int, str]:
    reasons = {}
    for row in rows:
        try:
            alone(row)
        except InputError as error:
            reasons[row] = str(error)
    return reasons


def float_rows(
    kernel: Kernel, given: Mapping[str, Any], rows: Array, count: int
) -> tuple[list[Array], dict[int, str]]:
    """Each output at `rows` of the columns, NaN elsewhere, and why any of those rows has a NaN."""
    results: list[Array] = []
    gaps: list[int] = []

    def store(rows: Array, values: list[Array]) -> None:
        if not results:
            results.extend(np.full((count, *value.shape[1:]), np.nan) for value in values)
        for result, value in zip(results, values, strict=True):
            result[rows] = value

    def alone(row: int) -> None:
        store([row], [np.array([v], float) for v in kernel(row_of(given, row)).values()])

    def together(rows: Array) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            values = list(kernel(_taken(given, rows, count)).values())
        store(rows, values)
        is_gap = np.any([np.isnan(v).reshape(len(rows), -1).any(axis=1) for v in values], axis=0)
        gaps.extend(rows[is_gap].tolist())

    reasons = _isolating(rows, _seem_outside(kernel.claim, given, count), together, alone)
    reasons |= _reasons(gaps, alone)
    return results or [np.full(count, np.nan) for _ in kernel.names], reasons


def solved_rows(
    solve: Callable[[Mapping[str, Any]], Any],
    claims: list[Claim],
    given: Mapping[str, Any],
    rows: Array,
    count: int,
) -> tuple[dict[int, Any], dict[int, str]]:
    """The Solutions of each of the rows that is good input, and what is wrong with the others."""
    found: dict[int, Any] = {}

    def together(rows: Array) -> None:
        result = solve(_taken(given, rows, count))
        found.update((row, result.at(i)) for i, row in enumerate(rows.tolist()))

    def alone(row: int) -> None:
        found[row] = solve(row_of(given, row))

    suspect = np.any([_seem_outside(claim, given, count) for claim in claims], axis=0)
    return found, _isolating(rows, suspect, together, alone)


def _taken(given: Mapping[str, Any], rows: Array, count: int) -> Mapping[str, Any]:
    def take(column: Column) -> Column:
        return Column(column.floats[rows], None if column.exact is None else column.exact[rows])

    if len(rows) == count:
        return given
    return {name: take(v) if isinstance(v, Column) else v for name, v in given.items()}


def _seem_outside(claim: Claim, given: Mapping[str, Any], count: int) -> Array:
    """A guess at the rows that break the domain. It only saves bisecting: the kernel decides."""
    floats = {}
    for parameter in claim.parameters:
        value = given.get(parameter.name, parameter.default)
        if parameter.kind != "list" and value is not None:
            floats[parameter.symbol] = read_column(value, parameter.name).floats
    outside = np.zeros(count, dtype=bool)
    for condition in claim.domain:
        if isinstance(condition, sp.Rel) and condition.free_symbols <= floats.keys():
            terms = (condition.lhs - condition.rhs).as_coefficients_dict()
            if all(term in floats or term == 1 for term in terms):
                with np.errstate(all="ignore"):
                    gap = sum(float(k) * floats.get(term, 1.0) for term, k in terms.items())
                    outside |= ~_HOLDS[condition.rel_op](gap, 0.0)
    return outside


_HOLDS = {
    ">": np.greater,
    ">=": np.greater_equal,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def certified_row(
    kernel: Kernel, given: Mapping[str, Any], digits: int
) -> tuple[list[Any], str | None]:
    """Each output as text, None where it has no value, and the reason for that."""
    try:
        return decimals(kernel, given, digits), None
    except InputError as error:
        if not isinstance(error, Undefined) or len(kernel.names) == 1:
            return [None] * len(kernel.names), str(error)
        singles = (kernel_for(kernel.claim, [name], with_value=False) for name in kernel.names)
        return [certified_row(single, given, digits)[0][0] for single in singles], str(error)


def check_fixed(claim: Claim, fixed: Mapping[str, Any]) -> None:
    """Raise what would be wrong with every row."""
    check_redundant(claim, fixed)
    if {"dates", "payments"} <= fixed.keys() and any(p.kind == "list" for p in claim.parameters):
        read_schedule(fixed)
    point = {
        parameter.symbol: exact_number(fixed[parameter.name], parameter.name)
        for parameter in claim.parameters
        if parameter.name in fixed and parameter.kind != "list"
    }
    for condition in claim.domain:
        if condition.free_symbols <= point.keys() and not holds_at(condition, point):
            raise InputError(
                f"{claim.address}: {describe(point, condition.free_symbols)} is outside the "
                f"domain, which needs {as_text(condition)}"
            )
