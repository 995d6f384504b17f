"""Model files: a model, its claims and its checks, in TOML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from closedform.tomlfile import FORMULA, check_shape, inside, parse_toml, read_text
from derive.catalog import catalog_claim
from derive.claim import Claim
from derive.definitions import Barrier, Contract, Definition, Equals
from derive.domain import require_consistent
from derive.errors import InputError
from derive.functions import At, Diff, Ref, substitute
from derive.model import Model, Parameter
from derive.process import DRIVER, Process
from derive.solution import Solution
from derive.text.grammar import names_in
from derive.text.reader import Reader
from derive.text.walk import spelled

if TYPE_CHECKING:
    from proofs.checks import Check

FORMAT = 1

_FILE: dict[str, Any] = {
    "format": int,
    "title": str,
    "source": str,
    "assume": (list, str),
    "discount": FORMULA,
}
_FILE |= {
    "intensity": (*FORMULA, dict),
    "state": dict,
    "claims": dict,
    "where": dict,
    "check": list,
    "symbols": list,
    "figure": list,
}
_TERMS = ("maturity", "payoff", "cashflow", "hazard", "asymptote", "discount")
_CLAIM: dict[str, Any] = dict.fromkeys((*_TERMS, "equals"), FORMULA)
_CLAIM |= {"lower": dict, "upper": dict, "meaning": str, "assume": (list, str)}
_BARRIER: dict[str, Any] = {"at": FORMULA, "pays": FORMULA, "optimal": bool}


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@dataclass
class ModelFile:
    name: str
    table: dict[str, Any]
    model: Model

    @cached_property
    def checks(self) -> list[Check]:
        from closedform.checkfile import read_checks

        with inside(self.name):
            return read_checks(self.table, self.model)

    def proved_formula(self, claim: Claim) -> Solution | None:
        """A formula from the file's checks, for a claim that no solver takes."""
        from proofs.checks import run_check

        fallback, claim.fallback = claim.fallback, None
        try:
            for check in self.checks:
                if check.claim is claim and not check.greek and (check.formula or check.latex):
                    run_check(check)
                    if claim.fallback:
                        return claim.fallback()
        finally:
            claim.fallback = claim.fallback or fallback
        return None


def load(path: Path) -> ModelFile:
    return from_text(str(path), read_text(path))


@lru_cache(maxsize=32)
def from_text(name: str, text: str) -> ModelFile:
    with inside(name):
        table = parse_toml(text)
        if isinstance(table.get("format"), int) and table["format"] > FORMAT:
            raise InputError(
                f"it is in format {table['format']}, and this release reads up to {FORMAT}"
            )
        check_shape(table, _FILE)
        if not any(map(table.get, ("claims", "check", "state", "figure"))):
            raise InputError("it has no claims and no checks")
        file = ModelFile(name, table, read_model(table, name))
        for claim in map(file.model.claim, file.model.claim_names):
            claim.fallback = partial(file.proved_formula, claim)
    return file


def read_model(table: dict[str, Any], name: str) -> Model:
    model = _ModelReader(table).model(name)
    for claim in map(model.claim, model.claim_names):
        require_consistent(claim.conditions)
    require_consistent(model.conditions)
    return model


class _ModelReader:
    def __init__(self, table: dict[str, Any]) -> None:
        self.table = table
        self.states, self.claims = table.get("state", {}), table.get("claims", {})
        self.has_model = bool(self.states or self.claims)
        self.boundaries: dict[str, str] = {}  # each free boundary, and the claim that chooses it
        for name in (*self.states, *self.claims):
            if (
                not name.isidentifier()
                or DRIVER.fullmatch(name)
                or name in ("if", "else", "and", "or")
            ):
                raise InputError(f"'{name}' cannot be a name: use letters, digits and underscores")
        for name in self.states.keys() & self.claims.keys():
            raise InputError(f"'{name}' is both a state and a claim")
        for name, claim in self.claims.items():
            with inside(f"claims.{name}"):
                self._check_claim(name, claim)
        self.names = self._parameter_names()
        known: dict[str, sp.Expr] = {name: sp.Symbol(name) for name in self.names}
        known |= {name: Ref(name) for name in (*self.claims, *self.boundaries)}
        self.reader = Reader(
            known, table.get("where"), lambda name: Ref(catalog_claim(name).address)
        )

    def _check_claim(self, name: str, claim: Any) -> None:
        check_shape(claim, _CLAIM)
        if "equals" in claim and (others := claim.keys() - {"equals", "meaning", "assume"}):
            raise InputError(f"a claim with equals cannot also have {', '.join(sorted(others))}")
        if "payoff" in claim and "maturity" not in claim:
            raise InputError(
                'a payoff is paid at maturity, so the claim needs one, as in maturity = "T"'
            )
        if "asymptote" in claim and "maturity" in claim:
            raise InputError("asymptote is for perpetual claims only")
        for side in claim.keys() & {"lower", "upper"}:
            with inside(side):
                check_shape(claim[side], _BARRIER)
                if "at" not in claim[side]:
                    raise InputError('a barrier needs its level, as in at = "H"')
                if claim[side].get("optimal"):
                    level = str(claim[side]["at"]).strip()
                    if not level.isidentifier() or level in (
                        *self.states,
                        *self.claims,
                        *self.boundaries,
                    ):
                        raise InputError(
                            f"an optimal boundary needs a new name of its own, not '{level}'"
                        )
                    self.boundaries[level] = name

    def _texts(self) -> Iterator[tuple[str, Any]]:
        yield from ((f"state.{name}", sde) for name, sde in self.states.items())
        rates = self.table.get("intensity", {})
        yield from (
            ("intensity", rate) for rate in (rates.values() if isinstance(rates, dict) else [rates])
        )
        yield "discount", self.table.get("discount", 0)
        for name, claim in self.claims.items():
            yield from (
                (f"claims.{name}.{key}", claim[key]) for key in (*_TERMS, "equals") if key in claim
            )
            for side in ("lower", "upper"):
                yield from (
                    (f"claims.{name}.{side}", claim.get(side, {}).get(key, 0))
                    for key in ("at", "pays")
                )

    def _assumptions(self) -> list[Any]:
        lists = [table.get("assume", []) for table in (self.table, *self.claims.values())]
        return [text for texts in lists for text in as_list(texts)]

    def _names(self, place: str, text: Any) -> list[str]:
        """The names in a formula, with those of the definitions that it uses."""
        definitions = self.table.get("where", {})
        with inside(place):
            names = names_in(text) if isinstance(text, str) else []
            for name in names:
                if isinstance(definitions.get(name), str):
                    names += [other for other in names_in(definitions[name]) if other not in names]
        return [name for name in names if name not in definitions]

    def _parameter_names(self) -> list[str]:
        texts = list(self._texts())
        used = [*self.states, *(name for place, text in texts for name in self._names(place, text))]
        for address in [name for name in used if "." in name]:
            used += [parameter.name for parameter in catalog_claim(address).parameters]
        assumed = [name for text in self._assumptions() for name in self._names("assume", text)]
        for name in assumed if self.has_model else ():
            near = get_close_matches(name, used, n=1, cutoff=0.8)
            if (
                name not in used
                and near
                and len(name) > 3
                and not re.search(rf"\b{name}\b", str(self.table.get("check")))
            ):
                raise InputError(
                    f"assume: '{name}' is used nowhere else. Did you mean '{near[0]}'?"
                )
        # Unless they are declared, pi is the constant, and so is an e that is only raised to powers.
        bare_e = any(re.search(r"(?<![\w.])e(?!\w|\s*(\^|\*\*))", str(text)) for _, text in texts)
        declared = {
            *self.states,
            *(name for name in assumed if name not in used or name in ("e", "pi")),
        }
        constants = ({"pi", "π"} | (set() if bare_e else {"e"})) - declared
        excluded = {*constants, *self.claims, *self.boundaries}
        names = [
            name
            for name in dict.fromkeys(used + assumed)
            if name not in excluded and "." not in name
        ]
        return [name for name in names if not set(spelled(name)[1:]) & set(names)]

    def _value(self, place: str, text: Any) -> sp.Expr:
        with inside(place):
            expr = self.reader.expression(text).expr
            drivers = [symbol for symbol in expr.free_symbols if DRIVER.fullmatch(symbol.name)]
            if drivers and not place.startswith("state"):
                raise InputError(f"{drivers[0]} belongs in a state's SDE only")
            if place.startswith(("state", "intensity")) and expr.has(Ref, Diff, At):
                raise InputError("the dynamics cannot depend on a claim or a derivative")
            return expr

    def _conditions(self, table: dict[str, Any]) -> tuple[sp.Basic, ...]:
        with inside("assume"):
            conditions = tuple(
                self.reader.condition(text).expr for text in as_list(table.get("assume", []))
            )
        # That the state is inside a free boundary goes without saying.
        kept = tuple(
            c for c in conditions if not {ref.name for ref in c.atoms(Ref)} & self.boundaries.keys()
        )
        if any(condition.has(Ref, Diff, At) for condition in kept):
            raise InputError(
                "assume: a model's assumptions are on its parameters, not on its claims"
            )
        return kept

    def _process(self) -> Process | None:
        rates = self.table.get("intensity")
        if isinstance(rates, dict):
            rates = {
                sp.Symbol(driver): self._value("intensity", rate) for driver, rate in rates.items()
            }
        elif rates is not None:
            rates = self._value("intensity", rates)
        sdes = {
            sp.Symbol(name): self._value(f"state.{name}", sde) for name, sde in self.states.items()
        }
        return Process(sdes, rates) if sdes else None

    def _definition(self, name: str, claim: dict[str, Any]) -> Definition:
        common = {"meaning": claim.get("meaning", ""), "assume": self._conditions(claim)}
        if "equals" in claim:
            return Equals(self._value(f"claims.{name}.equals", claim["equals"]), **common)
        if not self.states:
            raise InputError(f"claims.{name} needs a [state] table with an SDE")
        if "discount" not in self.table and "discount" not in claim:
            raise InputError('it needs a discount rate above its first table, as in discount = "r"')
        terms: dict[str, Any] = {
            key: self._value(f"claims.{name}.{key}", claim[key]) for key in _TERMS if key in claim
        }
        if "maturity" in terms:
            maturity = terms["maturity"]
            if maturity.has(Ref, *map(sp.Symbol, self.states)) or (
                maturity.is_number and not maturity > 0
            ):
                raise InputError(f'claims.{name}.maturity must be a positive time, such as "T"')
        for side in claim.keys() & {"lower", "upper"}:
            at, pays = (
                self._value(f"claims.{name}.{side}", claim[side].get(key, 0))
                for key in ("at", "pays")
            )
            if claim[side].get("optimal"):  # in its own claim, a free boundary is an unknown
                level = sp.Symbol(at.name)
                at, pays = level, substitute(pays, {at: level})
            terms[side] = Barrier(at, pays, claim[side].get("optimal", False))
        return Contract(**terms, **common)

    def model(self, name: str) -> Model:
        return Model(
            name,
            self._process(),
            self._value("discount", self.table.get("discount", 0)),
            {key: self._definition(key, claim) for key, claim in self.claims.items()},
            self._conditions(self.table) if self.has_model else (),
            [Parameter(sp.Symbol(key)) for key in self.names if not DRIVER.fullmatch(key)],
            self.table.get("title", ""),
            self.table.get("source", ""),
            separator=":",
        )
