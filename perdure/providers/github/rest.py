"""The paths, pages and records of GitHub's REST API."""

import re
from collections.abc import Callable
from typing import Any

from perdure.documents import JsonObject, clean_json
from perdure.errors import InvalidInput, Unavailable
from perdure.providers import paging
from perdure.providers.client import Api, segment
from perdure.wording import quote

_PAGE_SIZE = 100
_MOST_PAGES = 10

_REPOSITORY = re.compile(r"[\w-][\w.-]*/(?!\.\.?$)[\w.-]+", re.ASCII)
_NUMBER = re.compile(r"[1-9][0-9]{0,11}")


def repository_path(full_name: str | None, field: str) -> str:
    if not full_name or not _REPOSITORY.fullmatch(full_name):
        raise InvalidInput(f"{field}: Name a repository as owner/name.")
    return f"/repos/{full_name}"


def split_id(item_id: str, field: str) -> tuple[str, int]:
    """The repository's name and the number in `owner/name#42`."""
    full_name, _, number = item_id.partition("#")
    if not (_REPOSITORY.fullmatch(full_name) and _NUMBER.fullmatch(number)):
        raise InvalidInput(f"{field}: {quote(item_id)} is not of the form owner/name#number.")
    return full_name, int(number)


def segments(name: str) -> str:
    """The name of a branch or a file, whose slashes belong to the path."""
    return "/".join(map(segment, name.split("/")))


async def collect(
    api: Api, path: str, limit: int, keep: Callable[[JsonObject], bool] | None = None, **query: Any
) -> list[JsonObject]:
    """Follows the Link header until it has `limit` rows, or has read `_MOST_PAGES`."""
    given = {name: it for name, it in query.items() if it is not None}
    params = given | {"per_page": _PAGE_SIZE if keep else min(limit, _PAGE_SIZE)}

    async def read_page(link: str | None) -> paging.Page[JsonObject]:
        answer = await api.request("GET", link or path, params=None if link else params)
        try:
            page = clean_json(answer.json(), "The answer")
        except ValueError:
            raise Unavailable("GitHub did not answer with JSON.") from None
        if isinstance(page, dict):
            if page.get("incomplete_results"):
                api.incomplete = "GitHub's search ran out of time. Narrow it."
            page = page["items"]
        return filter(keep, page), answer.links.get("next", {}).get("url")

    return await paging.collect(api, read_page, limit, _MOST_PAGES)


def is_issue(row: JsonObject) -> bool:
    """GitHub lists pull requests among the issues."""
    return "pull_request" not in row


# A record has a hundred fields, most of them URLs. These keep what a person or a model needs.


def brief_repository(row: JsonObject) -> JsonObject:
    return _pick(
        row,
        "full_name",
        "description",
        "private",
        "archived",
        "default_branch",
        "language",
        "stargazers_count",
        "open_issues_count",
        "html_url",
    )


def brief_issue(row: JsonObject) -> JsonObject:
    """Of a pull request too."""
    brief = _pick(row, "number", "title", "state", "draft", "merged_at", "updated_at", "html_url")
    return (
        brief
        | {side: row[side]["ref"] for side in ("head", "base") if side in row}
        | {
            "author": _author(row),
            "labels": [it["name"] for it in row.get("labels") or ()],
            "assignees": [it["login"] for it in row.get("assignees") or ()],
        }
    )


def whole_issue(row: JsonObject) -> JsonObject:
    return brief_issue(row) | _pick(row, "body", "comments", "mergeable", "changed_files")


def brief_comment(row: JsonObject) -> JsonObject:
    return _pick(row, "id", "body", "created_at", "html_url") | {"author": _author(row)}


def brief_change(row: JsonObject) -> JsonObject:
    return _pick(row, "filename", "status", "additions", "deletions", "patch")


def _author(row: JsonObject) -> str | None:
    return row["user"]["login"] if row.get("user") else None


def _pick(row: JsonObject, *names: str) -> JsonObject:
    return {name: row[name] for name in names if name in row}
