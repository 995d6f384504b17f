"""From a contract in a model to its pricing problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp

from derive.algebra.case import compare
from derive.definitions import Barrier, Contract, Equals
from derive.domain import without
from derive.errors import InputError, NoClosedForm
from derive.functions import At, Diff, Ref, substitute
from derive.model import symbols_in
from derive.problem import Boundary, Problem, Successor

if TYPE_CHECKING:
    from derive.claim import Claim


def pose(claim: Claim, contract: Contract) -> Problem:
    model = claim.model
    process = contract.process or model.process
    if process is None:
        raise InputError(f"{claim.address} needs a process, and its model has none")
    process = process.replaced(
        {ref: claim.resolve(ref) for ref in process.free_symbols if isinstance(ref, Ref)}
    )
    discount = model.discount if contract.discount is None else contract.discount
    rate, cashflow = claim.resolve(discount + contract.hazard), claim.resolve(contract.cashflow)
    payoff = claim.resolve(contract.payoff)
    time, finish = contract.maturity, {}
    assumptions = list(claim.conditions)
    if time is not None and not time.is_Symbol:
        time = sp.Dummy("tau")
        finish[time] = contract.maturity
    elif time is not None and payoff.has(time):
        # In a payoff the maturity is a term of the contract, and does not run down.
        term = sp.Dummy(f"{time}_0")
        payoff, finish[term] = substitute(payoff, {time: term}), time
        assumptions.append(compare(term, ">", 0))
    barriers = [(b is contract.lower, b) for b in (contract.lower, contract.upper) if b]
    boundaries = tuple(_boundary(claim, below, barrier) for below, barrier in barriers)
    needed = symbols_in([rate, cashflow, payoff, boundaries, contract.asymptote])
    process = process.restricted(needed | set(process.states[: len(barriers) and 1]))
    moving = {*model.states, *process.states, *([time] if time else [])}
    for boundary in boundaries:
        if boundary.level.has(*process.states):
            raise NoClosedForm(f"the {boundary.name} of {claim.address} depends on a state")
    floors = {x: model.floors.get(x, ">") for x in process.states if _has_floor(claim, x, contract)}
    return Problem(
        process=process,
        rate=rate,
        time=time,
        payoff=payoff,
        cashflow=cashflow,
        boundaries=boundaries,
        assumptions=tuple(without(assumptions, moving)),
        floors=floors,
        asymptote=contract.asymptote,
        successors=_successors(claim, boundaries),
        finish=finish,
    )


def _has_floor(claim: Claim, state: sp.Symbol, contract: Contract) -> bool:
    return (
        contract.process.is_proportional(state) if contract.process else state in claim.model.floors
    )


def _boundary(claim: Claim, below: bool, barrier: Barrier) -> Boundary:
    level = sp.Symbol(barrier.at.name) if barrier.optimal else claim.resolve(barrier.at)
    stated = _down_to_contracts(claim, barrier.pays)
    return Boundary(below, level, claim.resolve(stated, "stopped"), stated, barrier.optimal)


def _down_to_contracts(claim: Claim, expr: sp.Expr) -> sp.Expr:
    """`expr` with each named claim replaced, unless it is a contract that still runs."""
    if expr.has(At, Diff):
        return claim.resolve(expr, "stopped")
    changes = {}
    for ref in expr.atoms(Ref):
        other = claim.model.claim(ref.name)
        if isinstance(other.definition, Equals) and other.model is claim.model:
            changes[ref] = _down_to_contracts(claim, other.definition.expr)
        elif not isinstance(other.definition, Contract) or not other.times:
            changes[ref] = other.extended("stopped")
    return substitute(expr, changes)


def _successors(claim: Claim, boundaries: tuple[Boundary, ...]) -> dict[Ref, Successor]:
    others = {r: claim.model.claim(r.name) for b in boundaries for r in b.stated.atoms(Ref)}
    return {ref: Successor(other.problem, other.formula) for ref, other in others.items()}
