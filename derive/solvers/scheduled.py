"""Claims on a schedule: closed forms where it is short, and the recursion that covers any length."""

from dataclasses import replace

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.pieces import crossing
from derive.algebra.render import tidy
from derive.claim import Claim
from derive.compound import Scheduled, ScheduledClaim
from derive.definitions import Contract
from derive.derivation import sde_lines
from derive.functions import cases
from derive.laws import Lognormal
from derive.solution import Label, Line, Solution, Step

A, gap, up, chance = sp.symbols("A gap u p")

POSING = ("Itô's lemma", "Pricing equation", "Conditions")
NAMES = (
    "T1, T2, … are the dates, K1, K2, … the payments, and count is their number. In a claim with "
    "a value per date, date is 1 for the first."
)
CLAIMS = {
    "debt": "Debt is the assets less equity.",
    "equity_volatility": "By Itô's lemma, equity's volatility is sigma*V*delta/equity.",
    "boundary": "The boundaries are the B_i.",
    "survival": "Survival to a date is the chance that the assets exceed every boundary until then.",
    "tranche": "Tranche k is the debt of the first k payments less that of the first k - 1, each "
    "schedule with its own boundaries.",
    "tranche_spread": "The spread is the yield of tranche k, as a claim to K_k at T_k, less r.",
    "recovery": "Recovery is the discounted mean of the assets on the paths that default at a date.",
}


def _says(left: tuple[str, str], right: tuple[str, str]) -> Line:
    return Line(Label(*left), Label(*right))


RECURSION = (
    _says(("E_count(A)", "E_n(A)"), ("A", "A")),
    _says(
        ("E_(i-1)(V)", "E_{i-1}(V)"),
        (
            "exp(-r*(T_i - T_(i-1)))*mean(max(E_i(A) - K_i, 0))",
            r"e^{-r (T_i - T_{i-1})}\, \mathbb{E}\left[\max(E_i(A) - K_i, 0)\right]",
        ),
    ),
    _says(("E_i(B_i)", "E_i(B_i)"), ("K_i", "K_i")),
)
UNROLLED = (
    _says(
        ("equity", r"\mathrm{equity}"),
        (
            "V*N_count(h+) - sum(K_i*exp(-r*T_i)*N_i(h-))",
            r"V N_n(h^+) - \sum_{i=1}^{n} K_i e^{-r T_i} N_i(h^-)",
        ),
    ),
    _says(
        ("h_i±", r"h_i^\pm"),
        (
            "(log(V/B_i) + (r ± sigma^2/2)*T_i)/(sigma*sqrt(T_i))",
            r"\frac{\ln(V/B_i) + (r \pm \sigma^2/2) T_i}{\sigma \sqrt{T_i}}",
        ),
    ),
)


def solve(definition: Scheduled, claim: ScheduledClaim) -> Solution:
    branches = [(p.formula if isinstance(p, Claim) else p, when) for when, p in claim.parts]
    evidence = {"geske": _densities, "lattice": _chance}.get(definition.method, lambda _: {})(claim)
    formula = cases(*branches, (definition.general, True))
    return Solution(formula, lambda: _steps(claim, evidence), evidence=evidence)


def _densities(claim: Claim) -> dict[str, sp.Expr]:
    """The density of the assets after a gap, and the same with the assets as numeraire."""
    assert claim.model.process is not None
    case = Case([*claim.conditions, compare(A, ">", 0), compare(gap, ">", 0)])
    law = Lognormal.of(claim.model.process, case)
    tilted = replace(law, growth=law.growth + law.volatility**2)
    return {
        "density": tidy(law.density(A, gap), case),
        "tilted": tidy(tilted.density(A, gap), case),
    }


def _chance(claim: Claim) -> dict[str, sp.Expr]:
    case = Case([compare(up, ">", 1)])
    excess = chance * up + (1 - chance) / up - sp.exp(claim.model.discount * gap)
    return {"chance": tidy(crossing(excess, chance, case), case)}


def _steps(claim: ScheduledClaim, evidence: dict[str, sp.Expr]) -> list[Step]:
    method, process = claim.definition.method, claim.model.process
    assert process is not None
    if method == "kmv":
        text = (
            "F is what is due within a year plus half of the rest, and T is the date in question."
        )
        return [Step("Default point", text), *claim.dependencies[0].derivation.steps[:-1]]
    text = (
        "Write E_i(A) for equity just after payment i, with assets A. Shareholders pay only if "
        "what they keep is worth the payment. E_i increases, so they pay above one boundary, B_i. "
    )
    steps = [
        Step("Dynamics under the pricing measure", NAMES, sde_lines(process)),
        Step("Compound recursion", text + CLAIMS.get(claim.name, "Equity is E_0(V)."), RECURSION),
    ]
    if method == "lattice":
        text = (
            "In each step of length gap the assets move by u = exp(sigma*sqrt(gap)) or by 1/u. The "
            "chance p of a rise makes them grow at r. The means are finite sums over the nodes, and "
            "a boundary is midway between the highest node that defaults and the lowest that survives."
        )
        return [*steps, Step("Lattice", text, (Line(chance, evidence["chance"]),))]
    text = (
        "Each mean is an integral over A > B_i against the density below. The discounted assets "
        "times that density are V times the tilted one, so the recursion unrolls into the i-variate "
        "normal probabilities N_i, with correlations sqrt(T_i/T_j). Past two dates the integrals "
        "are taken numerically, and their values are written as functions whose names end in _n."
    )
    lines = (*(Line(name, value) for name, value in evidence.items()), *UNROLLED)
    steps.append(Step("Any number of dates", text, lines))
    last = claim.dependencies[-1]
    return steps + [step for part in (*last.ancestry, last) for step in _two_date_steps(part)]


def _two_date_steps(part: Claim) -> list[Step]:
    """Taken before their scores are named, so that the whole derivation has one set of names."""
    posed = part.derivation.steps if isinstance(part.definition, Contract) else []
    steps = [step for step in posed if step.title in POSING]
    steps += [*part.solution.steps(), Step("Closed form", "", (Line(part.name, part.formula),))]
    return [replace(s, title=f"Two dates, {part.name.lstrip('_')}: {s.title}") for s in steps]
