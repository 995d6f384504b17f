"""Print a program as statements, with a name for each part that is shared or long."""

from __future__ import annotations

import math
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from numeric.program import Program


class Binding(IntEnum):
    CHOICE = 0
    LOGIC = 1
    COMPARISON = 2
    SUM = 3
    PRODUCT = 4
    SIGN = 5
    ATOM = 6


@dataclass(frozen=True)
class Template:
    """Text with places for the operands, how tightly it binds, and how tightly they must."""

    text: str
    binding: Binding = Binding.ATOM
    needs: tuple[int, ...] = (0, 0, 0)

    def uses(self, operand: int) -> int:
        return self.text.count(f"{{{operand}}}")


def infix(operator: str, binding: Binding) -> Template:
    # Brackets on the right are kept even in a sum, since rounding depends on them.
    return Template(f"{{0}}{operator}{{1}}", binding, (binding, binding + 1))


def arithmetic(gap: str) -> dict[str, Template]:
    table = {
        op: infix(f"{gap}{sign}{gap}", Binding.SUM) for op, sign in (("add", "+"), ("sub", "-"))
    }
    table |= {
        op: infix(f"{gap}{sign}{gap}", Binding.PRODUCT) for op, sign in (("mul", "*"), ("div", "/"))
    }
    table |= {
        op: infix(f"{gap}{op}{gap}", Binding.COMPARISON)
        for op in ("<", "<=", ">", ">=", "==", "!=")
    }
    return table | {"less": table["<"], "neg": Template("-{0}", Binding.SIGN, (Binding.ATOM,))}


def calls(names: Mapping[str, str], count: int = 1, comma: str = ", ") -> dict[str, Template]:
    places = comma.join(f"{{{i}}}" for i in range(count))
    return {op: Template(f"{name}({places})") for op, name in names.items()}


@dataclass
class Printer:
    templates: Mapping[str, Template]
    nan: str
    infinity: str
    longest: int  # characters, beyond which a part gets a name
    used: set[str] = field(default_factory=set)

    def number(self, value: float) -> tuple[str, Binding]:
        if math.isnan(value):
            return self.nan, Binding.ATOM
        text = self.infinity if math.isinf(value) else repr(abs(float(value)))
        return (f"-{text}", Binding.SUM) if value < 0 else (text, Binding.ATOM)

    def print(
        self,
        program: Program,
        inputs: Sequence[str],
        assign: Callable[[str], str],
        series: Callable[[Any, list[str]], str] | None = None,
    ) -> list[str]:
        """The outputs' texts. `assign` is given each part that needs a name, and returns it."""
        uses = Counter(program.outputs)
        for op, operands, _ in program.code:
            for i, operand in enumerate(operands):
                uses[operand] += 2 if op == "series" else self.templates[op].uses(i)
        printed: list[tuple[str, Binding]] = []
        for at, (op, operands, detail) in enumerate(program.code):
            if op in ("const", "input"):
                printed.append(
                    self.number(detail) if op == "const" else (inputs[detail], Binding.ATOM)
                )
                continue
            self.used.add(op)
            if op == "series" and series:
                text, binding = series(detail, [printed[i][0] for i in operands]), Binding.ATOM
            else:
                template = self.templates[op]
                parts = zip((printed[i] for i in operands), template.needs, strict=False)
                texts = (
                    text if binding >= need else f"({text})" for (text, binding), need in parts
                )
                text, binding = template.text.format(*texts), template.binding
            is_named = uses[at] > 1 or (len(text) > self.longest and at not in program.outputs)
            printed.append((assign(text), Binding.ATOM) if is_named else (text, binding))
        return [printed[output][0] for output in program.outputs]


class Names:
    """Distinct ASCII identifiers that stay as near as they can to the names asked for."""

    def __init__(
        self, is_reserved: Callable[[str], bool], fold: Callable[[str], str] = str
    ) -> None:
        self._is_reserved, self._fold = is_reserved, fold
        self._taken: set[str] = set()

    def _is_free(self, name: str) -> bool:
        return not self._is_reserved(name) and self._fold(name) not in self._taken

    def new(self, wanted: str) -> str:
        name = "".join(map(_in_ascii, wanted))[:200]
        name = name if re.match("[A-Za-z]", name) else f"x{name}"
        if self._is_reserved(name + "_"):
            name = f"x_{name}"  # what is reserved is its beginning
        while not self._is_free(name):
            name += "_"
        self._taken.add(self._fold(name))
        return name

    def stem(self, letter: str) -> str:
        """A prefix that gives no name taken so far when a number follows it."""
        while any(re.fullmatch(f"{letter}[0-9]+", name) for name in self._taken):
            letter += "_"
        return letter


def _in_ascii(character: str) -> str:
    if not character.isascii() and character.isalpha():
        word = unicodedata.name(character, "x").partition(" WITH ")[0].split()[-1]
        character = word.capitalize() if character.isupper() else word.lower()
    return re.sub("[^A-Za-z0-9]", "_", character)


def comment_lines(paragraphs: Iterable[str]) -> list[str]:
    """Wrapped lines of printable text. Nothing in them can end a comment or continue a line."""
    lines = []
    for paragraph in paragraphs:
        text = "".join(c if c.isprintable() else " " for c in paragraph).replace("\\", "/")
        text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
        indent = " " * 4 * text.startswith(" ")
        lines += textwrap.wrap(text, 96, subsequent_indent=indent) or [""]
    return lines


def statements(
    printer: Printer,
    program: Program,
    inputs: Sequence[str],
    stem: str,
    series: Callable[[Any, list[str]], str] | None = None,
) -> tuple[list[tuple[str, str]], list[str]]:
    """Assignments to numbered temporaries, and the outputs' texts."""
    assignments: list[tuple[str, str]] = []

    def assign(text: str) -> str:
        assignments.append((f"{stem}{len(assignments) + 1}", text))
        return assignments[-1][0]

    return assignments, printer.print(program, inputs, assign, series)


def listed(numbers: Iterable[Any], indent: str = "    ") -> str:
    text = ", ".join(repr(float(number)) for number in numbers) + ","
    return textwrap.fill(
        text, 96, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
