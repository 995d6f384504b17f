"""Judge identities among claims, their derivatives and the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from derive.algebra.case import conjuncts
from derive.algebra.failures import Undecidable
from derive.claim import Claim
from derive.definitions import Equals
from derive.domain import require_consistent
from derive.errors import InputError, NoClosedForm
from derive.model import Model
from derive.text.reader import Formula
from proofs.claims import identity, resting_on, sentence, settle
from proofs.definedness import where_defined
from proofs.diagnosis import diagnosed, on_equalities
from proofs.formulas import as_read
from proofs.ledger import Ledger
from proofs.verdict import REFUTED, UNDECIDED, Verdict


def judge_statement(
    model: Model, statement: Formula, assumptions: Sequence[sp.Basic] = ()
) -> Verdict:
    """Does it hold wherever the assumptions do, and every claim in it is still running?"""
    links = statement.expr.args if isinstance(statement.expr, sp.And) else (statement.expr,)
    if not all(isinstance(link, sp.Rel) for link in links):
        raise InputError("a statement is a comparison, or several joined by 'and'")
    stated = Claim(model, "statement", Equals(sp.Tuple(*links)))
    try:
        case = require_consistent(
            [*stated.conditions, *stated.alive, *conjuncts(sp.And(*assumptions, evaluate=False))]
        )
        sides = [
            [on_equalities(stated.resolve(side), case) for side in link.args] for link in links
        ]
    except (NoClosedForm, Undecidable) as reason:
        return Verdict("statement", UNDECIDED, notes=(sentence(str(reason)),))
    ledger = Ledger()
    for left, right in sides:
        identity("identity", right, left, case, ledger)
    verdict = settle("statement", ledger, list(stated.vocabulary))
    if verdict:
        verdict = where_defined(verdict, statement, stated, case, ledger)
    if verdict.verdict == REFUTED and len(sides) == 1:
        verdict = diagnosed(verdict, sides[0][1], sides[0][0], case)
    verdict = resting_on(verdict, stated.dependencies)
    return replace(verdict, assumptions=tuple(assumptions), read=as_read("statement", statement))
