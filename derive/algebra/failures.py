"""The ways in which exact reasoning stops short."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp


class Undecidable(Exception):
    """The expression is outside what the normal form can reduce."""


class Singular(Undecidable):
    """A division by zero, or the logarithm of a number that is not positive."""


class Split(Exception):
    """The answer depends on the sign of `gap`; `conditions` partition the case."""

    def __init__(self, gap: sp.Expr, conditions: list[sp.Rel]) -> None:
        self.gap = gap
        self.conditions = conditions


class OutOfTime(Exception):
    """The time limit has passed."""


_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    limit = float("inf") if seconds is None else time.monotonic() + seconds
    token = _deadline.set(min(_deadline.get(), limit))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime
