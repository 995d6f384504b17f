"""The dates and payments of a firm's debt, from a table of its bonds."""

from __future__ import annotations

import re
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from flint import fmpq

from closedform.tables.cells import Table, as_text
from closedform.tables.dates import date_order, read_date
from closedform.tables.formats import Reading
from closedform.tables.headers import folded, is_percent, only
from closedform.tables.numerals import Numerals, as_percents
from closedform.tables.reader import open_table
from derive.errors import InputError, unknown
from numeric.inputs import exact_number

# Each role's headings, the likeliest first.
HEADINGS = {
    "maturity": [
        *("maturity", "maturity date", "maturity years", "years to maturity", "time to maturity"),
        *("due date", "due", "years", "year", "dates", "date", "payment date", "T"),
    ],
    "face": [
        *("face", "face value", "face amount", "facevalue", "notional", "principal", "par"),
        *("par value", "amount outstanding", "outstanding", "amount", "payments", "payment", "F"),
    ],
    "coupon": ["coupon", "coupon rate", "interest rate", "rate"],
    "frequency": ["frequency", "coupon frequency", "freq", "coupons per year", "payments per year"],
}
FREQUENCIES = {
    "annual": 1,
    "yearly": 1,
    "semiannual": 2,
    "halfyearly": 2,
    "quarterly": 4,
    "monthly": 12,
}
PERIODS = {"month": 12, "quarter": 4, "year": 1}
DAYS_A_YEAR, LONGEST_YEARS = 365, 1000
EXCEL_EPOCH, EXCEL_DAYS = date(1899, 12, 30), range(20_000, 120_000)

Time = tuple[int, int]  # years as a numerator and a denominator, which hash faster than a Fraction


@dataclass(frozen=True)
class Terms:
    """How to take a table of bonds."""

    as_of: date | None = None
    group: str | None = None  # a key of PERIODS
    date_order: str | None = None  # "dmy" or "mdy"
    coupons: str | None = None  # "percent" or "fraction"

    @classmethod
    def of(cls, as_of: Any, group: str | None, order: str | None, coupons: str | None) -> Terms:
        choices = [("group", group, PERIODS), ("date order", order, ("dmy", "mdy"))]
        for kind, choice, known in [*choices, ("coupon unit", coupons, ("percent", "fraction"))]:
            if choice is not None and choice not in known:
                raise unknown(kind, str(choice), known)
        try:
            return cls(
                None if as_of is None else read_date(str(as_of), order), group, order, coupons
            )
        except InputError:
            raise InputError(
                f"--as-of takes a date such as 2008-01-31, not '{str(as_of)[:40]}'"
            ) from None


def read_schedule(
    source: Any, terms: Terms, reading: Reading
) -> tuple[list[Fraction], list[Fraction], list[str]]:
    """Increasing dates in years, what is due at each, and notes on what was assumed."""
    with open_table(
        source, [name for names in HEADINGS.values() for name in names], reading
    ) as table:
        bonds = list(_bonds(table, reading))
    maturities = [(f"{table.name}, row {number}", bond["maturity"]) for number, bond in bonds]
    order = terms.date_order or date_order(maturities)
    due: dict[Time, fmpq] = defaultdict(fmpq)
    notes = dict.fromkeys(table.notes)
    for number, bond in bonds:
        try:
            if "fault" in bond:
                raise InputError(bond["fault"])
            maturity = _maturity(bond["maturity"], terms, order, notes)
            face, rate = _amount(bond["face"], "the face value"), _coupon(bond, terms)
            frequency = _frequency(bond.get("frequency", "")) if rate else 1
        except InputError as error:
            raise InputError(f"{table.name}, row {number}: {error}") from None
        if rate and not bond.get("frequency"):
            notes[f"{table.name}: a coupon with no frequency is paid once a year"] = None
        times, coupon = _payment_times(maturity, frequency, terms), face * rate / frequency
        due[next(times)] += face + coupon
        for time in times if rate else ():
            due[time] += coupon
    merged: dict[Fraction, Fraction] = defaultdict(Fraction)
    for time, amount in due.items():
        merged[Fraction(*time)] += Fraction(int(amount.p), int(amount.q))
    dates = sorted(years for years in merged if merged[years])
    if not dates:
        raise InputError(f"{table.name} has no payments")
    return dates, [merged[years] for years in dates], list(notes)


def _places(table: Table) -> dict[str, int]:
    # A unit may follow a heading, as in "Face value ($m)".
    headings = [folded(re.sub(r"\s*[(\[].*[)\]]$", "", heading)) for heading in table.header]
    places = {}
    for role, names in HEADINGS.items():
        for name in map(folded, names):
            if found := [i for i, heading in enumerate(headings) if heading == name]:
                places[role] = only(found, table.header, role, table.name)
                break
        else:
            if role in ("maturity", "face"):
                raise InputError(
                    f"{table.name} has no column headed {', '.join(names[:5])} or the like. "
                    f"Its columns: {', '.join(table.header)[:300]}"
                )
    return places


def _bonds(table: Table, reading: Reading) -> Iterator[tuple[int, dict[str, str]]]:
    places, numerals = _places(table), Numerals(table, reading.decimal)
    for batch in table.batches:
        columns = {role: batch.columns[place] for role, place in places.items()}
        plain = numerals.plain(columns, batch.numbers)
        if "coupon" in places and is_percent(table.header[places["coupon"]]):
            plain["coupon"] = as_percents(plain["coupon"], columns["coupon"])
        texts = [as_text(column).fill_null("").str.strip_chars() for column in plain.values()]
        for i, (number, *cells) in enumerate(zip(batch.numbers, *texts, strict=True)):
            fault = {"fault": batch.faults[i]} if i in batch.faults else {}
            yield number, dict(zip(plain, cells, strict=True)) | fault


def _amount(text: str, what: str) -> fmpq:
    if not text:
        raise InputError(f"{what} is empty")
    value = exact_number(text, what)
    if value < 0:
        raise InputError(f"{what} is negative: {text}")
    return value


def _coupon(bond: dict[str, str], terms: Terms) -> fmpq:
    text = bond.get("coupon", "")
    rate = fmpq(0) if text in ("", "-") else _amount(text, "the coupon")
    if text.endswith("%") or terms.coupons == "fraction":
        return rate
    if terms.coupons is None and rate > fmpq(3, 10):
        raise InputError(
            f"the coupon {text} could be {text}% or {float(100 * rate):g}% a year; "
            "say which with --coupons percent or --coupons fraction"
        )
    return rate / 100 if terms.coupons == "percent" else rate


def _frequency(text: str) -> int:
    word = re.sub(r"[\s_-]", "", text.lower()).replace("annually", "annual")
    count = FREQUENCIES.get(word or "annual") or re.sub(r"\.0*$", "", word)
    if str(count) not in ("1", "2", "3", "4", "6", "12"):
        raise InputError(
            "the frequency must be 1, 2, 3, 4, 6 or 12 a year, "
            f"or a word such as semiannual, not '{text[:40]}'"
        )
    return int(count)


def _maturity(
    text: str, terms: Terms, order: str | None, notes: dict[str, None]
) -> date | Fraction:
    if not text:
        raise InputError("the maturity is empty")
    day = None
    if (
        re.fullmatch(r"[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?|[0-9]{1,3}/[0-9]{1,3}", text)
        and text.count(".") < 2
    ):
        value = exact_number(text, "the maturity")
        years = Fraction(int(value.p), int(value.q))
        if years <= 0:
            raise InputError(f"the maturity {text} is not in the future")
        if years <= LONGEST_YEARS:
            return years
        if years.denominator == 1 and 1900 <= years < 2300:
            day = date(int(years), 12, 31)
            notes["a maturity that is a calendar year is taken as its 31 December"] = None
        elif years.denominator == 1 and int(years) in EXCEL_DAYS:
            day = EXCEL_EPOCH + timedelta(int(years))
            notes[f"a maturity above {EXCEL_DAYS.start} is taken as Excel's number for a day"] = (
                None
            )
    day = day or read_date(text, order, terms.as_of)
    if terms.as_of is None:
        raise InputError(f"the maturity {text} is a date, so give today's with --as-of YYYY-MM-DD")
    if day <= terms.as_of:
        raise InputError(
            f"the maturity {day} is in the past: it is not after --as-of {terms.as_of}"
        )
    if day.year - terms.as_of.year > LONGEST_YEARS:
        raise InputError(f"the maturity {day} is over {LONGEST_YEARS} years away")
    return day


def _payment_times(maturity: date | Fraction, frequency: int, terms: Terms) -> Iterator[Time]:
    """The maturity in years, then each coupon date before it. A group is paid at its period's end."""
    periods = PERIODS.get(terms.group or "")
    if isinstance(maturity, Fraction):
        ticks = maturity.denominator * frequency
        for left in range(maturity.numerator * frequency, 0, -maturity.denominator):
            yield (-(-left * periods // ticks), periods) if periods else (left, ticks)
        return
    today = terms.as_of
    assert today is not None
    now, anniversary = 12 * today.year + today.month - 1, _day_of_month(today)
    wanted = _day_of_month(maturity)
    for month in range(12 * maturity.year + maturity.month - 1, now - 1, -12 // frequency):
        year, number = month // 12, month % 12 + 1
        day = date(year, number, min(wanted, monthrange(year, number)[1]))
        if day > today and periods:
            yield -(-(month - now + (day.day > anniversary)) * periods // 12), periods
        elif day > today:
            yield (day - today).days, DAYS_A_YEAR


def _day_of_month(day: date) -> int:
    """The last day of a month counts as the 31st, so that it steps to the last of another."""
    return 31 if day.day == monthrange(day.year, day.month)[1] else day.day
