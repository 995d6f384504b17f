"""Dates in their usual spellings. One that could be two days is never guessed."""

import re
from collections.abc import Iterable
from datetime import date, datetime

from dateutil import parser

from derive.errors import InputError

_NUMERIC = re.compile(r"([0-9]{1,2})([/. -])\s?([0-9]{1,2})\2\s?([0-9]{4}|[0-9]{2})(?![0-9])(.*)")


def date_order(cells: Iterable[tuple[str, str]]) -> str | None:
    """ "dmy" or "mdy", as cells such as 31/01/2030 show it. Each cell comes after its place."""
    shown: dict[str, str] = {}
    for place, text in cells:
        if match := _NUMERIC.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if first > 12 >= second or match[2] == ".":
                shown.setdefault("dmy", f"{place} ({text})")
            elif second > 12 >= first:
                shown.setdefault("mdy", f"{place} ({text})")
    if len(shown) == 2:
        raise InputError(
            f"{shown['dmy']} has the day first, but {shown['mdy']} has the month first"
        )
    return next(iter(shown), None)


def read_date(text: str, order: str | None, today: date | None = None) -> date:
    """A two-digit year is the one from 20 years before `today` to 80 years after it."""
    spelt = re.sub("[年月]", "-", text).replace("日", "")
    try:
        if match := _NUMERIC.fullmatch(spelt):
            first, second = int(match[1]), int(match[3])
            order = order or date_order([("", spelt)])
            if order is None and first != second and max(first, second) <= 12:
                raise InputError(
                    f"the date {text} could have the day or the month first; "
                    "say which with --date-order dmy or --date-order mdy"
                )
            month, day = (first, second) if order == "mdy" else (second, first)
            found = date(int(match[4]), month, day)
        else:
            # What the text leaves out would be filled in differently by the two defaults.
            defaults = (datetime(2000, 1, 1), datetime(2004, 3, 3))
            found, other = (parser.parse(spelt, default=d, ignoretz=True).date() for d in defaults)
            numbers = re.match(r"[0-9]{4}[/.-]([0-9]{1,2})", spelt)
            if found != other or (numbers and int(numbers[1]) != found.month):
                raise ValueError
        if not re.search("[0-9]{4}", spelt):
            start = (today or date.today()).year - 20
            found = found.replace(year=start + (found.year - start) % 100)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"'{text[:40]}' is not a number of years, nor a whole date such as 2030-06-15"
        ) from None
    return found
