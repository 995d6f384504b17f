"""Contracts that are also shown as portfolios of barrier options."""

from dataclasses import replace

from derive.claim import Claim
from derive.replication import Replicated, portfolio
from derive.solution import Line, Solution, Step
from derive.solvers import contract
from derive.solvers.contract import extend

__all__ = ["extend", "solve"]

EXPLANATION = (
    "Each kink of the payoff is a knock-out call or put, each jump a digital, and cash at the hit "
    "a touch. A claim that starts at the hit is that claim less its own knock-out. So these "
    "options make the same payments on every path."
)


def solve(definition: Replicated, claim: Claim) -> Solution:
    solution = contract.solve(definition, claim)

    def steps() -> list[Step]:
        lines = (Line(claim.name, portfolio(claim)),)
        return [Step("Replicating portfolio", EXPLANATION, lines), *solution.steps()]

    return replace(solution, steps=steps)
