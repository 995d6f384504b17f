"""Short names for the long parts of formulas: d1, d2, … for the arguments of N."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, product

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.failures import Split, Undecidable
from derive.defined import Defined, Named
from derive.functions import N, Special, n, substitute
from derive.implicit import Implicit

Definitions = dict[sp.Symbol, sp.Expr]


def name_parts(
    exprs: list[sp.Basic], taken: Iterable[str], own: Definitions
) -> tuple[list[sp.Basic], Definitions]:
    """The expressions in terms of new names, and what each name stands for.

    A score that equals one of the reader's `own` definitions takes that name.
    """
    used = {
        *taken,
        *map(str, own),
        *(symbol.name for expr in exprs for symbol in expr.free_symbols),
    }
    definitions: Definitions = {}

    def apply(names: dict[sp.Expr, sp.Symbol], changes: dict[sp.Expr, sp.Expr]) -> None:
        nonlocal exprs
        exprs = [substitute(expr, changes) for expr in exprs]
        definitions.update(
            {name: substitute(value, changes) for name, value in definitions.items()}
        )
        definitions.update({name: value for value, name in names.items()})

    def everything() -> list[sp.Basic]:
        return [*exprs, *definitions.values()]

    def fresh(candidates: Iterable[str]) -> sp.Symbol:
        name = next(name for name in candidates if name not in used)
        used.add(name)
        return sp.Symbol(name)

    known: dict[sp.Expr, sp.Expr] = {}
    while parts := {part for expr in everything() for part in _outermost(expr)}:
        for part in sorted(parts - known.keys(), key=sp.default_sort_key):
            if isinstance(part, Named | Implicit):
                known[part] = name = fresh(_variants(part.label))
                definitions[name] = substitute(
                    part.spelled_out(), {getattr(part, "unknown", name): name}
                )
            else:
                known[part] = part.spelled_out()
        apply({}, known)

    scores = _scores(everything())
    first = 2 if len(scores) == 1 and _drift(scores[0]) < 0 else 1
    numbers = count(
        max([first, *(int(s.name[1:]) + 1 for s in own if re.fullmatch(r"d\d+", s.name))])
    )
    theirs = _matches(scores, own)
    names = {score: theirs.get(score) or fresh(f"d{i}" for i in numbers) for score in scores}
    changes = dict(names)
    changes |= {-score: -name for score, name in names.items()}
    for score, name in names.items():
        # A Greek may hold the score's numerator as a factor of its own.
        for numerator in (f for f in sp.Mul.make_args(score) if f.is_Add and f.has(sp.log)):
            changes.setdefault(numerator, name * numerator / score)
    apply({score: name for score, name in names.items() if score not in theirs}, changes)

    radicands = {p.base for e in everything() for p in e.atoms(sp.Pow) if _is_long_root(p)}
    roots = {base: fresh(_variants("nu")) for base in sorted(radicands, key=sp.default_sort_key)}
    powers = [
        p for e in everything() for p in e.atoms(sp.Pow) if p.base in roots and p.exp.is_Rational
    ]
    changes = {power: roots[power.base] ** (2 * power.exp) for power in powers}
    apply({sp.sqrt(base): name for base, name in roots.items()}, changes)
    return exprs, definitions


def _outermost(expr: sp.Basic) -> set[Defined]:
    if isinstance(expr, Defined):
        return {expr}
    return set().union(*map(_outermost, expr.args)) if expr.has(Defined) else set()


def _matches(scores: list[sp.Expr], own: Definitions) -> dict[sp.Expr, sp.Expr]:
    full = dict(own)
    for _ in own:
        full = {name: substitute(value, own) for name, value in full.items()}
    logs = {log for expr in (*scores, *full.values()) for log in expr.atoms(sp.log)}
    case = Case(compare(symbol, ">", 0) for log in logs for symbol in log.free_symbols)
    matches = {}
    for score, (name, value), sign in product(scores, full.items(), (1, -1)):
        with suppress(Split, Undecidable):
            if score not in matches and (case.form(score) - case.form(value) * sign).is_zero():
                matches[score] = sign * name
    return matches


def _variants(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{i}" for i in count(2))


def _is_long_root(power: sp.Pow) -> bool:
    return bool(power.exp.is_Rational and power.exp.q == 2 and power.base.count_ops() > 5)


def _scores(exprs: list[sp.Basic]) -> list[sp.Expr]:
    arguments = {call.args[0] for expr in exprs for call in expr.atoms(N, n)}
    scores = {a if a.as_coeff_Mul()[0] > 0 else -a for a in arguments if a.count_ops() > 2}
    scores = {s for s in scores if not s.has(N, n) and not s.atoms(sp.Dummy) - _indices(s)}
    scores = {
        s for s in scores if -s not in scores or sp.default_sort_key(s) < sp.default_sort_key(-s)
    }

    def order(score: sp.Expr) -> tuple[object, ...]:
        logs = sorted(str(log) for log in score.atoms(sp.log))
        roots = sum(_is_long_root(power) for power in score.atoms(sp.Pow))
        inverted = any(text.startswith("log(H") for text in logs)
        return (
            roots,
            inverted,
            len("".join(logs)),
            "H" in "".join(logs),
            logs,
            -_drift(score),
            str(score),
        )

    return sorted(scores, key=order)


def _indices(score: sp.Expr) -> set[sp.Dummy]:
    return {dummy for dummy in score.atoms(sp.Dummy) if dummy.name in ("j", "t")}


def _drift(score: sp.Expr) -> float:
    """The score at the money with no rates: positive for d1, negative for d2."""
    changes = dict.fromkeys(score.atoms(sp.log, Special), 0)
    changes |= {s: 0 if s.name in ("r", "q", "mu", "j", "lam") else 1 for s in score.free_symbols}
    value = substitute(score, changes)
    return float(value) if value.is_comparable else 0.0
