"""Bounds on a formula's size, far above real use, that keep reading it quick and small."""

from derive.errors import InputError

MAX_LENGTH = 50_000  # characters
MAX_NESTING = 60  # brackets, signs, powers and definitions within one another
MAX_NUMBER_DIGITS = 1000  # of a number, as written or as computed
MAX_POWER = 1000  # a numeric exponent
MAX_TERMS = 2000  # of the finite sums in one check together
MAX_PARTS = 100_000  # operations, once the definitions are put in


def too_large(what: str, limit: int) -> InputError:
    return InputError(f"the formula is past the limit of {limit} {what}")


def check_text(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise too_large("characters", MAX_LENGTH)
    depth = 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if depth > MAX_NESTING:
            raise too_large("levels of nesting", MAX_NESTING)


def located(problem: str, text: str, position: int) -> InputError:
    """An error that quotes the text and points at a character, counted from one."""
    start = max(0, position - 50)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start : position + 30])
    lead = "…" * bool(start)
    pointer = " " * (position - start + len(lead)) + "^"
    return InputError(f"{problem} at position {position + 1}:\n  {lead}{excerpt}\n  {pointer}")
