"""Mutate the catalog's formulas, and see what the judge says. Run it for a larger sample:

python tests/mutants.py MUTANTS_PER_CLAIM REWRITINGS_PER_CLAIM [MODEL ...]
"""

import random
import sys
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from unittest.mock import patch

import sympy as sp
from flint import fmpq

import closedform as cf
from derive.algebra.case import compare
from derive.algebra.failures import OutOfTime
from derive.catalog import MODULES, catalog_model
from derive.defined import Defined, expand_named
from derive.errors import InputError
from derive.functions import N, n, rebuild
from numeric.balls import enclose
from numeric.exact import holds_at
from proofs.deadline import deadline

TIMEOUT = 60
FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "!=", "!=": "=="}


def mutations(node):
    """Each changes a sign, an exponent, a constant or a branch."""
    if node.is_Add:
        yield from (node - 2 * term for term in node.args)
    elif node.is_Pow:
        yield from (node.base ** (node.exp + 1), node.base**-node.exp)
    elif node.is_Rational:
        yield from (node + 1, node * sp.Rational(1001, 1000))
    elif isinstance(node, N | sp.exp):
        yield node.func(-node.args[0])
    elif isinstance(node, Defined):  # a series or a root
        yield from (-node, node * sp.Rational(1001, 1000), node**2)
    elif isinstance(node, sp.Rel):
        yield compare(node.lhs, FLIPPED[node.rel_op], node.rhs)
    elif isinstance(node, sp.Max | sp.Min):
        yield (sp.Min if isinstance(node, sp.Max) else sp.Max)(*node.args, evaluate=False)


def rewritings(node):
    if isinstance(node, N):
        yield 1 - N(-node.args[0])
        yield sp.erfc(-node.args[0] / sp.sqrt(2), evaluate=False) / 2
    elif isinstance(node, n):
        yield sp.exp(-(node.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)
    elif isinstance(node, sp.log):
        yield sp.log(3 * node.args[0]) - sp.log(3)
    elif node.is_Add or isinstance(node, Defined):
        yield ((node + 1) ** 2 - (node - 1) ** 2) / 4


def changed(expr, changes, rng):
    """`expr` with one of its parts changed, or None if none can be."""

    def places(node, path):
        yield from ((path, new) for new in changes(node))
        for index, part in enumerate(node.args):
            yield from places(part, (*path, index))

    def put(node, path, new):
        if not path:
            return new
        parts = list(node.args)
        parts[path[0]] = put(parts[path[0]], path[1:], new)
        return rebuild(node, parts)

    options = list(places(expr, ()))
    return put(expr, *rng.choice(options)) if options else None


def differs(claim, mutant, point):
    left, right = (enclose(expr, point, 400) for expr in (mutant, claim.formula))
    return (left > right or left < right) and all(holds_at(c, point) for c in claim.case.conditions)


def sample(claim, rng):
    """Random points of the domain, drawn with no help from the judge's own search."""
    conditions = claim.case.conditions
    symbols = sorted(
        claim.formula.free_symbols.union(*(c.free_symbols for c in conditions)), key=str
    )
    count = 0
    for _ in range(3000):
        point = {
            x: fmpq(rng.randint(1, 2000 if x.name[0].isupper() else 700), 1000) for x in symbols
        }
        point |= {p.symbol: fmpq(rng.randint(1, 9)) for p in claim.parameters if p.kind == "count"}
        if all(holds_at(condition, point) for condition in conditions):
            yield point
            if (count := count + 1) == 12:
                return


def trial(address, count, rewritten, seed=0):
    """Counts of (kind, verdict), and the mutants that were wrong but not refuted."""
    claim, rng = cf.claim(address), random.Random(f"{address} {seed}")
    formula, counts, missed = expand_named(claim.formula), Counter(), []
    for changes in [mutations] * count + [rewritings] * rewritten:
        mutant = changed(formula, changes, rng)
        if mutant is None or mutant is sp.nan or mutant.has(sp.zoo):
            continue
        try:
            with patch("proofs.diagnosis.SECONDS", 0):  # advice takes longer than the verdict
                verdict = cf.verify(claim, mutant, timeout=TIMEOUT)
        except InputError:
            counts["refused", "as bad input"] += 1
            continue
        tried = sample(claim, random.Random(seed))
        if verdict.counterexample:
            params = verdict.counterexample.params.items()
            tried = [{sp.Symbol(name): fmpq(*Fraction(x).as_integer_ratio()) for name, x in params}]
        is_wrong = False
        with suppress(OutOfTime), deadline(TIMEOUT):  # a root can be slow to isolate
            is_wrong = any(differs(claim, mutant, point) for point in tried)
        kind = "equivalent" if changes is rewritings else "wrong" if is_wrong else "no gap seen"
        counts[kind, verdict.verdict] += 1
        if (kind == "wrong") != (verdict.verdict == "refuted"):
            missed.append((address, kind, verdict))
    return counts, missed


def addresses(models=MODULES):
    """Every claim with one formula."""
    for name in models:
        model = catalog_model(name)
        if all(parameter.kind != "list" for parameter in model.parameters.values()):
            yield from (f"{name}.{claim}" for claim in model.claim_names)


if __name__ == "__main__":
    total = Counter()
    for address in addresses(sys.argv[3:] or MODULES):
        counts, missed = trial(address, int(sys.argv[1]), int(sys.argv[2]))
        total += counts
        print(address, dict(counts), file=sys.stderr, flush=True)
        for miss in missed:
            print(*miss, flush=True)
    for (kind, verdict), count in sorted(total.items()):
        print(f"{count:6} {kind}, {verdict}")
