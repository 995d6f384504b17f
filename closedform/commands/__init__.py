"""The commands, and what they share."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import click

from derive.errors import InputError

WELL, REFUTED, BAD_INPUT, UNDECIDED = 0, 1, 2, 3

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_named(texts: Mapping[str, str | list[str]], with_names: bool = True) -> None:
    """A line for each name. A list is written as it would be typed."""
    width = max(map(len, texts)) + 2
    for name, text in texts.items():
        shown = text if isinstance(text, str) else ",".join(text)
        click.echo(f"{name:{width}}{shown}" if with_names else shown)


def note(text: str) -> None:
    click.echo(f"closedform: {text}", err=True)


def assignments(words: Iterable[str]) -> dict[str, str]:
    """NAME=X words as a mapping."""
    result: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not name or not text:
            raise InputError(f"expected NAME=VALUE with no spaces, not '{word[:60]}'")
        if name in result:
            raise InputError(f"{name} is given twice")
        result[name] = text
    return result


def with_date(address: str) -> tuple[str, int | None]:
    """`geske.survival[2]` as the claim's address and 2."""
    match = re.fullmatch(r"(.*)\[([0-9]{1,9})\]", address)
    return (match[1], int(match[2])) if match else (address, None)


def comma_separated(words: Iterable[str]) -> list[str]:
    return [part.strip() for word in words for part in word.split(",") if part.strip()]
