"""The models that ship with the toolkit. Each is built when it is first asked for."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from derive.errors import InputError, unknown

if TYPE_CHECKING:
    from derive.claim import Claim
    from derive.model import Model

# Each model is a function of the same name in its module.
MODULES = {
    "vanilla": "options",
    "barrier": "options",
    "binomial_barrier": "binomial",
    "merton": "solvency",
    "recapitalization": "recapitalization",
    "jump_guarantee": "guarantees",
    "liquidation_guarantee": "guarantees",
    "stochastic_liquidation_guarantee": "guarantees",
    "audited_guarantee": "audits",
    "jump_debt": "debt",
    "covenant_debt": "debt",
    "collateral_debt": "collateral",
    "collateral_covenant_debt": "collateral",
    "personal_loan": "loan",
    "coco_bank": "banks",
    "subordinated_bank": "banks",
    "geske": "schedules",
    "geske_two_dates": "schedules",
    "geske_lattice": "schedules",
    "kmv": "schedules",
    "leland": "perpetual",
    "perpetual_american": "perpetual",
    "black_cox": "debt",
}


@cache
def catalog_model(name: str) -> Model:
    if name not in MODULES:
        raise unknown("model", name, MODULES)
    model: Model = getattr(import_module(f"derive.catalog.{MODULES[name]}"), name)()
    return model


def catalog_claim(address: str) -> Claim:
    name, _, claim = address.partition(".")
    model = catalog_model(name)
    if not claim or "." in claim:
        raise InputError(
            f"'{address}' does not name a claim. Write {name}.CLAIM, with one of: "
            + ", ".join(model.claim_names)
        )
    return model.claim(claim)
