"""What must be shown for each kind of definition.

Each module has `obligations(definition, claim)`, which returns the ledger of the claim's closed
form and the theorem that makes those obligations enough.
"""
