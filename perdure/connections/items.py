"""Browsing and changing what an account holds, and showing an asset's live data."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from perdure import memos
from perdure.accounts.callers import Caller
from perdure.connections.accounts import Account, accounts_by_id, choose_account, open_api
from perdure.connections.context import Connections
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, PerdureError
from perdure.providers.client import reading_answers
from perdure.providers.interface import Browse, Change, Item, ItemType, Provider
from perdure.scenes.tables import AssetRecord
from perdure.wording import quote

WIDGET_LIFETIME = timedelta(minutes=5)
_ENRICHED_AT_ONCE = 8


@dataclass(frozen=True)
class Found:
    account: Account
    items: list[Item]
    incomplete: str | None
    """Why there may be more, although the limit was not reached."""


async def browse(
    connections: Connections,
    caller: Caller,
    scene_id: str,
    provider: Provider,
    account_id: str | None,
    wanted: Browse,
) -> Found:
    if wanted.type:
        wanted = replace(wanted, type=_type_of(provider, wanted.type).id)
    account = await choose_account(connections, caller, scene_id, provider, account_id)
    api = await open_api(connections, account)
    with reading_answers(provider):
        found = await provider.browse(api, wanted)
    return Found(account, found[: wanted.limit], api.incomplete)


async def change(
    connections: Connections,
    caller: Caller,
    scene_id: str,
    provider: Provider,
    account_id: str | None,
    wanted: Change,
) -> tuple[Account, Item | None]:
    item_type = _type_of(provider, wanted.type)
    if wanted.operation not in item_type.operations:
        can = f"only {', '.join(item_type.operations)}" if item_type.operations else "none"
        raise InvalidInput(f"operation: The type {quote(item_type.id)} allows {can}.")
    if wanted.operation != "create" and not wanted.id:
        raise InvalidInput(f"id: Say which item to {wanted.operation}.")
    account = await choose_account(connections, caller, scene_id, provider, account_id)
    api = await open_api(connections, account)
    with reading_answers(provider, writes=True):
        return account, await provider.change(api, replace(wanted, type=item_type.id))


async def enrich(
    connections: Connections, org_id: str, assets: Sequence[AssetRecord], *, refresh: bool
) -> dict[str, JsonObject]:
    """`widget_data` by asset. One whose provider fails gets a widget of the type `error`."""
    accounts = await accounts_by_id(
        connections, org_id, {it.account_id for it in assets if it.account_id}
    )
    room, widgets = asyncio.Semaphore(_ENRICHED_AT_ONCE), dict[str, JsonObject]()

    async def fill(asset: AssetRecord) -> None:
        async with room:
            if widget := await _widget(
                connections, accounts[str(asset.account_id)], asset, refresh
            ):
                widgets[asset.id] = widget

    await asyncio.gather(
        *(fill(it) for it in assets if it.account_id in accounts and it.external_id)
    )
    return widgets


async def _widget(
    connections: Connections, account: Account, asset: AssetRecord, refresh: bool
) -> JsonObject | None:
    provider, key = connections.providers.find(account.connection.provider), f"widget {asset.id}"
    if provider is None or (item_type := provider.item_type(asset.type)) is None:
        return None
    async with connections.database.statement() as session:
        widget: JsonObject | None = None if refresh else await memos.recall(session, key)
    if widget is None:
        try:
            api = await open_api(connections, account)
            with reading_answers(provider):
                widget = await provider.enrich(api, item_type.id, str(asset.external_id))
        except PerdureError as error:
            return {"type": "error", "error": str(error)}
        if widget and api.incomplete:  # not kept, so that the next look tries for the rest
            return api.noting_gaps(widget)
        if widget:
            async with connections.database.statement() as session:
                await memos.remember(session, key, widget, WIDGET_LIFETIME)
    return widget


def _type_of(provider: Provider, name: str) -> ItemType:
    if item_type := provider.item_type(name):
        return item_type
    known = ", ".join(it.id for it in provider.item_types) or "none"
    raise InvalidInput(f"type: {provider.name} has no type {quote(name)}. It has {known}.")
