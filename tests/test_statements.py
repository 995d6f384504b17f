"""Identities, inequalities, limits, integrals and differentials, each with its near miss."""

import pytest

from derive.catalog import catalog_model
from derive.model import Model
from proofs.checks import Check, run_check

P, R, U = "proved", "refuted", "undecided"
PASSAGE = "a/sqrt(2*pi*t^3)*exp(-(a + b*t)^2/(2*t))"
MIXED = "merton.equity(V = V*(1 + k)^j*exp(-lam*k*T))"
LOGNORMAL = "n((log(x/S) - (r - q - sigma^2/2)*T)/(sigma*sqrt(T)))/(x*sigma*sqrt(T))"


def judge(model, statement, assume="", **more):
    found = catalog_model(model) if model else Model("", None, 0, {})
    symbols = more.pop("symbols", ("x", "y", "a", "b", "c", "T"))
    conditions = tuple(filter(None, assume.split(";")))
    check = Check(found, statement=statement, assume=conditions, symbols=symbols, **more)
    return run_check(check, 120)


SIGNS = [
    ("", "x^2 + y^2 >= 2*x*y", "", P),
    ("", "x^2 + y^2 > 2*x*y", "", R),
    ("", "x^2 - x*y + y^2 >= 0", "", P),
    ("", "x < x", "", R),
    ("", "x <= x", "", P),
    ("", "x != x", "", R),
    ("", "exp(x) != 0", "", P),
    ("", "exp(x) >= 1 + x", "", P),
    ("", "log(x) <= x - 1", "x > 0", P),
    ("", "0 < N(x) < 1", "", P),
    ("", "N(x) > N(y)", "x > y", P),
    ("", "N(x) > N(y)", "x >= y", R),
    ("", "N(x) + N(y) >= 1", "x + y >= 0", P),
    ("", "N(-x) < n(x)/x", "x > 0", P),
    ("", "x*N(x) + n(x) > 0", "", P),
    ("", "x > 0 or x <= 0", "", P),
    ("", "x > 1 or x < -1", "", R),
    ("", "N(x) - x/4 > 0.59", "0.8 <= x <= 1", R),
    ("", "N(x)*exp(-x*y) + y/3 > 0.3", "0 <= x <= 2;0 <= y <= 1", P),
    ("", "(x - 0.123456)^2 > 1e-12", "0 <= x <= 1", R),
    ("", "1/x > 0", "", R),
    ("", "(x - 7.31)^2 > 0", "", R),
    ("", "(1 if 1000 < x < 1000.001 else 0) <= 0", "", R),
    ("", "x > 0", "x > 1 or x > y^2", P),
    ("", "x^a > 0", "x >= 0;a > 0", U),
    ("", "(x^a)^b == x^(a*b)", "", U),
    ("", "sqrt(x)*sqrt(y) < 0", "x < 0;y < 0", U),
    ("", "1/x < 1", "x > 1", P),
    ("vanilla", "diff(call, sigma) > 0", "", P),
    ("vanilla", "0 < diff(call, S) < exp(-q*T)", "", P),
    ("vanilla", "diff(call, S) < 1", "", R),
    ("vanilla", "call > max(S*exp(-q*T) - K*exp(-r*T), 0)", "", P),
    ("vanilla", "call >= S - K", "", R),
    ("vanilla", "call(K = a) > call", "0 < a < K", P),
    ("vanilla", "diff(call, T) > 0", "r >= 0;q = 0", P),
    ("merton", "spread > 0", "", P),
    ("barrier", "down_out_call < vanilla.call", "R = 0", P),
    ("barrier", "down_out_call <= vanilla.call", "", R),
    ("barrier", "down_out_put >= 0", "R = 0", P),
    ("barrier", "down_out_put > 0", "R = 0", R),
    ("barrier", "down_touch < 1", "r >= 0", P),
    ("barrier", "down_touch <= 1", "", R),
    ("barrier", "down_touch > down_touch(H = a)", "0 < a < H;r >= 0", P),
    ("barrier", "down_touch >= down_touch(H = a)", "0 < a < H", R),
    ("barrier", "H*down_touch >= a*down_touch(H = a)", "0 < a < H;q >= 0", P),
    ("barrier", "diff(down_hit_probability, H) > 0", "", P),
    ("barrier", "diff(down_touch, H) > 0", "r >= 0;q = 0", P),
    ("barrier", "diff(H*down_touch, H) > 0", "q = 0", P),
    ("barrier", "vanilla.call > capped_call", "r >= 0;q = 0", P),
    ("barrier", "vanilla.call >= capped_call", "q = 0", R),
    ("barrier", "diff(down_out_call, sigma) <= 0", "K = H;R = 0;q = 0;r >= 0", P),
    ("barrier", "diff(down_out_call, sigma) <= 0", "K = H;R = 0;q = 0", R),
]
CALCULUS = [
    ("vanilla", "call(S = a*S, K = a*K) == a*call", "a > 0", P),
    ("vanilla", "call(T = 0) == max(S - K, 0)", "", P),
    ("vanilla", "limit(call, T, 0) == max(S - K, 0)", "", P),
    ("vanilla", "limit(call, sigma, inf) == S*exp(-q*T)", "", P),
    ("vanilla", "limit(call, sigma, inf) == S", "", R),
    ("barrier", "limit(down_out_digital, H, 0) == vanilla.digital_call", "", P),
    ("vanilla", "limit(put, S, 0) == K*exp(-r*T)", "", P),
    ("vanilla", "diff(call, q) == -T*S*diff(call, S)", "q = 0", P),
    ("", "limit((1 + x/k)^k, k, inf) == exp(x)", "", P),
    ("", "limit(x^a, x, inf) == 0", "a < 0", P),
    ("", "limit(abs(x)/x, x, 0) == 1", "", U),
    ("", "limit(abs(x)/x, x, 0, -1) == -1", "", P),
    ("", "limit(1/x^2, x, 0) == inf", "", P),
    ("", "limit(1/x, x, 0) == inf", "", U),
    ("", "diff(0 if x == 0 else x, x) == 0", "x = 0", U),
    ("", "diff(abs(x), x) == (1 if x > 0 else -1)", "", P),
    ("", "integral(exp(a*z)*n(z), z, -inf, inf) == exp(a^2/2)", "", P),
    ("", "integral(z^2*n(z), z, a, inf) == N(-a) + a*n(a)", "", P),
    ("", "integral(z^2*n(z), z, a, inf) == N(-a) - a*n(a)", "", R),
    ("", "integral(N(z), z, -inf, a) == a*N(a) + n(a)", "", P),
    ("", "integral(exp(-a*t), t, 0, inf) == 1/a", "a > 0", P),
    ("", "integral(exp(-a*t), t, 0, inf) == 1/a", "", U),
    ("", "integral(1/z^2, z, -1, 1) == -2", "", U),
    ("", "integral(1/z, z, -1, 1) == 0", "", U),
    ("", "integral(sqrt(z)^2, z, -1, 1) == 0", "", U),
    ("", "integral(abs(z), z, 1, -1) == -1", "", P),
    ("", "integral(x, x, 0, x) == x^2/2", "", P),
    ("", "integral(exp(t)/(a + exp(t)), t, 0, T) == log((a + exp(T))/(a + 1))", "a > 0;T > 0", P),
    (
        "",
        f"integral({PASSAGE}, t, 0, T) == N(-(a + b*T)/sqrt(T)) + exp(-2*a*b)*N((b*T - a)/sqrt(T))",
        "a > 0;T > 0",
        P,
    ),
    ("", f"integral({PASSAGE}, t, 0, inf) == exp(-2*a*b)", "a > 0;b > 0", P),
    ("", f"integral({PASSAGE}, t, 0, inf) == exp(-2*a*b)", "a > 0", R),
    ("", f"integral(sqrt(t)*{PASSAGE}, t, 0, T) == N(-a)", "a > 0;T > 0", R),
    ("", "integral(exp(-z^4), z, -inf, inf) == 1.8128", "", R),
    ("", "integral(1/(1 + z^2), z, 0, inf) == pi/2", "", U),
    ("", "integral(1/(1 + z^2), z, 0, inf) == 1.5707963", "", R),
    ("vanilla", f"exp(-r*T)*integral(max(x - K, 0)*{LOGNORMAL}, x, 0, inf) == call", "", P),
    ("vanilla", "integral(digital_call, K, K, inf) == call", "", P),
    ("vanilla", "d(log(S)) == (r - q - sigma^2/2)*dt + sigma*dW", "", P),
    ("", "sum(x^j/factorial(j), j, 0, inf) == exp(x)", "x >= 0", P),
    ("", "sum(x^j, j, 0, 3)*(1 - x) == 1 - x^4", "", P),
    ("jump_debt", f"equity == poisson({MIXED}, j, lam*T)", "", P),
    ("jump_debt", f"equity == poisson({MIXED}, j, lam*(1 + k)*T)", "", R),
    ("", "sum(binomial(6, j)*x^j*y^(6 - j), j, 0, 6) == (x + y)^6", "", P),
    ("", "sum(sum(i, i, 0, j), j, 0, 3) == 10", "", P),
    ("", r"\sum_{j=0}^{\infty} \frac{e^{-x} x^j}{j!} 2^j = e^{x}", "x >= 0", P),
    ("", "root(z^2 - 2, z, 1, 2) == sqrt(2)", "", U),
    ("binomial_barrier", "survival < 1/2", "S > H", R),
    ("geske", "equity < V", "", U),
    ("jump_debt", "equity > V - F", "", R),
    ("leland", "diff(boundary, sigma) < 0", "q = 0;C > 0", P),
    ("vanilla", "d(log(S)) == (r - q)*dt + sigma*dW", "", R),
    ("vanilla", "d(S^2) == 2*S*dS + dS^2", "", P),
    ("vanilla", "d(S^2) == 2*S*dS", "", R),
    ("vanilla", "d(max(S - K, 0)) == (dS if S >= K else 0)", "", U),
    ("vanilla", "drift(exp(-r*t)*call) == 0", "", P),
    ("vanilla", "drift(call) == r*call", "", P),
    ("vanilla", "drift(S*exp((r - q)*(T - t))) == 0", "", P),
]


@pytest.mark.parametrize("model, statement, assume, verdict", SIGNS + CALCULUS)
def test_a_statement_gets_its_verdict(model, statement, assume, verdict):
    found = judge(model, statement, assume)
    assert found.verdict == verdict, found
    assert (found.counterexample is not None) == (verdict == R)


@pytest.mark.parametrize(
    "change, drift, verdict",
    [
        ({"numeraire": "S"}, "(r - q + sigma^2)*S", P),
        ({"numeraire": "S"}, "(r - q)*S", R),
        ({"measure": {"dW": "a/sigma"}}, "(r - q + a)*S", P),
    ],
)
def test_a_drift_under_a_new_measure(change, drift, verdict):
    assert judge("vanilla", f"drift(S) == {drift}", **change).verdict == verdict


@pytest.mark.parametrize("half, verdict", [("1/2", P), ("1", R)])
def test_itos_lemma_for_an_unknown_function(half, verdict):
    lemma = f"d(h) == diff(h, t)*dt + diff(h, S)*dS + {half}*sigma^2*S^2*diff(h, S, 2)*dt"
    assert judge("vanilla", lemma, symbols=["h(S, t)"]).verdict == verdict


@pytest.mark.parametrize(
    "pde, verdict",
    [
        ("diff(call, t) + (r - q)*S*diff(call, S) + sigma^2*S^2/2*diff(call, S, 2) == r*call", P),
        (
            "2*diff(call, T) == 2*(r - q)*S*diff(call, S) + sigma^2*S^2*diff(call, S, 2) - 2*r*call",
            P,
        ),
        ("diff(call, t) + r*S*diff(call, S) + sigma^2*S^2/2*diff(call, S, 2) == r*call", R),
        ("call == call", R),
    ],
)
def test_a_pricing_equation_is_judged_up_to_a_factor(pde, verdict):
    model = catalog_model("vanilla")
    assert run_check(Check(model, model.claim("call"), pde=pde)).verdict == verdict
