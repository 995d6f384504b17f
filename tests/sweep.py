"""Seeded hard inputs for any claim, and a check of float64 results against ball arithmetic.

The tests take a few points of each claim. For more: python tests/sweep.py [POINTS [PATTERN]].
"""

import re
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

from derive.catalog import catalog_claim
from derive.errors import InputError
from numeric.digits import as_float
from numeric.exact import holds_at
from numeric.inputs import exact_number
from numeric.kernel import Kernel

STATES = ("S", "V", "X", "P")
SIGNED = ("distance_to_default", "value_at_risk", "injection", "ratio", "bias", "compensation")
SIGNED += ("covenant_debt.spread", "black_cox.spread")  # early repayment can beat the riskless rate
GREEKS = ("delta", "gamma", "vega", "theta", "rho")


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _draw(rng, parameter, level):
    name = parameter.name
    if parameter.default is not None and rng.random() < 0.3:
        return float(parameter.default)
    if parameter.kind == "count":
        return float(rng.integers(1, 60))
    if name in ("sigma", "delta"):
        return _log_uniform(rng, 0.005, 1)
    if name == "T":
        return _log_uniform(rng, 1 / 365, 50)
    if name in ("r", "q", "mu", "growth", "beta"):
        return 0.0 if rng.random() < 0.03 else rng.uniform(-0.02, 0.15)
    if name in ("alpha", "loss", "tax", "stake", "b", "gamma"):
        return rng.uniform(0, 1)
    if name == "p":
        return _log_uniform(rng, 1e-8, 0.9)
    if name == "lam":
        return _log_uniform(rng, 0.01, 5)
    if name == "k":
        return rng.uniform(-0.6, 0.4)
    if name in ("R", "C", "G", "F_junior"):
        return level * _log_uniform(rng, 0.001, 0.3)
    if name in STATES:
        return level
    if name.startswith("H") and rng.random() < 0.3:
        return level * (1 + rng.choice([-1, 1]) * _log_uniform(rng, 1e-8, 1e-2))
    return level * float(np.exp(rng.normal(-0.1, 0.35)))


def hard_inputs(claim, count, seed=0):
    """Columns of points in the claim's domain, most of them before any barrier is hit."""
    rng, rows = np.random.default_rng(seed), []
    while len(rows) < count:
        level = rng.uniform(0.7, 2) if "X" in claim.vocabulary else rng.uniform(50, 150)
        row = {p.name: _draw(rng, p, level) for p in claim.parameters}
        if "u" in row:
            row["u"] = 1 + _log_uniform(rng, 0.002, 0.5)
            row |= {"growth": row["u"] ** rng.uniform(-0.9, 0.9)}
        point = {p.symbol: exact_number(row[p.name], p.name) for p in claim.parameters}
        wanted = claim.domain + claim.alive * (rng.random() < 0.97)
        if all(holds_at(c, point) for c in wanted if c.free_symbols <= point.keys()):
            rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def greeks_of(claim):
    names = []
    for name in GREEKS:
        try:
            claim.named_greek(name)
            names.append(name)
        except InputError:
            continue
    return names


def exact_values(kernel, columns):
    """By output and row, from balls; NaN where a result does not exist."""
    rows = []
    for values in zip(*columns.values(), strict=True):
        try:
            balls = kernel.balls(dict(zip(columns, values, strict=True)), 64)
            rows.append([as_float(ball) for ball in balls])
        except InputError:
            rows.append([np.nan] * len(kernel.names))
    return dict(zip(kernel.names, np.array(rows).T, strict=True))


def relative_errors(found, exact):
    """Below the smallest normal double, zero counts as right."""
    with np.errstate(all="ignore"):
        errors = np.abs(found - exact) / np.maximum(np.abs(exact), sys.float_info.min)
    errors[(found == exact) | ((found == 0) & (np.abs(exact) < sys.float_info.min))] = 0
    return np.where(np.isnan(errors), np.inf, errors)


class Outcome(NamedTuple):
    worst: float  # as a share of the tolerance
    undefined: int  # points at which the claim has no value, on any path
    repaired: int  # the most rows that went to balls at the default tolerance
    faults: list[str]


def sweep(claim, greeks, count, backends):
    columns = hard_inputs(claim, count)
    exact = exact_values(Kernel(claim, greeks), columns)
    exists, worst, repaired, faults = ~np.isnan(exact["value"]), 0.0, 0, []
    for backend, rtol in ((backend, rtol) for backend in backends for rtol in (1e-10, 1e-15)):
        kernel = Kernel(claim, greeks, rtol=rtol, backend=backend)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            found = kernel(columns)
        repaired = max(repaired, kernel.last_call.balls * (rtol == 1e-10))
        for name in kernel.names:
            errors = np.where(exists, relative_errors(found[name], exact[name]), 0) / rtol
            worst = max(worst, errors.max())
            if errors.max() > 1:
                point = {x: float(column[errors.argmax()]) for x, column in columns.items()}
                faults.append(f"{name} on {backend} at {rtol}: {point}")
        if (found["value"] < 0).any() and not claim.address.endswith(SIGNED):
            row = np.nanargmin(found["value"])
            faults.append(f"negative: { {x: float(column[row]) for x, column in columns.items()} }")
    return Outcome(worst, int((~exists).sum()), repaired, faults)


def main(count="200", pattern=""):
    from helpers import ADDRESSES

    failed = False
    for claim in (catalog_claim(address) for address in ADDRESSES if re.search(pattern, address)):
        if claim.definition.kind != "scheduled":
            start = time.process_time()
            outcome = sweep(claim, greeks_of(claim), int(count), ["numpy", "numba"])
            print(f"{claim.address:50} {outcome} {time.process_time() - start:.0f} s", flush=True)
            failed = failed or bool(outcome.faults)
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
