"""The commands, and what they share."""

import json
from collections.abc import Iterable
from typing import Any

import click

from derive.errors import InputError

WELL, REFUTED, BAD_INPUT, UNDECIDED = 0, 1, 2, 3

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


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


def comma_separated(words: Iterable[str]) -> list[str]:
    return [part.strip() for word in words for part in word.split(",") if part.strip()]
