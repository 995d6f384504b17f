"""Descriptions of the models, taken from their statements."""

from collections.abc import Sequence

import sympy as sp

from derive.catalog import MODULES, catalog_model
from derive.derivation import sde_lines
from derive.document import text_lines
from derive.model import Model, Parameter
from derive.writing import as_text


def _columns(rows: Sequence[tuple[str, ...]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def describe_catalog() -> str:
    return "\n".join(_columns([(name, catalog_model(name).title) for name in MODULES], indent=""))


def _own_conditions(model: Model, parameter: Parameter) -> list[sp.Basic]:
    return [c for c in model.conditions if c.free_symbols == {parameter.symbol}]


def domain_of(model: Model, parameter: Parameter) -> str:
    kind = {"count": ["whole"], "list": ["a list"]}.get(parameter.kind, [])
    parts = kind + [as_text(condition) for condition in _own_conditions(model, parameter)] or [
        "any real"
    ]
    return ", ".join(parts + [f"default {parameter.default}"] * (parameter.default is not None))


def joint_conditions(model: Model) -> list[str]:
    return [as_text(c) for c in model.conditions if len(c.free_symbols) > 1]


def meaning_of(model: Model, name: str) -> str:
    definition = model.definitions[name]
    needs = ", ".join(map(as_text, definition.assume))
    return definition.meaning + (f" (needs {needs})" if needs else "")


def describe_model(model: Model) -> str:
    rows = [f"{model.name}: {model.title}" if model.title else model.name]
    if model.process:
        rows += ["", "Under the pricing measure", *text_lines(sde_lines(model.process))]
        rows.append(f"  discount rate = {as_text(model.discount)}")
    parameters = [(p.name, domain_of(model, p), p.meaning) for p in model.parameters.values()]
    rows += ["", "Parameters", *_columns(parameters)]
    rows += [f"  with {condition}" for condition in joint_conditions(model)]
    rows += [
        "",
        "Claims",
        *_columns([(name, meaning_of(model, name)) for name in model.claim_names]),
    ]
    return "\n".join(rows + ["", f"Source: {model.source}"] * bool(model.source))
