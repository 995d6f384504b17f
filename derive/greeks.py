"""The names of Greeks, and the derivatives that they stand for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from derive.errors import InputError, unknown

MAX_ORDER = 12

# The sign, and what to differentiate in: the first state, the maturity, or a parameter.
NAMED = {
    "delta": (1, ("<state>",)),
    "gamma": (1, ("<state>", "<state>")),
    "vega": (1, ("sigma",)),
    "theta": (-1, ("<maturity>",)),
    "rho": (1, ("r",)),
    "vanna": (1, ("<state>", "sigma")),
    "volga": (1, ("sigma", "sigma")),
    "charm": (-1, ("<state>", "<maturity>")),
    "speed": (1, ("<state>", "<state>", "<state>")),
}


@dataclass(frozen=True)
class Greek:
    name: str
    variables: tuple[sp.Symbol, ...] = ()
    sign: int = 1


VALUE = Greek("value")


def parse_greek(name: str, symbols: Mapping[str, sp.Symbol], owner: str) -> Greek:
    """`symbols` maps each parameter's name, `<state>` and `<maturity>` to its symbol."""
    if not isinstance(name, str):
        raise InputError(f"a Greek is named by text, such as 'delta' or 'd2/dS2', not by {name!r}")
    name = name.strip()
    parameters = [key for key in symbols if not key.startswith("<")]
    if name == "value":
        return VALUE
    if name in NAMED:
        sign, keys = NAMED[name]
        for key in keys:
            if key not in symbols:
                needed = key.replace("<", "the ").rstrip(">")
                raise InputError(
                    f"{name} is a derivative in {needed}, which {owner} does not have. "
                    f"Name the derivative instead, as in d/d{(parameters or ['x'])[0]}."
                )
        return Greek(name, tuple(symbols[key] for key in keys), sign)
    match = re.fullmatch(r"d([0-9]{0,9})((?:/d\w+)+)", name)
    if not match:
        raise unknown("Greek", name, [*NAMED, *(f"d/d{key}" for key in parameters)])
    order = int(match[1] or 1)
    parts = [_part(text, parameters, name) for text in match[2].split("/d")[1:]]
    if max(order, total := sum(count for _, count in parts)) > MAX_ORDER:
        raise InputError(f"the Greek {name} is past the limit of order {MAX_ORDER}")
    if total != order or not order:
        raise InputError(f"the Greek {name} is of order {order} but names {total} derivative(s)")
    return Greek(name, tuple(symbols[key] for key, count in parts for _ in range(count)))


def _part(text: str, parameters: list[str], name: str) -> tuple[str, int]:
    """`S2` as (S, 2), unless a parameter is called S2: the longest name wins."""
    for end in range(len(text), 0, -1):
        if text[:end] in parameters and re.fullmatch(r"[0-9]{0,9}", text[end:]):
            return text[:end], int(text[end:] or 1)
    raise unknown(
        "parameter", text.rstrip("0123456789") or text, parameters, f" in the Greek {name}"
    )
