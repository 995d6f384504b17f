"""Find the header of a table, and the column that a name means."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from derive.errors import InputError, unknown

SEARCHED_ROWS = 200  # for a header below titles and notes

_PERCENT = re.compile(r"\s*(?:[(\[]\s*(?:in )?%\s*[)\]]|(?: in )?%)$")


def trimmed(name: str) -> str:
    visible = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", name))
    return " ".join(visible.split())


def is_percent(heading: str) -> bool:
    """Whether a heading such as `r (%)` says that its numbers are percents."""
    return bool(_PERCENT.search(trimmed(heading)))


def bare(heading: str) -> str:
    return _PERCENT.sub("", trimmed(heading))


def folded(heading: str) -> str:
    return re.sub(r"[ _-]+", " ", bare(heading).casefold())


def matches(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({folded(cell) for cell in row} & {folded(name) for name in wanted})


def header_place(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int:
    """The row that has most of the wanted names; of equals, the first of the fullest."""
    return max(range(len(rows)), key=lambda i: header_score(rows[i], wanted))


def header_score(row: Sequence[str], wanted: Collection[str]) -> tuple[int, int]:
    return matches(row, wanted), sum(bool(cell.strip()) for cell in row)


def used_places(rows: Sequence[Sequence[str]]) -> range:
    """The columns of a header and its first rows, without the empty margins."""
    filled = [i for row in rows for i, cell in enumerate(row[: len(rows[0])]) if cell.strip()]
    return range(min(filled), max(filled) + 1)


def find_column(header: Sequence[str], name: str, table: str) -> int:
    for key in (trimmed, bare, folded):
        if places := [i for i, heading in enumerate(header) if key(heading) == key(name)]:
            return only(places, header, name, table)
    raise unknown("column", name, header, f" in {table}")


def only(places: list[int], header: Sequence[str], name: str, table: str) -> int:
    if len(places) > 1:
        listed = " and ".join(f"{i + 1} ('{header[i]}')" for i in places)
        raise InputError(f"{table}: columns {listed} could each be {name}; rename all but one")
    return places[0]


def match_columns(
    header: Sequence[str],
    names: Collection[str],
    required: Collection[str],
    chosen: Mapping[str, int],
    table: str,
) -> dict[str, int]:
    """The column of each name that has one, beside those `chosen`. Case counts only as it must."""
    found = dict(chosen)
    for key in (bare, folded):
        free = [i for i in range(len(header)) if i not in found.values()]
        left = [name for name in names if name not in found]
        for name in left:
            places = [i for i in free if key(header[i]) == key(name)]
            rivals = [other for other in left if key(other) == key(name)]
            if places and len(rivals) == 1:
                found[name] = only(places, header, name, table)
    # A header all in one case cannot tell r from R. Its column is then the one that is needed.
    for recase in (str.upper, str.lower, str.title):
        changed = [name for name, i in found.items() if bare(header[i]) != name]
        if changed and all(heading == recase(heading) for heading in header):
            for name in set(required) - found.keys():
                twin = recase(name)
                if twin in found and twin not in required and twin not in chosen:
                    found[name] = found.pop(twin)
    return found
