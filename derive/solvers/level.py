"""A free boundary, or a best choice, is found by the solver of the claim that it belongs to."""

from derive.claim import Claim
from derive.definitions import Level, Policy
from derive.solution import Solution


def solve(definition: Level | Policy, claim: Claim) -> Solution:
    owner = claim.model.claim(definition.of.name).solution
    return Solution(owner.levels[definition.symbol], corners=owner.corners)
