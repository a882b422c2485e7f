"""What an agent can do in Drive and Sheets."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import asdict
from operator import attrgetter
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from perdure.documents import JsonObject, clean_text
from perdure.errors import InvalidInput
from perdure.providers.client import Api
from perdure.providers.google import confinement, drive
from perdure.providers.google.sheets import Cell, Sheet, choose_sheet, sheets_of
from perdure.providers.interface import Browse, ProviderTool

_MOST_ROWS = 1_000

Text = Annotated[str, Field(min_length=1, max_length=2_000)]
Kind = Literal["file", "folder", "spreadsheet"]
Rows = Annotated[list[list[Cell]], Field(min_length=1, max_length=_MOST_ROWS)]


class _Input(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class _OnFile(_Input):
    file_id: Text


class _OnSheet(_Input):
    spreadsheet_id: Text
    sheet: Text | None = None
    """Its title. By default, the first sheet."""

    async def open(self, api: Api) -> Sheet:
        return choose_sheet(await sheets_of(api, self.spreadsheet_id), self.sheet)


class SearchFiles(_Input):
    """Find files in Google Drive, newest first. With no filter, it lists the top folder."""

    name: Text | None = None
    """The beginning of a name, as plain text."""
    type: Kind | None = None
    folder_id: Text | None = None
    limit: Annotated[int, Field(ge=1, le=200)] = 50


class ReadFile(_OnFile):
    """Read the text of a file, document or presentation in Google Drive."""


class CreateFile(_Input):
    """Make a text file, a folder or an empty spreadsheet in Google Drive."""

    name: Text
    type: Kind = "file"
    folder_id: Text | None = None
    content: str | None = None
    """Only for a file."""


class TrashFile(_OnFile):
    """Move a file, a spreadsheet, or a folder with all that is in it, to Google Drive's trash."""


class ReadRows(_OnSheet):
    """Read rows of a Google spreadsheet as they are shown, and the titles of its sheets."""

    first_row: Annotated[int, Field(ge=1, le=10_000_000)] = 1
    limit: Annotated[int, Field(ge=1, le=_MOST_ROWS)] = 200


class AppendRows(_OnSheet):
    """Add rows below the table in a Google sheet. Text is stored as text, never as a formula."""

    rows: Rows


class UpdateCells(_OnSheet):
    """Overwrite cells of a Google sheet. Text is stored as text, never as a formula."""

    start: Annotated[str, Field(pattern="^[A-Z]{1,3}[1-9][0-9]{0,7}$")]
    """The top left cell, such as B2."""
    rows: Rows
    """A null leaves its cell alone, and an empty string clears it."""


async def search_files(api: Api, wanted: SearchFiles) -> JsonObject:
    found = await drive.find(api, Browse(wanted.type, wanted.folder_id, wanted.name, wanted.limit))
    return {"files": [asdict(file) for file in found]}


async def read_file(api: Api, wanted: ReadFile) -> JsonObject:
    file = await drive.describe(api, wanted.file_id)
    text, has_more = await drive.read_text(api, file)
    read = {"name": file.name, "text": clean_text(text.content), "has_more": has_more}
    return read | text.as_warning()


async def create_file(api: Api, wanted: CreateFile) -> JsonObject:
    if wanted.content is not None and wanted.type != "file":
        raise InvalidInput(f"input.content: A new {wanted.type} is empty.")
    details = {"name": wanted.name}
    return asdict(await drive.create(api, wanted.type, details, wanted.folder_id, wanted.content))


async def trash_file(api: Api, wanted: TrashFile) -> JsonObject:
    return {"trashed": (await drive.trash(api, wanted.file_id)).name}


async def read_rows(api: Api, wanted: ReadRows) -> JsonObject:
    sheets = await sheets_of(api, wanted.spreadsheet_id)
    sheet = choose_sheet(sheets, wanted.sheet)
    rows, has_more = await sheet.page(wanted.first_row, wanted.limit)
    return {
        "sheet": sheet.title,
        "sheets": [it.title for it in sheets],
        "rows": rows,
        "has_more": has_more,
    }


async def append_rows(api: Api, wanted: AppendRows) -> JsonObject:
    return _written(await (await wanted.open(api)).append(wanted.rows))


async def update_cells(api: Api, wanted: UpdateCells) -> JsonObject:
    return _written(await (await wanted.open(api)).write(wanted.start, wanted.rows))


def _written(update: JsonObject) -> JsonObject:
    return {"range": update.get("updatedRange"), "cells": update.get("updatedCells", 0)}


async def _search_given(api: Api, wanted: SearchFiles, item_ids: Sequence[str]) -> JsonObject:
    asked = Browse(wanted.type, wanted.folder_id, wanted.name, wanted.limit)
    found = await confinement.find_within(api, asked, confinement.files_of(item_ids))
    return {"files": [asdict(file) for file in found]}


def _tool(
    name: str,
    kind: type[_Input],
    run: Callable[[Api, Any], Awaitable[JsonObject]],
    field: str,
    *,
    writes: bool = False,
) -> ProviderTool:
    """`field` of its input names the file that it acts on, or the folder that it acts in."""
    target = attrgetter(field)

    async def run_confined(api: Api, wanted: _Input, item_ids: Sequence[str]) -> JsonObject:
        await confinement.require_within(api, target(wanted), confinement.files_of(item_ids))
        return await run(api, wanted)

    return ProviderTool(name, kind, run, writes, target, run_confined)


TOOLS = (
    ProviderTool("drive_search_files", SearchFiles, search_files, run_confined=_search_given),
    _tool("drive_read_file", ReadFile, read_file, "file_id"),
    _tool("drive_create_file", CreateFile, create_file, "folder_id", writes=True),
    _tool("drive_trash_file", TrashFile, trash_file, "file_id", writes=True),
    _tool("sheets_read_rows", ReadRows, read_rows, "spreadsheet_id"),
    _tool("sheets_append_rows", AppendRows, append_rows, "spreadsheet_id", writes=True),
    _tool("sheets_update_cells", UpdateCells, update_cells, "spreadsheet_id", writes=True),
)
