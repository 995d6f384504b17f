"""Solvers turn a claim's definition into a formula. The checker never sees them.

The module for each kind of definition has `solve(definition, claim)`. If the claim has a value
past a barrier or at maturity that its formula does not give, it has `extend` as well.
"""
