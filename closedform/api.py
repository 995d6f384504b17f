"""The Python entry points. Each takes a claim or its address, and imports what it needs late."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import sympy as sp

    from derive.claim import Claim
    from derive.model import Model
    from numeric.calibration import Solutions
    from numeric.kernel import Kernel
    from proofs.verdict import Verdict


def claim(address: str | Claim, /) -> Claim:
    """The claim at `merton.equity` in the catalog, or at `bank.toml:equity` in a file."""
    from closedform.addresses import find_claim

    return find_claim(address)


def greek(address: str | Claim, /, name: str) -> sp.Expr:
    """The formula of `delta`, `vega`, … or of any derivative such as `d3/dS2/dsigma`."""
    from derive.defined import expand_named

    return expand_named(claim(address).greek(name))


def kernel(
    address: str | Claim,
    /,
    greeks: Iterable[str] = (),
    *,
    rtol: float = 1e-10,
    threads: int | None = None,
    digits: int | None = None,
) -> Kernel:
    """A function from parameters to a dict with the value and each Greek."""
    from closedform.addresses import checked_claim
    from numeric.dispatch import kernel_for

    return kernel_for(checked_claim(address), greeks, rtol=rtol, threads=threads, digits=digits)


def value(
    address: str | Claim,
    /,
    *,
    greek: str | None = None,
    digits: int | None = None,
    params: Mapping[str, Any] | None = None,
    **values: Any,
) -> Any:
    """The value or one Greek: a float, an array, or with `digits` an mpmath.mpf.

    Strings, integers, Decimal and Fraction are exact; a float is its exact binary value.
    `params` serves for a parameter whose name is a keyword.
    """
    from closedform.addresses import checked_claim
    from numeric.dispatch import kernel_for
    from numeric.kernel import merged

    function = kernel_for(
        checked_claim(address), [greek or "value"], digits=digits, with_value=False
    )
    return function(merged(params, values))[function.names[0]]


def solve(
    model: str | Model,
    unknowns: str | Iterable[str],
    /,
    *,
    digits: int | None = None,
    thorough: bool = False,
    params: Mapping[str, Any] | None = None,
    **given: Any,
) -> Solutions:
    """The values of the unknown parameters at which claims meet their targets.

    >>> solve("vanilla", "sigma", call=10, S=100, K=100, r=0.05, T=1).texts()
    [{'sigma': '0.187971649456910'}]

    Arrays give a row per firm. `params` serves for a keyword, or for a name like `survival[2]`.
    """
    from closedform.addresses import checked_claim, find_model
    from numeric import calibration
    from numeric.kernel import merged

    found, values = find_model(model), merged(params, given)
    for name in found.claim_names:
        if name in values or f"{name}_volatility" in values:
            checked_claim(found.claim(name))
    return calibration.solve(found, unknowns, values, digits=digits, thorough=thorough)


def verify(
    address: str | Claim,
    /,
    formula: Any = None,
    *,
    latex: str | None = None,
    statement: Any = None,
    steps: Sequence[str] | None = None,
    pde: str | None = None,
    where: Mapping[str, Any] | None = None,
    assume: Iterable[Any] = (),
    greek: str | None = None,
    symbols: Iterable[str] = (),
    measure: Mapping[str, Any] | None = None,
    numeraire: str | None = None,
    hint: Mapping[str, Any] | None = None,
    timeout: float | None = None,
) -> Verdict:
    """Prove the derived closed form, or judge the formula, statement or steps that are given.

    A statement or steps may be about a whole model, which `address` then names.
    """
    from closedform.addresses import find_model, is_file
    from proofs.checks import Check, run_check

    def listed(items: Iterable[Any]) -> tuple[Any, ...]:
        return (items,) if isinstance(items, str) else tuple(items)

    is_model = isinstance(address, str) and (is_file(address) or not {".", ":"} & set(address))
    found = None if is_model and (statement is not None or steps is not None) else claim(address)
    check = Check(
        find_model(str(address)) if found is None else found.model,
        found,
        formula=formula,
        latex=latex,
        statement=statement,
        steps=None if steps is None else listed(steps),
        pde=pde,
        where=where or {},
        assume=listed(assume),
        greek=greek,
        symbols=listed(symbols),
        measure=measure or {},
        numeraire=numeraire,
        hint=hint or {},
    )
    return run_check(check, timeout)
