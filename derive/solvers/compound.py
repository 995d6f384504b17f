"""An option on a claim: the mean of powers and normal distribution functions above a level."""

import sympy as sp

from derive.algebra.case import Case
from derive.algebra.form import Form
from derive.algebra.pieces import modes
from derive.algebra.render import tidy
from derive.bivariate import BivariateNormal
from derive.claim import Claim
from derive.compound import GAP, LEVEL, Compound
from derive.errors import NoClosedForm
from derive.functions import N, substitute
from derive.laws import Lognormal
from derive.solution import Line, Solution, Step

METHOD = (
    "The payoff is a sum of terms c*V^p*N(L), where L is linear in log(V). Weighting by V^p shifts "
    "the normal law of log(V), and N(L) is the chance that a second, independent normal lies "
    "below L. So the mean of each term above the boundary is a bivariate normal probability, N2."
)


def solve(definition: Compound, claim: Claim) -> Solution:
    problem = definition.problem(claim)
    case, time = problem.case, definition.date
    law = Lognormal.of(problem.process, case, time)
    payoff = definition.frozen(claim.resolve(definition.payoff), claim)
    mean = sp.Add(*(_mean(term, law, time, case) for term in sp.Add.make_args(payoff)))
    value = substitute(sp.exp(-problem.rate * time) * mean, {GAP: definition.until - time})
    value = substitute(value, {LEVEL: claim.resolve(definition.above)})
    paid = Line(
        f"payoff at {time}", definition.payoff, sp.Gt(law.state, definition.above, evaluate=False)
    )
    return Solution(tidy(value, claim.case), lambda: [Step("Compound option", METHOD, (paid,))])


def _mean(term: sp.Expr, law: Lognormal, time: sp.Symbol, case: Case) -> sp.Expr:
    """E[term; the state ends above the level]."""
    state = law.state
    weight, normal = term.as_independent(N, as_Add=False)
    (mode,) = modes(case.form(weight), case, state)
    if mode.logs or not (normal == 1 or isinstance(normal, N)):
        raise NoClosedForm(f"{term} is not a power times a normal distribution function")
    if normal == 1:
        return mode.coefficient * law.partial_moment(mode.power, LEVEL, sp.oo, time)
    slope: Form = case.diff(case.form(normal.args[0]), state) * case.form(state)
    noise = case.space.plain(slope) * law.volatility * sp.sqrt(time)
    shift = (law.log_drift + mode.power * law.volatility**2) * time
    spread = sp.sqrt(1 + noise**2)
    inner = (normal.args[0] + case.space.plain(slope) * shift) / spread
    both = BivariateNormal(law.score(LEVEL, time, mode.power), inner, noise / spread)
    return mode.coefficient * law.partial_moment(mode.power, sp.S.Zero, sp.oo, time) * both
