"""Files and folders in Google Drive."""

import json
import secrets
from typing import Any

from perdure.documents import JsonObject
from perdure.providers.client import Api, segment
from perdure.providers.interface import Browse, Item
from perdure.providers.paging import Page, collect
from perdure.texts.charsets import NotText, Text
from perdure.texts.reading import text_of

_NATIVE = "application/vnd.google-apps."
_MIME_TYPES = {"folder": f"{_NATIVE}folder", "spreadsheet": f"{_NATIVE}spreadsheet"}
_EXPORTS = {
    f"{_NATIVE}document": "text/plain",
    f"{_NATIVE}presentation": "text/plain",
    f"{_NATIVE}spreadsheet": "text/csv",
}
_OFFICE = "application/vnd.openxmlformats-officedocument."
_NEVER_TEXT = (_NATIVE, "image/png", "image/jpeg", "application/pdf")
_FILES = "/drive/v3/files"
_FIELDS = "id,name,mimeType,description,webViewLink,modifiedTime,size"
_MOST_PAGES = 20
_MOST_TEXT_BYTES = 100_000


async def find(api: Api, wanted: Browse) -> list[Item]:
    """The most recently changed first."""

    async def read_page(page_token: str | None) -> Page[Item]:
        page = await api.get(
            _FILES,
            q=_query(wanted),
            orderBy="modifiedTime desc",
            pageSize=wanted.limit,
            pageToken=page_token,
            fields=f"nextPageToken,incompleteSearch,files({_FIELDS})",
            corpora="allDrives",  # by default, a shared drive's files count only once opened
            supportsAllDrives=True,
            includeItemsFromAllDrives=True,
        )
        if page.get("incompleteSearch"):
            api.incomplete = "Google did not search every shared drive. Name a folder to look in."
        return map(_item, page["files"]), page.get("nextPageToken")

    return await collect(api, read_page, wanted.limit, _MOST_PAGES)


async def describe(api: Api, file_id: str) -> Item:
    return _item(await api.get(_path(file_id), fields=_FIELDS, supportsAllDrives=True))


async def parent_of(api: Api, file_id: str) -> str | None:
    file = await api.get(_path(file_id), fields="parents", supportsAllDrives=True)
    return next(iter(file.get("parents") or ()), None)


async def read_text(api: Api, file: Item) -> tuple[Text, bool]:
    """Its beginning, and whether there is more."""
    mime_type, path = file.fields["mime_type"], _path(file.id)
    name = f"The file, of the type {mime_type},"
    media = {"alt": "media", "supportsAllDrives": True}
    if mime_type.startswith(_OFFICE):  # an archive can only be read whole
        text = await text_of((await api.request("GET", path, params=media)).content, name)
        has_more = len(text.content) > _MOST_TEXT_BYTES
        return Text(text.content[:_MOST_TEXT_BYTES]), has_more
    if export := _EXPORTS.get(mime_type):
        answer = await api.request("GET", f"{path}/export", params={"mimeType": export})
    elif mime_type.startswith(_NEVER_TEXT):
        raise NotText(f"{name} is not text.")
    elif file.fields["size"] == 0:  # no range fits it
        return Text(""), False
    else:
        start = {"range": f"bytes=0-{_MOST_TEXT_BYTES}"}
        answer = await api.request("GET", path, params=media, headers=start)
    raw, has_more = answer.content[:_MOST_TEXT_BYTES], len(answer.content) > _MOST_TEXT_BYTES
    return await text_of(raw, name, is_whole=not has_more), has_more


async def create(
    api: Api, kind: str, details: JsonObject, folder_id: str | None, content: str | None = None
) -> Item:
    place = {"parents": [folder_id]} if folder_id else {}
    details = details | place | {"mimeType": _MIME_TYPES.get(kind, "text/plain")}
    return await _write(api, "POST", _FILES, details, content)


async def edit(api: Api, file_id: str, details: JsonObject, content: str | None = None) -> Item:
    return await _write(api, "PATCH", _path(file_id), details, content)


async def trash(api: Api, file_id: str) -> Item:
    """Not a deletion for good, so that its owner can undo a mistake."""
    return await edit(api, file_id, {"trashed": True})


async def _write(
    api: Api, method: str, path: str, details: JsonObject, content: str | None
) -> Item:
    params: dict[str, Any] = {"fields": _FIELDS, "supportsAllDrives": True}
    if content is None:
        return _item(await api.json(method, path, params=params, json=details))
    boundary = secrets.token_hex(16)
    parts = (("application/json", json.dumps(details)), ("text/plain", content))
    body = "".join(
        f"--{boundary}\r\nContent-Type: {kind}; charset=UTF-8\r\n\r\n{text}\r\n"
        for kind, text in parts
    )
    file = await api.json(
        method,
        f"/upload{path}",
        params=params | {"uploadType": "multipart"},
        headers={"content-type": f"multipart/related; boundary={boundary}"},
        content=f"{body}--{boundary}--".encode(),
    )
    return _item(file)


def _query(wanted: Browse) -> str:
    terms = ["trashed = false"]
    if wanted.type == "file":
        terms += [f"mimeType != '{it}'" for it in _MIME_TYPES.values()]
    elif wanted.type:
        terms.append(f"mimeType = '{_MIME_TYPES[wanted.type]}'")
    if wanted.search:
        terms.append(f"name contains {_literal(wanted.search)}")
    if wanted.parent_id or not (wanted.type or wanted.search):
        terms.append(f"{_literal(wanted.parent_id or 'root')} in parents")
    return " and ".join(terms)


def _literal(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace("'", "\\'")
    return f"'{escaped}'"


def _path(file_id: str) -> str:
    return f"{_FILES}/{segment(file_id)}"


def _item(file: JsonObject) -> Item:
    kind = next((name for name, it in _MIME_TYPES.items() if it == file["mimeType"]), "file")
    return Item(
        file["id"],
        kind,
        file["name"],
        url=file.get("webViewLink"),
        description=file.get("description"),
        has_children=kind == "folder",
        fields={
            "mime_type": file["mimeType"],
            "modified_at": file.get("modifiedTime"),
            "size": int(file["size"]) if "size" in file else None,
        },
    )
