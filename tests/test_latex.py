"""LaTeX is read as the plain formula beside it, or refused with a position."""

import pytest
import sympy as sp

import closedform as cf
from derive.algebra.case import Case
from derive.errors import InputError
from derive.text.reader import Reader
from derive.writing import as_latex

NAMES = [*"SKHVFCrqTxy", "tau", "sigma", "lam", "d1", "d2", "F_junior", "sigma_V", "loss"]


def read(text, latex, names=NAMES):
    reader = Reader({name: sp.Symbol(name) for name in names}, operators=True)
    return reader.expression(reader.parsed(text, True, latex)).expr


SAME = [
    (r"\frac{C(1-\tau)}{r+\sigma^2/2}", "C*(1 - tau)/(r + sigma^2/2)"),
    (r"C = SN(d_1) - Ke^{-rT}\,\Phi\left(d_{2}\right).", "S*N(d1) - K*exp(-r*T)*N(d2)"),
    (r"C^{do}(S, T) = S\phi(d_1)\sqrt T", "S*n(d1)*sqrt(T)"),
    (r"\frac{\partial C}{\partial \sigma} = S N'(d_1)\sqrt{T}", "S*n(d1)*sqrt(T)"),
    (r"\left(\frac HS\right)^{2r/\sigma^2-1}", "(H/S)^(2*r/sigma^2 - 1)"),
    (r"\tfrac12\sigma^2T + \sigma^2_V + \sigma_V^2", "sigma^2*T/2 + 2*sigma_V^2"),
    (r"\ln\frac{S}{K} + \log(S) - \ln K + \ln^2(S)", "log(S/K) + log(S) - log(K) + log(S)^2"),
    (r"\exp\{-rT\}\Big[S - K\Big]\mathrm{e}^{qT}", "exp(-r*T)*(S - K)*exp(q*T)"),
    (r"(S-K)^+ + \max\{x, y\} + |x| \left|y\right|", "max(S-K, 0) + max(x, y) + abs(x)*abs(y)"),
    (r"\lambda F_{\text{junior}}(1-\mathrm{loss}) \times 5\%", "lam*F_junior*(1 - loss)*0.05"),
    (r"\begin{aligned} C &= S \\ &\quad - K \\ &\times x \end{aligned}", "S - K*x"),
    (r"\left[ S \right. \\ \left. + K \right] x", "(S + K)*x"),
    (r"$$ {S \over K} + \sqrt[3]{x} + N^{-1}(y) $$", "S/K + x^(1/3) + Ninv(y)"),
    (r"{d}_{1} + {\sigma}_{V} + {x + y} + {(x + y)}^2", "d1 + sigma_V + x + y + (x + y)^2"),
    (r"\mathbb{1}_{\{S > K\}}", "1 if S > K else 0"),
    (
        r"\begin{cases} S, & \text{if } S \ge K \\ -K & \text{otherwise} \end{cases}",
        "S if S >= K else -K",
    ),
    (r"N(a) - N(b), \quad a = x + y, \quad\text{where } b = a - 1", "N(x + y) - N(x + y - 1)"),
    (r"\int_0^\infty x e^{-rx}\,dx", "integral(x*exp(-r*x), x, 0, inf)"),
    (r"\lim_{x \to 0^+} \frac{y}{x}", "limit(y/x, x, 0, 1)"),
    (r"\frac{\partial^2 (Sx)}{\partial S \partial x}", "diff(S*x, S, x)"),
    ("σ²T − σ√T + d₁", "sigma^2*T - sigma*sqrt(T) + d1"),
    (r"-x^2 - e^{-\frac{x^2}{2}}/\sqrt{2\pi}", "-(x^2) - exp(-x^2/2)/sqrt(2*pi)"),
]


@pytest.mark.parametrize("latex, plain", SAME)
def test_latex_reads_as_the_plain_formula(latex, plain):
    assert read(latex, True) == read(plain, False)


@pytest.mark.parametrize(
    "latex, position",
    [
        (r"(V-F)(1-\tau", 6),
        (r"x/yT", 4),
        (r"\ln S/K", 6),
        (r"\ln 2x", 6),
        (r"\ln(S)^2", 7),
        (r"x^23", 4),
        (r"{r + q}T", 1),
        (r"e^-x", 3),
        (r"2\frac{1}{2}", 2),
        (r"x \pm y", 3),
        (r"S \\ K", 6),
        (r"S - \\ - K", 8),
        (r"S \qquad (5)", 10),
        (r"\sin(x)", 1),
        (r"\log_{10} x", 5),
        (r"(x]", 3),
        (r"S_0", 1),
        (r"C - F = S", 1),
        (r"C = S = K", 7),
        (r"1e-3", 2),
        ("\frac{x}{y}", 1),
        (r"x^2^3", 4),
    ],
)
def test_what_is_ambiguous_or_unread_gives_its_position(latex, position):
    with pytest.raises(InputError, match=f"at position {position}:"):
        read(latex, True)


def test_a_parameter_named_n_makes_a_call_ambiguous():
    with pytest.raises(InputError, match="function or a factor"):
        read("N(1 - x)", True, ["N", "x"])


@pytest.mark.parametrize("address", ["vanilla.put", "barrier.down_touch", "barrier.up_no_touch"])
def test_our_own_latex_reads_back(address):
    claim = cf.claim(address)
    again = read(as_latex(claim.formula), True, list(claim.vocabulary))
    assert Case(claim.case.conditions).is_zero(again - claim.formula)


@pytest.mark.parametrize("sign, status", [("-", 0), ("+", 1)])
def test_a_formula_in_latex_is_judged_with_its_definitions(run, sign, status):
    result = run(
        "verify merton.equity --latex",
        rf"E = V N(d_1) {sign} F e^{{-rT}} N(d_2)",
        *("--where", r"d_{1}=\frac{\ln(V/F) + (r + m)T}{\sigma\sqrt{T}}"),
        *("--where", "d2=d_1 - sigma*sqrt(T)", "--where", "m=σ σ/2"),
    )
    assert result.status == status, result
    assert "V*N(d_1)" in result.out
