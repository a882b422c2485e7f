"""Canva: designs, and the folders that hold them."""

from functools import partial
from typing import Any, ClassVar

from perdure.documents import JsonObject
from perdure.errors import InvalidInput
from perdure.providers.client import Api, segment
from perdure.providers.interface import Browse, Item, ItemType, OAuth, Profile, Provider
from perdure.providers.paging import Page, collect

_PAGE_SIZE = 100
_MOST_PAGES = 20
_LONGEST_SEARCH = 255


class Canva(Provider):
    id = "canva"
    name = "Canva"
    description = "Designs and folders."
    bases: ClassVar = {"web": "https://www.canva.com", "api": "https://api.canva.com"}
    oauth = OAuth(
        authorize=("web", "/api/oauth/authorize"),
        token=("api", "/rest/v1/oauth/token"),
        scopes=("profile:read", "design:meta:read", "folder:read"),
        has_pkce=True,
        client_auth="client_secret_basic",
    )
    item_types = (ItemType("design", "Design"), ItemType("folder", "Folder"))

    async def identify(self, api: Api) -> Profile:
        """A token is for a user within one team."""
        member = (await api.get("/rest/v1/users/me"))["team_user"]
        profile = (await api.get("/rest/v1/users/me/profile"))["profile"]
        account_id = f"{member['user_id']}/{member['team_id']}"
        return Profile(account_id, profile.get("display_name") or self.name)

    async def browse(self, api: Api, wanted: Browse) -> list[Item]:
        is_across_folders = wanted.type == "design" or (wanted.search and not wanted.type)
        listing = _designs if is_across_folders and not wanted.parent_id else _in_folder
        return await collect(api, partial(listing, api, wanted), wanted.limit, _MOST_PAGES)


async def _designs(api: Api, wanted: Browse, cursor: str | None) -> Page[Item]:
    if len(wanted.search or "") > _LONGEST_SEARCH:
        raise InvalidInput(f"search: Canva takes at most {_LONGEST_SEARCH} characters.")
    designs, cursor = await _entries(api, "/rest/v1/designs", cursor, query=wanted.search)
    return map(_design, designs), cursor


async def _in_folder(api: Api, wanted: Browse, cursor: str | None) -> Page[Item]:
    path = f"/rest/v1/folders/{segment(wanted.parent_id or 'root')}/items"
    entries, cursor = await _entries(api, path, cursor, item_types=wanted.type or "design,folder")
    items = (
        _folder(it["folder"]) if it["type"] == "folder" else _design(it["design"]) for it in entries
    )
    search = (wanted.search or "").casefold()  # a folder has no search
    return (it for it in items if search in it.name.casefold()), cursor


async def _entries(api: Api, path: str, cursor: str | None, **query: Any) -> Page[JsonObject]:
    page = await api.get(path, limit=_PAGE_SIZE, continuation=cursor, **query)
    return page["items"], page.get("continuation")


def _folder(folder: JsonObject) -> Item:
    return Item(folder["id"], "folder", folder["name"], has_children=True)


def _design(design: JsonObject) -> Item:
    url = design.get("url") or design["urls"]["view_url"]
    fields = {name: design.get(name) for name in ("page_count", "updated_at")}
    return Item(design["id"], "design", design.get("title") or "Untitled", url, fields=fields)
