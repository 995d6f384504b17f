"""The compiled back end. Only `available` may be used without Numba.

Loops are written as vector instructions straight from a program, so no source text is generated
and no name of a user's reaches the compiler. Numba optimises and links them.
"""

from functools import cache


@cache
def available() -> bool:
    try:
        import numba  # noqa: F401
    except ImportError:
        return False
    return True
