"""Reading a provider's list page by page."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from perdure.errors import RateLimited, Unavailable
from perdure.providers.client import Api

Row = TypeVar("Row")
Page = tuple[Iterable[Row], str | None]
"""The rows that are wanted, and the next page's cursor. A page may be empty and not the last."""


async def collect(
    api: Api, read_page: Callable[[str | None], Awaitable[Page[Row]]], limit: int, most_pages: int
) -> list[Row]:
    """Up to `limit` rows. If it has to stop short, it keeps them and sets `api.incomplete`."""
    found: list[Row] = []
    cursor = None
    for _ in range(most_pages):
        try:
            rows, cursor = await read_page(cursor)
        except (RateLimited, Unavailable) as error:
            if not found:
                raise
            api.incomplete = f"Only the first {len(found):,} could be read. {error}"
            return found
        found += rows
        if len(found) >= limit or not cursor:
            return found[:limit]
    api.incomplete = f"Only the first {most_pages} pages at {api.provider.name} were read."
    return found
