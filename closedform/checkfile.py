"""The [[check]] tables of a model file."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from closedform.checkrows import cells_of
from closedform.modelfile import as_list, read_model
from closedform.tomlfile import FORMULA, check_shape, inside
from derive.catalog import catalog_model
from derive.errors import InputError
from derive.model import Model
from proofs.checks import Check
from proofs.quantities import Quantity, require_known

_OWN_MODEL: dict[str, Any] = {"state": dict, "claims": dict, "discount": FORMULA}
_OWN_MODEL["intensity"] = (*FORMULA, dict)
_CHECK: dict[str, Any] = dict.fromkeys(
    ("title", "note", "claim", "model", "greek", "latex", "statement", "pde", "unchecked"), str
)
_CHECK |= dict.fromkeys(("label", "formula", "printed", "tolerance"), FORMULA)
_CHECK |= dict.fromkeys(("quantity", "numeraire"), str)
_CHECK |= dict.fromkeys(("where", "params", "hint", "measure", "corrected_where"), dict)
_CHECK |= dict.fromkeys(("assume", "corrected_assume"), (list, str))
_CHECK |= {"steps": list, "symbols": list, "index": int, "corrected": (*FORMULA, list)} | _OWN_MODEL


def read_checks(table: dict[str, Any], model: Model) -> list[Check]:
    """Every check, read through once, so that bad input stops a run before it starts."""
    # A file of checks alone has no model, so each check takes the assumptions that it can read.
    is_bare = not model.definitions and not model.states
    shared = as_list(table.get("assume", [])) if is_bare else []
    checks, used = [], []
    for number, entry in enumerate(table.get("check", []), 1):
        label = entry.get("label") if isinstance(entry, dict) else None
        with inside(f"check {number}" + (f" ({label})" if label else "")):
            for cell in cells_of(entry):
                check = _check(cell, f"check {number}", table, model)
                if check.kind not in ("printed", "unchecked"):
                    used += (fitting := [text for text in shared if _can_read(check, text)])
                    check = replace(check, assume=(*fitting, *check.assume))
                _read_through(check)
                checks.append(check)
    judged = [check for check in checks if check.kind not in ("printed", "unchecked")]
    for text in shared if judged else ():
        if text not in used:
            with inside("assume"):
                judged[0].reader().condition(text)
    return checks


def _read_through(check: Check) -> None:
    formulas = check.read().formulas
    if correction := check.correction():
        with inside("corrected"):
            formulas += correction.read().formulas
    if check.quantity is not None:
        require_known(check.params, [Quantity(check.model, formula.expr) for formula in formulas])


def symbols_of(entry: dict[str, Any], table: dict[str, Any], model: Model) -> tuple[Any, ...]:
    """The declared symbols. A name that is given a value needs no declaration."""
    taken = {*model.definitions, *table.get("where", {}), *entry.get("where", {})}
    valued = [name for name in entry.get("params", {}) if name.isidentifier() and name not in taken]
    return (*table.get("symbols", []), *entry.get("symbols", []), *valued)


def _can_read(check: Check, condition: Any) -> bool:
    with suppress(InputError):
        return bool(check.reader().condition(condition))
    return False


def _check(entry: Any, default_label: str, table: dict[str, Any], model: Model) -> Check:
    check_shape(entry, _CHECK)
    if "printed" not in entry and (
        stray := entry.keys() & {"params", "tolerance", "quantity", "index"}
    ):
        raise InputError(f"{min(stray)} goes with a printed number, and there is none")
    fields = {key: value for key, value in entry.items() if key not in (*_OWN_MODEL, "model")}
    if own := {key: entry[key] for key in _OWN_MODEL if key in entry}:
        if "model" in entry or "state" not in entry:
            raise InputError("a check with a model of its own needs a state, and no model key")
        stated = {"assume": entry.get("assume", []), "where": entry.get("where", {})}
        model = read_model(own | stated | {"check": [entry]}, str(entry.get("label", "check")))
    elif "model" in entry:
        model = catalog_model(entry["model"])
    claim = fields["claim"] = model.claim(entry["claim"]) if "claim" in entry else None
    fields |= {key: str(entry[key]) for key in ("label", "printed") if key in entry}
    fields |= {key: tuple(as_list(entry.get(key, []))) for key in ("assume", "corrected_assume")}
    fields["symbols"] = symbols_of(entry, table, model)
    fields.setdefault("label", default_label)
    return Check(claim.model if claim else model, shared=table.get("where", {}), **fields)
