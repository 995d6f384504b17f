"""The [[figure]] tables of a check file: curves of quantities, computed from the closed forms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from closedform.checkfile import symbols_of
from closedform.modelfile import ModelFile
from closedform.tables.grids import is_span, read_span
from closedform.tomlfile import FORMULA, check_shape, inside
from derive.catalog import catalog_model
from derive.errors import InputError
from numeric.balls import is_finite
from numeric.digits import as_float
from numeric.inputs import exact_number
from proofs.checks import Check
from proofs.quantities import Quantity, require_known

POINTS, MOST_POINTS, MOST_FAMILY, MOST_CURVES = 61, 2000, 8, 4
BITS = 30

_FIGURE: dict[str, Any] = dict.fromkeys(("title", "note", "model", "xlabel", "ylabel"), str)
_FIGURE |= dict.fromkeys(("curves", "params", "where"), dict) | {"label": FORMULA, "symbols": list}


@dataclass(frozen=True)
class Varied:
    name: str
    texts: list[str]


@dataclass(frozen=True)
class Figure:
    """With a `span` it is curves, one set for each of the `family`; without, stacked bars."""

    label: str
    title: str
    note: str
    xlabel: str
    ylabel: str
    curves: dict[str, Quantity]
    fixed: dict[str, Any]
    span: Varied | None
    family: Varied | None

    def values(self, curve: str, member: str | None, across: Varied) -> list[float]:
        """NaN where the quantity has no finite value. A curve with none at all is an error."""
        given = self.fixed | ({self.family.name: member} if self.family and member else {})
        found, reason = [], "it has no finite value"
        for text in across.texts:
            try:
                value = self.curves[curve].value(given | {across.name: text}, BITS)
                found.append(as_float(value) if is_finite(value) else math.nan)
            except InputError as error:
                found.append(math.nan)
                reason = str(error)
        if all(map(math.isnan, found)):
            raise InputError(f"{self.label}: curve '{curve}': {reason}")
        return found


def read_figures(file: ModelFile) -> list[Figure]:
    figures = []
    for number, entry in enumerate(file.table.get("figure", []), 1):
        with inside(f"{file.name}: figure {number}"):
            figures.append(_figure(entry, f"figure {number}", file))
    return figures


def _figure(entry: Any, default_label: str, file: ModelFile) -> Figure:
    check_shape(entry, _FIGURE)
    if not 1 <= len(entry.get("curves", {})) <= MOST_CURVES:
        raise InputError(
            f'it needs 1 to {MOST_CURVES} curves, as in curves = {{ debt = "merton.debt" }}'
        )
    curves, params = {}, entry.get("params", {})
    for name, text in entry["curves"].items():
        with inside(f"curve '{name}'"):
            curves[name] = _quantity(text, entry, file)
            if missing := curves[name].missing(params):
                raise InputError(f"params needs a value for {', '.join(missing)}")
    require_known(params, list(curves.values()))
    lists = {
        parameter.name
        for quantity in curves.values()
        for claim in quantity.claims
        for parameter in claim.parameters
        if parameter.kind == "list"
    }
    spans = [_span(name, value) for name, value in params.items() if is_span(value)]
    families = [
        Varied(name, list(map(str, value)))
        for name, value in params.items()
        if isinstance(value, list) and name not in lists
    ]
    if len(spans) > 1 or len(families) > 1 or not spans + families:
        raise InputError('params needs one range such as "1:2", one list of values, or one of each')
    if any(not 1 <= len(family.texts) <= MOST_FAMILY for family in families):
        raise InputError(f"a list has 1 to {MOST_FAMILY} values")
    varied = {axis.name: axis.texts for axis in spans + families}
    for name in params.keys() - lists:
        for value in varied.get(name, [params[name]]):
            exact_number(value, name)
    return Figure(
        str(entry.get("label", default_label)),
        entry.get("title", ""),
        entry.get("note", ""),
        entry.get("xlabel", next(iter(varied))),
        entry.get("ylabel", next(iter(curves)) if len(curves) == 1 else ""),
        curves,
        {name: value for name, value in params.items() if name not in varied},
        next(iter(spans), None),
        next(iter(families), None),
    )


def _quantity(text: Any, entry: dict[str, Any], file: ModelFile) -> Quantity:
    model = catalog_model(entry["model"]) if "model" in entry else file.model
    symbols = symbols_of(entry, file.table, model)
    where, shared = entry.get("where", {}), file.table.get("where", {})
    check = Check(model, quantity=text, where=where, shared=shared, symbols=symbols)
    return Quantity(model, check.reader().expression(text).expr)


def _span(name: str, text: str) -> Varied:
    span = read_span(name, text, POINTS)
    if span.low == span.high or span.count > MOST_POINTS:
        raise InputError(
            f"{name}={text} needs two different ends, and {MOST_POINTS} points at most"
        )
    return Varied(name, span.texts(list(range(span.count)), None))
