"""The ways to define a claim. These are statements only: solvers turn them into formulas."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import sympy as sp

from derive.functions import Ref
from derive.process import Process, exact, symbolic

Stated = TypeVar("Stated")


def with_exact_fields(value: Stated) -> Stated:
    """A definition with plain symbols and exact numbers in all of its expressions."""

    def clean(item: Any) -> Any:
        if isinstance(item, Barrier | Choice):
            return with_exact_fields(item)
        if isinstance(item, tuple | list):
            return tuple(map(clean, item))
        is_number = isinstance(item, int | float) and not isinstance(item, bool)
        return exact(item) if is_number or isinstance(item, sp.Basic) else item

    instance: Any = value
    for part in fields(instance):
        if str(part.type).startswith("sp.") and getattr(value, part.name) is not None:
            symbolic(getattr(value, part.name))
    cleaned = {part.name: clean(getattr(value, part.name)) for part in fields(instance)}
    return replace(instance, **cleaned)


@dataclass(frozen=True)
class Barrier:
    """Ends a claim when the first state reaches `at`, and pays `pays` then.

    In both, the maturity stands for the time left. `pays` may name other claims. With
    `optimal`, `at` is a new symbol, which the holder chooses.
    """

    at: sp.Expr
    pays: sp.Expr = sp.S.Zero
    optimal: bool = False


@dataclass(frozen=True, kw_only=True)
class Definition:
    """`kind` names the module that solves it, in derive.solvers, and that proves it, in proofs.kinds."""

    kind: ClassVar[str]
    meaning: str = ""
    assume: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Contract(Definition):
    """Who is paid what, and when. With no maturity the claim is perpetual.

    `discount` and `process` replace the model's, as a probability or a real-world mean needs.
    """

    kind = "contract"
    maturity: sp.Expr | None = None
    payoff: sp.Expr = sp.S.Zero
    lower: Barrier | None = None
    upper: Barrier | None = None
    cashflow: sp.Expr = sp.S.Zero
    hazard: sp.Expr = sp.S.Zero
    asymptote: sp.Expr | None = None
    discount: sp.Expr | None = None
    process: Process | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Equals(Definition):
    """An expression in the parameters and in other claims."""

    kind = "equals"
    expr: sp.Expr


@dataclass(frozen=True)
class Level(Definition):
    """The boundary that the holder of a claim chooses."""

    kind = "level"
    of: Ref
    symbol: sp.Symbol


@dataclass(frozen=True, kw_only=True)
class Search(Definition):
    """A choice of `unknown` between `low` and `high`.

    Where `needs` fails there is none, and the claim's value is `otherwise`. `explain` tells a
    user why there is no value, and each {} in it is the value of the next claim in `showing`.
    """

    unknown: sp.Symbol
    low: Any = sp.S.Zero
    high: Any = sp.oo
    needs: sp.Basic = sp.true
    otherwise: Any = sp.nan
    explain: str = ""
    showing: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Root(Search):
    """The least value of the unknown at which `equation` is zero."""

    kind = "root"
    equation: sp.Expr


@dataclass(frozen=True, kw_only=True)
class Optimum(Search):
    """Where `objective` is least, or with `gives_value` how small it is there."""

    kind = "optimum"
    objective: sp.Expr
    maximize: bool = False
    gives_value: bool = False


@dataclass(frozen=True)
class Choice:
    symbol: sp.Symbol
    low: Any = sp.S.Zero
    high: Any = sp.oo


@dataclass(frozen=True, kw_only=True)
class Control(Definition):
    """The greatest expected utility, over choices that steer the state until `maturity`."""

    kind = "control"
    maturity: sp.Symbol
    process: Process = field(compare=False)
    choices: tuple[Choice, ...]
    reward: sp.Expr
    bequest: sp.Expr
    discount: sp.Expr


@dataclass(frozen=True)
class Policy(Definition):
    """The best value of one choice in a control problem."""

    kind = "level"
    of: Ref
    symbol: sp.Symbol


@dataclass(frozen=True, kw_only=True)
class Walk(Definition):
    """A payoff after `steps` moves of the state by `up` or 1/`up`, on paths never below `floor`.

    The state is expected to grow by `growth` a step, and money is discounted by `discount` a step.
    """

    kind = "walk"
    state: sp.Symbol
    up: sp.Symbol
    growth: sp.Symbol
    steps: sp.Symbol
    floor: sp.Symbol
    payoff: sp.Expr
    discount: sp.Expr
