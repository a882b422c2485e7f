"""A sheet as a table: headers in its first row, and rows that can be changed by their ids.

Google knows a row only by its position, which moves. So a row's id also holds a digest of its
cells, and an id from a stale table is refused rather than applied to whatever is there now.
"""

import json
import re

from perdure.documents import JsonObject
from perdure.errors import Conflict, InvalidInput
from perdure.ids import digest_of
from perdure.providers.client import Api
from perdure.providers.google.sheets import Cell, Sheet, sheet_by_id
from perdure.providers.interface import Item
from perdure.wording import quote

Cells = list[Cell] | dict[str, Cell]
"""In order, or by header."""

_WIDGET_ROWS = 200
_ROW_ID = re.compile(r"([^/]+/[0-9]+)/([1-9][0-9]{0,7})/[0-9a-f]{8}")


async def table_of(sheet: Sheet) -> JsonObject:
    rows, has_more = await sheet.page(1, 1 + _WIDGET_ROWS)
    headers, *shown = rows or [[]]
    width = max(map(len, [headers, *shown]))
    return {
        "type": "table",
        "title": sheet.title,
        "headers": _padded(headers, width),
        "rows": [_padded(cells, width) for cells in shown],
        "row_ids": [_item(sheet, number, cells).id for number, cells in enumerate(shown, 2)],
        "has_more": has_more,
    }


async def list_rows(sheet: Sheet, limit: int) -> list[Item]:
    rows = (await sheet.read(f"1:{limit + 1}"))[1:]
    return [_item(sheet, number, cells) for number, cells in enumerate(rows, 2)]


async def add_row(sheet: Sheet, cells: Cells) -> Item:
    written = await sheet.append([await _in_order(sheet, cells)])
    return await _read_row(sheet, int(re.findall("[0-9]+", written["updatedRange"])[-1]))


async def edit_row(api: Api, row_id: str, cells: Cells) -> Item:
    sheet, number = await _locate(api, row_id)
    await sheet.write(f"A{number}", [await _in_order(sheet, cells)])
    return await _read_row(sheet, number)


async def delete_row(api: Api, row_id: str) -> None:
    sheet, number = await _locate(api, row_id)
    await sheet.delete_row(number)


async def _locate(api: Api, row_id: str) -> tuple[Sheet, int]:
    if not (parts := _ROW_ID.fullmatch(row_id)):
        raise InvalidInput(f"id: {quote(row_id)} is not one of a table's `row_ids`.")
    sheet, number = await sheet_by_id(api, parts[1]), int(parts[2])
    if (await _read_row(sheet, number)).id != row_id:
        raise Conflict("That row has changed or moved. Refresh the table, and try again.")
    return sheet, number


async def _in_order(sheet: Sheet, cells: Cells) -> list[Cell]:
    if isinstance(cells, list):
        return cells
    [headers] = await sheet.read("1:1") or [[]]
    for name in cells:
        if (count := headers.count(name)) != 1:
            raise InvalidInput(f"fields.cells: The sheet has {count} columns named {quote(name)}.")
    return [cells.get(header) for header in headers]


async def _read_row(sheet: Sheet, number: int) -> Item:
    [cells] = await sheet.read(f"{number}:{number}") or [[]]
    return _item(sheet, number, cells)


def _item(sheet: Sheet, number: int, cells: list[str]) -> Item:
    row_id = f"{sheet.id}/{number}/{digest_of(json.dumps(cells))[:8]}"
    return Item(row_id, "row", next(filter(None, cells), f"Row {number}"), fields={"cells": cells})


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))
