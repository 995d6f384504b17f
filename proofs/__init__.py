"""Proofs and refutations. Only exact reasoning proves, and only ball arithmetic refutes."""

from proofs.claims import prove
from proofs.verdict import Verdict

__all__ = ["Verdict", "prove"]
