"""Claims on a binomial lattice with a floor: count the surviving paths by reflection."""

import sympy as sp

from derive.algebra.case import Case, compare
from derive.algebra.pieces import crossing
from derive.algebra.render import render, tidy
from derive.algebra.series import limit
from derive.claim import Claim
from derive.defined import named
from derive.definitions import Walk
from derive.functions import N, cases, substitute
from derive.poisson import INDEX
from derive.solution import Label, Line, Solution, Step
from derive.sums import ROOM, PathSum

MARK = sp.Dummy("z")  # a power of it counts moves down
LIMIT_SYMBOLS = sp.symbols("r sigma T")


def solve(walk: Walk, claim: Claim) -> Solution:
    state, up, steps = walk.state, walk.up, walk.steps
    case, unknown = claim.case, sp.Dummy()
    chance = tidy(crossing(unknown * up + (1 - unknown) / up - walk.growth, unknown, case), case)
    # Paths from a source `image` moves down mirror ours in the node half way between the two.
    first_dead = (steps + ROOM + 1) / 2
    image = tidy(crossing((steps + unknown) / 2 - first_dead, unknown, case), case)
    p = named("p", chance)
    payoff = substitute(walk.payoff, {state: state * up ** (steps - 2 * INDEX)})
    summand = p ** (steps - INDEX) * (1 - p) ** INDEX * payoff / walk.discount**steps
    lattice = (state, walk.floor, up, steps)
    function = PathSum.define(
        "paths",
        {*summand.free_symbols, *lattice} - {INDEX},
        summand=summand,
        image=image,
        lattice=lattice,
        case=case,
    )
    evidence = {"chance": chance}
    if walk.payoff == 1 and walk.discount == 1:
        evidence["limit"] = _continuous_limit(walk, chance, image)
    formula = cases((0, compare(state, "<", walk.floor)), (function(*function.variables), True))
    return Solution(
        formula, lambda: _steps(walk, p, image, evidence.get("limit")), evidence=evidence
    )


def _continuous_limit(walk: Walk, chance: sp.Expr, image: sp.Expr) -> sp.Expr:
    """The sum is B(J) - (q/p)^image·B(J - image), and each binomial law B tends to a normal one."""
    r, sigma, time = LIMIT_SYMBOLS
    step, rounding = sp.Dummy("h"), sp.Dummy()
    fine = {
        walk.up: sp.exp(sigma * sp.sqrt(step)),
        walk.growth: sp.exp(r * step),
        walk.steps: time / step,
    }
    fine[ROOM] = sp.log(walk.state / walk.floor) / (sigma * sp.sqrt(step)) - rounding
    case = Case(compare(x, ">", 0) for x in (walk.state, walk.floor, sigma, time))
    last = (walk.steps + ROOM) / 2
    spread = sp.sqrt(walk.steps * chance * (1 - chance))
    scores = [(top - walk.steps * (1 - chance)) / spread for top in (last, last - image)]
    parts = (*scores, ((1 - chance) / chance) ** image)
    own, mirrored, weight = (
        case.space.plain(limit(substitute(p, fine), step, sp.S.Zero, case)) for p in parts
    )
    return render(case.form(N(own) - weight * N(mirrored)), case)


def _steps(walk: Walk, chance: sp.Expr, image: sp.Expr, limiting: sp.Expr | None) -> list[Step]:
    state, up = walk.state, walk.up
    counts = (1 + MARK) ** walk.steps * (1 - MARK**image)
    steps = [
        Step(
            "The lattice",
            f"Each step multiplies {state} by {up} with probability p, and otherwise divides it by {up}. "
            f"Risk-neutrality asks that {state} grow by {walk.growth} on average.",
            (Line("probability", chance),),
        ),
        Step(
            "Counting the paths",
            "A path survives m net moves down. The paths with j moves down that survive are counted by the "
            "coefficient of z^j below: all paths, less those of a mirror source, "
            "which cancel them on the first "
            "dead level. The counts obey Pascal's recursion.",
            (Line(Label("counts", r"\text{counts}"), counts),),
        ),
    ]
    text = (
        f"Let a step last h years, with {up} = exp(sigma*sqrt(h)) and {walk.growth} = "
        "exp(r*h). As h falls to zero, "
        "the de Moivre–Laplace theorem turns the two binomial sums into the continuous survival probability."
    )
    return steps + (
        [Step("The continuous limit", text, (Line("limit", limiting),))]
        if limiting is not None
        else []
    )
