"""The sheets of a spreadsheet, and their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from perdure.documents import JsonObject
from perdure.errors import InvalidInput, NotFound
from perdure.providers.client import Api, segment
from perdure.wording import quote

Cell = str | bool | int | float | None
"""None leaves a cell as it is."""

# Any other way, text that begins with = would run as a formula, and 007 would become 7.
_AS_GIVEN = {"valueInputOption": "RAW"}
# So many empty rows after a page are looked past, so that a gap does not pass for the end.
_LONGEST_GAP = 100


@dataclass(frozen=True)
class Sheet:
    api: Api
    spreadsheet_id: str
    number: int
    """Google's id for it, which outlasts a new title."""
    title: str

    @property
    def id(self) -> str:
        return f"{self.spreadsheet_id}/{self.number}"

    async def read(self, cells: str) -> list[list[str]]:
        """As they are shown. Empty rows and cells at the end are left out."""
        try:
            answer = await self.api.get(self._path(cells), "sheets")
        except InvalidInput as error:
            if "exceeds grid limits" not in str(error):  # the range starts below the last row
                raise
            return []
        return list(answer.get("values", []))

    async def page(self, first_row: int, count: int) -> tuple[list[list[str]], bool]:
        """The rows, and whether more follow."""
        rows = await self.read(f"{first_row}:{first_row + count + _LONGEST_GAP}")
        return rows[:count], len(rows) > count

    async def write(self, cells: str, rows: Sequence[Sequence[Cell]]) -> JsonObject:
        return await self._send("PUT", self._path(cells), params=_AS_GIVEN, json={"values": rows})

    async def append(self, rows: Sequence[Sequence[Cell]]) -> JsonObject:
        params = _AS_GIVEN | {"insertDataOption": "INSERT_ROWS"}
        path = f"{self._path()}:append"
        answer = await self._send("POST", path, params=params, json={"values": rows})
        return dict(answer["updates"])

    async def delete_row(self, row: int) -> None:
        rows = {"sheetId": self.number, "dimension": "ROWS", "startIndex": row - 1, "endIndex": row}
        body = {"requests": [{"deleteDimension": {"range": rows}}]}
        await self._send("POST", f"{_path(self.spreadsheet_id)}:batchUpdate", json=body)

    async def _send(self, method: str, path: str, **options: Any) -> JsonObject:
        return dict(await self.api.json(method, path, "sheets", **options))

    def _path(self, cells: str | None = None) -> str:
        # Unquoted, a title such as Q1 would mean a cell.
        title = "'{}'".format(self.title.replace("'", "''"))
        where = f"{title}!{cells}" if cells else title
        return f"{_path(self.spreadsheet_id)}/values/{segment(where)}"


async def sheets_of(api: Api, spreadsheet_id: str) -> list[Sheet]:
    """Those with cells. A chart may have a sheet to itself."""
    fields = "sheets.properties(sheetId,title,sheetType)"
    spreadsheet = await api.get(_path(spreadsheet_id), "sheets", fields=fields)
    every = (sheet["properties"] for sheet in spreadsheet["sheets"])
    return [
        Sheet(api, spreadsheet_id, it["sheetId"], it["title"])
        for it in every
        if it["sheetType"] == "GRID"
    ]


async def sheet_by_id(api: Api, sheet_id: str) -> Sheet:
    """A spreadsheet's own id means its first sheet."""
    for sheet in await sheets_of(api, sheet_id.partition("/")[0]):
        if sheet_id in (sheet.id, sheet.spreadsheet_id):
            return sheet
    raise NotFound(f"There is no sheet {quote(sheet_id)}.")


def choose_sheet(sheets: Sequence[Sheet], title: str | None) -> Sheet:
    for sheet in sheets:
        if title in (None, sheet.title):
            return sheet
    known = ", ".join(quote(it.title) for it in sheets) or "none"
    raise NotFound(f"The spreadsheet has no such sheet. It has {known}.")


def _path(spreadsheet_id: str) -> str:
    return f"/v4/spreadsheets/{segment(spreadsheet_id)}"
