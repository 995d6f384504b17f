"""The errors that users see. Anything else that escapes is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is wrong, and the message names the cause."""


class NoClosedForm(InputError):
    """The claim is well stated, but no solver takes its pricing problem."""


class Undefined(InputError):
    """The quantity does not exist at these parameters."""


def unknown(kind: str, name: str, known: Iterable[str], where: str = "") -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    names = list(dict.fromkeys(known))
    near = [other for other in names if other.lower() == name.lower()]
    near = near or get_close_matches(name, names, n=1, cutoff=0.5)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    listing = f" Known: {', '.join(names)}." if 0 < len(names) <= 30 else ""
    shown = name if len(name) <= 60 else name[:60] + "…"
    return InputError(f"unknown {kind} '{shown}'{where}.{hint}{listing}")
