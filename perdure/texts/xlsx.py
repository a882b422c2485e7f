"""An Excel workbook as text: each sheet's name, and then its rows as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from functools import cache
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.worksheet.formula import ArrayFormula

_CURRENCY = re.compile(r"(?<=\[\$)[^\]-]+|[€£¥₹₩₽]|(?<!\[)\$")
_ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-F])_")  # as Excel stores a carriage return
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
# Postal codes, phone numbers and the like, which are stored as numbers with no leading zeros.
_DIGIT_MASK = re.compile(r"0[0 -]*0")


def lines_of(raw: bytes) -> Iterator[str]:
    @cache
    def workbook(*, data_only: bool) -> Any:
        file = io.BytesIO(raw)
        return openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)

    def formulas_of(title: str) -> Iterator[Any]:
        yield from _rows(workbook(data_only=False)[title])

    for sheet in workbook(data_only=True).worksheets:
        yield f"## {sheet.title}{'' if sheet.sheet_state == 'visible' else ' (hidden)'}"
        follows_gap = False
        for cells in _with_formulas(_rows(sheet), formulas_of(sheet.title)):
            if line := _as_csv(map(_shown, cells)):
                yield f"\n{line}" if follows_gap else line
            follows_gap = not line
        yield ""


def _with_formulas(results: Iterator[Any], formulas: Iterator[Any]) -> Iterator[Any]:
    """A program may have saved formulas without results. To see them takes a second reading."""
    numbered = enumerate(formulas)
    for number, cells in enumerate(results):
        if any(map(_lacks_value, cells)):
            sources = next(row for at, row in numbered if at == number)
            cells = [b if _lacks_value(a) else a for a, b in zip(cells, sources, strict=True)]
        yield cells


def _lacks_value(cell: Any) -> bool:
    return cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a file states may be too small, or vast
    yield from sheet.iter_rows()


def _as_csv(cells: Iterable[str]) -> str:
    row, line = list(cells), io.StringIO()
    while row and not row[-1]:
        row.pop()
    csv.writer(line).writerow(row)
    return line.getvalue().removesuffix("\r\n")


def _shown(cell: Any) -> str:
    match value := cell.value:
        case str():
            return _ESCAPED_CONTROL.sub(lambda it: chr(int(it[1], 16)), value)
        case ArrayFormula():
            return str(value.text)
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float():
            return _number(value, cell.number_format)
        case datetime() if value.time() == time():
            return str(value.date())
        case timedelta():
            minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
            sign = "-" if value < timedelta() else ""
            return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _number(value: float, number_format: str) -> str:
    """Never rounded as the format would, but with what the format adds to its meaning."""
    mask = number_format.replace("\\", "")
    if isinstance(value, int) and value >= 0 and _DIGIT_MASK.fullmatch(mask):
        digits = str(value).zfill(mask.count("0"))
        if len(digits) == mask.count("0"):
            return mask.replace("0", "{}").format(*digits)
    if "%" in _LITERAL.sub("", number_format):
        return f"{value * 100:.15g}%"
    plain = str(value) if isinstance(value, int) else f"{value:.15g}"  # Excel keeps 15 digits
    return f"{plain} {currency[0]}" if (currency := _CURRENCY.search(number_format)) else plain
