"""Export as a workbook of named inputs and live formulas."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import openpyxl
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.workbook.defined_name import DefinedName

from numeric.approximations import MILLS_CENTRE, disc_series, mills_series
from numeric.digits import as_float
from numeric.export.examples import example_point
from numeric.export.printing import Binding, Names, Printer, Template, arithmetic, calls, infix
from numeric.export.sketch import ACCURACY, Sketch, series_program
from numeric.program import Builder, Program

SERIES_ROWS = 150
SERIES_NOTE = (
    f"A series has {SERIES_ROWS} terms, enough for about 60 expected jumps. "
    "If a bound on the rest is not negligible, the result is #N/A."
)
_CELL_LIKE = re.compile(r"[a-z]{1,3}[0-9]+|(r[0-9]*)?(c[0-9]*)?|true|false", re.IGNORECASE)
_BOLD, _INPUT = Font(bold=True), PatternFill("solid", fgColor="FFF2CC")


def _templates() -> dict[str, Template]:
    first, *others = (repr(float(term)) for term in reversed(mills_series(55)))
    horner = "(" * len(others) + first
    horner += "".join(f"*{{0}}{'' if term[0] == '-' else '+'}{term})" for term in others)
    powers, terms = (f"Constants!${c}$2:${c}${len(disc_series()) + 1}" for c in "AB")
    disc = f"SUMPRODUCT({terms}*SQRT({{0}}*{{0}}+{{1}}*{{1}})^{powers}*%s(ATAN2({{0}},{{1}})*{powers}))"
    atoms = (Binding.ATOM,) * 2
    table = arithmetic("") | {
        "==": infix("=", Binding.COMPARISON),
        "!=": infix("<>", Binding.COMPARISON),
        "where": Template("IF({0},{1},{2})"),
        "step": Template("IF({0}>=0,1,0)", needs=(Binding.SUM,)),
        "copysign": Template("{0}*SIGN({1})", Binding.PRODUCT, (Binding.PRODUCT, 0)),
        # Excel has neither function. In these forms the rounding of 1 + x cancels.
        "log1p": Template("IF(ABS({0})<1E-8,{0}-{0}*{0}/2,LN(1+{0})*{0}/((1+{0})-1))", needs=atoms),
        "expm1": Template(
            "IF(ABS({0})<1E-8,{0}+{0}*{0}/2,IF(ABS({0})<1,(EXP({0})-1)*{0}/LN(EXP({0})),EXP({0})-1))",
            needs=atoms,
        ),
        "tail_polynomial": Template(horner, needs=atoms),
        "disc_real": Template(disc % "COS", needs=atoms),
        "disc_imaginary": Template(disc % "SIN", needs=atoms),
    }
    table |= calls({op: op.upper() for op in ("abs", "sqrt", "exp", "cos", "sin")})
    table |= calls({"log": "LN", "quantile": "NORMSINV"})
    return table | calls({op: op.upper() for op in ("max", "min", "and", "or")}, 2, ",")


def _with_polynomial_tails(program: Program) -> Program:
    builder, moved = Builder(program.inputs), list[int]()
    emit, centre = builder.emit, builder.constant(float(MILLS_CENTRE))
    for op, operands, detail in program.code:
        places = [moved[i] for i in operands]
        if op == "mills":
            below = emit("add", places[0], centre)
            t = emit("div", emit("sub", places[0], centre), below)
            op, places = "div", [emit("tail_polynomial", t), below]
        moved.append(emit(op, *places, detail=detail))
    return builder.finish(moved[i] for i in program.outputs)


def _write_text(sheet: Any, row: int, column: int, text: str, bold: bool = False) -> Any:
    """Text stays text, even if it starts like a formula."""
    cell = sheet.cell(row, column, "".join(c if c.isprintable() else " " for c in text[:30_000]))
    cell.data_type, cell.quotePrefix = "s", text.startswith(("=", "+", "-", "@"))
    if bold:
        cell.font = _BOLD
    return cell


def _write_heading(sheet: Any, row: int, *texts: str) -> None:
    for column, text in enumerate(texts, 1):
        _write_text(sheet, row, column, text, bold=True)


class _Printer(Printer):
    def number(self, value: float) -> tuple[str, Binding]:
        text, binding = super().number(value)
        return text.removesuffix(".0").upper(), binding


class _Workbook:
    def __init__(self, sketch: Sketch) -> None:
        self.sketch, self.book = sketch, openpyxl.Workbook()
        self.printer = _Printer(_templates(), "NA()", "(1/0)", longest=120)
        self.front = self.book.active
        self.front.title = "Claim"
        self.table, self.steps = (self.book.create_sheet(name) for name in ("Branches", "Steps"))
        self._names = Names(lambda name: bool(_CELL_LIKE.fullmatch(name)), fold=str.lower)
        self.inputs = [self._names.new(symbol.name) for symbol in sketch.inputs]
        self.outputs = [self._names.new(greek.name) for greek in sketch.greeks]
        self.branch = self._names.new("branch")
        self._step_row = self._series_sheets = 0

    def _define(self, name: str, row: int) -> None:
        self.book.defined_names[name] = DefinedName(name, attr_text=f"Claim!$B${row}")
        _write_text(self.front, row, 3, name)

    def _steps(self, title: str, program: Program, number: int | None) -> list[str]:
        """Write a program down the sheet of steps. A branch's cells are 0 unless it applies."""

        def guarded(text: str) -> str:
            return f"={text}" if number is None else f"=IF({self.branch}={number},{text},0)"

        def assign(text: str) -> str:
            self._step_row += 1
            self.steps.cell(self._step_row, 2, guarded(text))
            return f"Steps!$B${self._step_row}"

        self._step_row += 2 if self._step_row else 1
        _write_text(self.steps, self._step_row, 1, title, bold=True)
        program = _with_polynomial_tails(program)
        groups: dict[tuple[int, ...], list[Any]] = {}
        for op, operands, detail in program.code:
            if op == "series":
                groups.setdefault(operands, []).append(detail)
        sums: dict[tuple[Any, ...], str] = {}
        calls_left = [operands for op, operands, _ in program.code if op == "series"]

        def series(function: Any, arguments: list[str]) -> str:
            operands = calls_left.pop(0)
            if (function, operands) not in sums:
                alike = [f for f in groups[operands] if f.variables == function.variables]
                cells = self._series(alike, arguments, guarded)
                sums.update(zip(((f, operands) for f in alike), cells, strict=True))
            return sums[function, operands]

        return [guarded(text) for text in self.printer.print(program, self.inputs, assign, series)]

    def _series(
        self, functions: Sequence[Any], arguments: list[str], guarded: Callable[[str], str]
    ) -> list[str]:
        """A sheet with a row for each term of some series in the same arguments. Gives the sums."""
        self._series_sheets += 1
        sheet = self.book.create_sheet(f"Series_{self._series_sheets}")
        program, count = _with_polynomial_tails(series_program(functions)), len(functions)
        builder = Builder(program.inputs)
        builder.code = list(program.code)
        terms, rests = (
            builder.finish(program.outputs[:count]),
            builder.finish(program.outputs[count:]),
        )
        _write_heading(
            sheet, 1, "jumps", "weight", *(f"term {k + 1}" for k in range(count)), "steps"
        )
        last = SERIES_ROWS + 2
        for row in range(2, last + 1):
            sheet.cell(row, 1, row - 2)
            weight = f"B{row - 1}*({arguments[0]})/A{row}" if row > 2 else f"EXP(-({arguments[0]}))"
            sheet.cell(row, 2, guarded(weight))
            columns = iter(range(count + 3, 16_000))

            def assign(text: str, row: int = row, columns: Any = columns) -> str:
                return str(sheet.cell(row, next(columns), guarded(text)).coordinate)

            texts = self.printer.print(
                terms if row < last else rests, [*arguments, f"A{row}"], assign
            )
            for column, text in enumerate(texts, 3):
                sheet.cell(row, column, guarded(f"IF(B{row}=0,0,B{row}*({text}))"))
        _write_text(
            sheet, last + 1, 1, "The last row bounds all further terms. Below it are the sums."
        )
        for letter in map(get_column_letter, range(3, count + 3)):
            span, rest = f"{letter}2:{letter}{last - 1}", f"{letter}{last}"
            small = f"{rest}<=1E-13*(MAX({span})-MIN({span}))+1E-60"
            settled = f"AND({arguments[0]}<A{last},{rest}>=0,{small})"
            sheet[f"{letter}{last + 2}"] = guarded(f"IF({settled},SUM({span}),NA())")
        return [f"{sheet.title}!${get_column_letter(k + 3)}${last + 2}" for k in range(count)]

    def _branches(self) -> None:
        sketch = self.sketch
        _write_heading(
            self.table, 1, "branch", "the first that fits applies", *(g.name for g in sketch.greeks)
        )
        for number, branch in enumerate(sketch.branches, 1):
            self.table.cell(number + 1, 1, number)
            _write_text(self.table, number + 1, 2, branch.text)
            program = sketch.program(branch, range(len(sketch.greeks)))
            for column, formula in enumerate(self._steps(f"branch {number}", program, number), 3):
                self.table.cell(number + 1, column, formula)
        self.table.column_dimensions["B"].width = 70
        self.steps.column_dimensions["A"].width = self.steps.column_dimensions["B"].width = 22

    def _front(self, given: Mapping[str, Any]) -> None:
        sketch, sheet = self.sketch, self.front
        point, row = example_point(sketch.claim, given), 3
        _write_text(sheet, 1, 1, sketch.title, bold=True)
        _write_heading(sheet, row, "input", "value", "name", "meaning")
        for row, (name, parameter) in enumerate(
            zip(self.inputs, sketch.claim.parameters, strict=True), 4
        ):
            _write_text(sheet, row, 1, parameter.name)
            sheet.cell(row, 2, as_float(point[parameter.symbol])).fill = _INPUT
            self._define(name, row)
            _write_text(sheet, row, 4, parameter.meaning)
        _write_heading(sheet, row + 2, "result", "value", "name")
        first = row + 3
        for row, (name, greek) in enumerate(zip(self.outputs, sketch.greeks, strict=True), first):
            letter = get_column_letter(row - first + 3)
            column = f"Branches!${letter}$2:${letter}${len(sketch.branches) + 2}"
            _write_text(sheet, row, 1, greek.name)
            sheet.cell(row, 2, f"=IF({self.branch}=0,NA(),INDEX({column},{self.branch}))")
            self._define(name, row)
        _write_text(sheet, row + 1, 1, "branch")
        sheet.cell(row + 1, 2, self._steps("which branch applies", sketch.selector, None)[0])
        self._define(self.branch, row + 1)
        domain = f"Domain: {sketch.domain}. Outside it, and where a Greek does not exist, the result is #N/A."
        notes = [domain, ACCURACY, *[SERIES_NOTE] * bool(sketch.series), "Written by closedform."]
        for place, note in enumerate(notes, row + 3):
            _write_text(sheet, place, 1, note).alignment = Alignment(wrap_text=True, vertical="top")
            sheet.merge_cells(start_row=place, end_row=place, start_column=1, end_column=4)
            sheet.row_dimensions[place].height = 15 * (1 + len(note) // 100)
        for letter, width in zip("ABCD", (18, 22, 18, 55), strict=True):
            sheet.column_dimensions[letter].width = width

    def content(self, given: Mapping[str, Any]) -> bytes:
        self._front(given)
        self._branches()
        if self.printer.used & {"disc_real", "disc_imaginary"}:
            sheet = self.book.create_sheet("Constants")
            _write_heading(sheet, 1, "power", "coefficient of the series for N off the real line")
            for power, term in enumerate(disc_series()):
                sheet.append([power, float(term)])
        buffer = io.BytesIO()
        self.book.save(buffer)
        return buffer.getvalue()


def workbook(sketch: Sketch, inputs: Mapping[str, Any]) -> bytes:
    return _Workbook(sketch).content(inputs)
