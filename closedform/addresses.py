"""From what a user names (a model, a claim or a file) to the thing itself."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.catalog import MODULES, catalog_claim, catalog_model
from derive.claim import Claim
from derive.defined import EVALUATORS
from derive.errors import InputError, NoClosedForm
from derive.model import Model

if TYPE_CHECKING:
    from closedform.modelfile import ModelFile

SCREENING_SECONDS = 20

EVALUATORS.append(lambda *given: import_module("numeric.evalf").evaluate(*given))


def is_file(name: str) -> bool:
    if (
        name.partition(".")[0] in MODULES
        and not name.lower().endswith(".toml")
        and os.sep not in name
    ):
        return False
    return name.lower().endswith(".toml") or os.path.exists(name)


def open_file(name: str) -> ModelFile:
    from closedform.modelfile import load

    return load(Path(name))


def find_model(name: str | Model) -> Model:
    if isinstance(name, Model):
        return name
    return open_file(os.fspath(name)).model if is_file(os.fspath(name)) else catalog_model(name)


def find_claim(address: Any) -> Claim:
    if isinstance(address, Claim):
        return address
    if not isinstance(address, str | os.PathLike):
        raise InputError(f"expected a claim or an address such as 'merton.equity', not {address!r}")
    address = str(os.fspath(address))
    if is_file(address):
        names = ", ".join(open_file(address).model.claim_names) or "none"
        raise InputError(f"name a claim of the file, as in {address}:CLAIM. Its claims: {names}")
    path, colon, name = address.rpartition(":")
    if colon and path in MODULES and not os.path.exists(path):
        raise InputError(f"a claim of the catalog is written with a point: {path}.{name}")
    return open_file(path).model.claim(name) if colon else catalog_claim(address)


def checked_claim(address: Any) -> Claim:
    """The claim, for evaluation. The catalog is proved by its tests; any other formula is checked now."""
    claim = find_claim(address)
    if not (claim.model.name in MODULES and claim.model is catalog_model(claim.model.name)):
        from proofs.checks import Check, run_check

        if "screened" not in claim.memo:
            claim.memo["screened"] = run_check(Check(claim.model, claim), SCREENING_SECONDS)
        if claim.memo["screened"].verdict == "refuted":
            raise NoClosedForm(
                f"the formula derived for {claim.address} fails its proof, so it is not used"
            )
    return claim
