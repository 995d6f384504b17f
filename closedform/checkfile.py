"""The [[check]] tables of a model file."""

from typing import Any

from closedform.modelfile import as_list
from closedform.tomlfile import FORMULA, check_shape, inside
from derive.errors import InputError
from derive.model import Model
from proofs.checks import Check

_CHECK: dict[str, Any] = dict.fromkeys(
    ("title", "note", "claim", "greek", "latex", "statement"), str
)
_CHECK |= dict.fromkeys(("label", "formula", "printed", "tolerance"), FORMULA)
_CHECK |= {"assume": (list, str), "where": dict, "params": dict}


def read_checks(table: dict[str, Any], model: Model) -> list[Check]:
    """Every check, read through once, so that bad input stops a run before it starts."""
    checks = []
    for number, entry in enumerate(table.get("check", []), 1):
        label = entry.get("label") if isinstance(entry, dict) else None
        with inside(f"check {number}" + (f" ({label})" if label else "")):
            checks.append(_check(entry, f"check {number}", table, model))
            checks[-1].read()
    return checks


def _check(entry: Any, default_label: str, table: dict[str, Any], model: Model) -> Check:
    check_shape(entry, _CHECK)
    if "printed" not in entry and (stray := entry.keys() & {"params", "tolerance"}):
        raise InputError(f"{min(stray)} goes with a printed number, and there is none")
    claim = model.claim(entry["claim"]) if "claim" in entry else None
    # A file of checks alone has no model, so its assumptions are for each check.
    shared = as_list(table.get("assume", [])) if not model.definitions and not model.states else []
    texts: dict[str, Any] = {key: str(entry[key]) for key in ("label", "printed") if key in entry}
    texts.setdefault("label", default_label)
    fields = {key: value for key, value in entry.items() if key not in ("claim", "assume")}
    return Check(
        claim.model if claim else model,
        claim,
        assume=(*(shared if "printed" not in entry else ()), *as_list(entry.get("assume", []))),
        shared=table.get("where", {}),
        **(fields | texts),
    )
