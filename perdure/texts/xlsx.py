"""An Excel workbook as text: each sheet's name, and then its rows as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import Any

import openpyxl

_CURRENCY = re.compile(r"(?<=\[\$)[^\]-]+|[€£¥₹₩₽]|(?<!\[)\$")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
# Postal codes, phone numbers and the like, which are stored as numbers with no leading zeros.
_DIGIT_MASK = re.compile(r"0[0 -]*0")


def lines_of(raw: bytes) -> Iterator[str]:
    # openpyxl gives either formulas or their saved results, and a program may have saved none.
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=it, keep_links=False)
        for it in (True, False)
    )
    for sheet, twin in zip(results.worksheets, formulas.worksheets, strict=True):
        yield f"## {sheet.title}{'' if sheet.sheet_state == 'visible' else ' (hidden)'}"
        follows_gap = False
        for cells, sources in zip(_rows(sheet), _rows(twin), strict=True):
            if line := _as_csv(map(_shown, cells, sources)):
                yield f"\n{line}" if follows_gap else line
            follows_gap = not line
        yield ""


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a file states may be too small, or vast
    yield from sheet.iter_rows()


def _as_csv(cells: Iterable[str]) -> str:
    row, line = list(cells), io.StringIO()
    while row and not row[-1]:
        row.pop()
    csv.writer(line).writerow(row)
    return line.getvalue().removesuffix("\r\n")


def _shown(cell: Any, source: Any) -> str:
    match value := cell.value:
        case None if source.data_type == "f" and cell.data_type == "n":
            return str(getattr(source.value, "text", source.value))  # an array formula has `text`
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
