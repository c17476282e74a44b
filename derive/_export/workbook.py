"""A workbook with live formulas and no macros."""

from __future__ import annotations

import io
import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.model import LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import Expr

from .program import Program, Request, program_of, without_differences
from .syntax import Syntax, Writer, identifiers
from .trial import require_accuracy

TOLERANCE = 1e-8
_DOUBLINGS = 40
"""The first step is the term over 2**40. Its error is of the order of (force * step)**2."""
_MOST_CELLS = 150_000
"""A larger workbook takes a spreadsheet program many seconds for each change."""
_LONGEST_CELL = 8192
"""Excel's limit on the characters of a formula."""
_SYNTAX = Syntax(
    lambda name, _: {"log": "LN", "Pow": "POWER", "gamma": "_xlfn.GAMMA"}.get(name, name.upper()),
    "^",
    "PI()",
    minus_binds_first=True,
)
_NOT_A_NAME = re.compile(
    r"[a-z]{1,3}\d+|r\d*(c\d*)?|c\d*|[rc]\d\w*[^_]|true|false|result", re.IGNORECASE
)
"""What a spreadsheet would read as the address of a cell, or as something else of its own."""
_COLUMN_WIDTHS = {"A": 26, "B": 22}
_INPUT_COLOUR = "FFF2CC"


def write_workbook(request: Request, values: Mapping[Expr, float], path: Any) -> None:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != ".xlsx":
        raise ParameterError(f"a workbook needs a file name that ends in .xlsx, not {path!r:.80}")
    _require_domain(request, values)
    try:
        program = program_of(without_differences(request.written))
        if program.complex_names:
            raise UnsupportedError("it needs complex numbers, as gaps of three or more phases do")
        if sum(math.comb(len(x.args) + 1, 2) for x in program.calls(AnnuityCertain)) > (
            _MOST_CELLS // _DOUBLINGS
        ):
            raise LimitError(f"its annuities would take over {_MOST_CELLS:,} cells")
        require_accuracy(program, request, TOLERANCE)
    except UnsupportedError as reason:
        raise type(reason)(
            f"{request.title} cannot go into a workbook safely: {reason}; Formula.code takes more, "
            "and numeric.lambdify takes any formula"
        ) from None
    _Book(request, program, values).book.save(stream := io.BytesIO())
    try:
        Path(path).write_bytes(stream.getvalue())
    except OSError as error:
        raise ParameterError(
            f"cannot write {str(path)!r}: {error.strerror}; choose another place"
        ) from None


def _require_domain(request: Request, values: Mapping[Expr, float]) -> None:
    for symbol, entry in values.items():
        if not math.isfinite(entry):
            raise ParameterError(
                f"a cell cannot hold {symbol} = {entry}; put it in with subs first"
            )
    for condition in request.domain:
        sides = (x.subs(values) for x in condition.args)
        if condition.free_symbols <= values.keys() and not condition.func(*sides):
            raise ParameterError(f"the formula needs {condition}, which fails at the given values")


class _Book:
    def __init__(self, request: Request, program: Program, values: Mapping[Expr, float]) -> None:
        try:
            import openpyxl
        except ImportError:
            raise UnsupportedError(
                "a workbook needs openpyxl; install it with: pip install 'renewalsum[data]'"
            ) from None
        self._library, self.book = openpyxl, openpyxl.Workbook()
        self._sheet = self.book.active
        self._sheet.title = "Formula"
        symbols = [*request.arguments, *program.assignments]
        names = identifiers(symbols, lambda x: bool(_NOT_A_NAME.fullmatch(x)), str.lower)
        self._write = Writer(_SYNTAX, names)

        self._heading(request.title)
        for symbol in request.arguments:
            cell = self._row(symbol.name, values.get(symbol), names[symbol])
            cell.fill = openpyxl.styles.PatternFill("solid", fgColor=_INPUT_COLOUR)
        tests = [f"ISNUMBER({names[x]})" for x in request.arguments]
        tests += [self._write.condition(x) for x in request.domain]
        guarded = f"=IF(AND({', '.join(tests or ['TRUE'])}), {self._write(program.result)}, NA())"
        self._row("result", guarded, "result").font = openpyxl.styles.Font(bold=True)
        self._row("The result is #N/A while a shaded cell is empty or outside its domain.")
        if program.assignments:
            self._row("")
            self._heading("Working")
        for name, expr in program.assignments.items():
            is_annuity = isinstance(expr, AnnuityCertain)
            formula = self._annuity(names[name], expr) if is_annuity else self._write(expr)
            self._row(names[name], f"={formula}", names[name])
        for column, width in _COLUMN_WIDTHS.items():
            self._sheet.column_dimensions[column].width = width

    def _heading(self, words: str) -> None:
        self._row(words).offset(column=-1).font = self._library.styles.Font(bold=True)

    def _row(self, label: str, content: float | str | None = None, name: str | None = None) -> Any:
        """Add a label, and return the cell beside it."""
        if isinstance(content, str) and len(content) > _LONGEST_CELL:
            raise LimitError("a cell of the workbook would be too long; use Formula.code")
        self._sheet.append([" ", content])
        first, cell = self._sheet[self._sheet.max_row][:2]
        first.value = "".join(x if x.isprintable() else " " for x in label)
        first.data_type, first.quotePrefix = (
            "s",
            True,
        )  # A label stays text, whatever it begins with.
        if name is not None:
            place = f"Formula!$B${cell.row}"
            defined = self._library.workbook.defined_name.DefinedName(name, attr_text=place)
            self.book.defined_names[name] = defined
        return cell

    def _annuity(self, name: str, annuity: Expr) -> str:
        """Lay out a table that doubles a short step up to the term, and refer to its last cell.

        The column (i, j) convolves exp(-force t) over the forces i to j, and is divided by the
        step to the power j - i. Nothing is subtracted, so no force needs a special case.
        """
        if "Annuities" not in self.book:
            self.book.create_sheet("Annuities").append(
                ["Each table doubles a short step up to the term. Its last cell gives an annuity."]
            )
        sheet, count = self.book["Annuities"], len(annuity.rates)
        letters = (self._library.utils.get_column_letter(n) for n in itertools.count(2))
        pairs = [(i, i + span) for span in range(count + 1) for i in range(count + 1 - span)]
        column = dict(zip(pairs, letters, strict=False))
        top = sheet.max_row + 2
        forces: Sequence[str] = [f"{column[i, i]}${top + 1}" for i in range(count + 1)]

        def entry(i: int, j: int, row: int) -> str:
            if i == j:
                return f"=EXP(-{forces[i]}*$A{row})"
            if row == top + 2:
                mean = f"AVERAGE({forces[i]}:{forces[j]})"
                return f"=EXP(-{mean}*$A{row})/{math.factorial(j - i)}"
            halves = (f"{column[i, k]}{row - 1}*{column[k, j]}{row - 1}" for k in range(i, j + 1))
            return f"=({'+'.join(halves)})/{2 ** (j - i)}"

        sheet.append([None])
        sheet.append([name, *(f"forces {i} to {j}" for i, j in pairs)])
        sheet.append(["step", *(f"={self._write(x)}" for x in (sp.S.Zero, *annuity.rates))])
        last = top + 2 + _DOUBLINGS
        for row in range(top + 2, last + 1):
            first = f"=({self._write(annuity.term)})/2^{_DOUBLINGS}"
            step = first if row == top + 2 else f"=2*A{row - 1}"
            sheet.append([step, *(entry(i, j, row) for i, j in pairs)])
        return f"Annuities!A{last}^{count} * Annuities!{column[0, count]}{last}"
