"""Providers, and the items in a scene's accounts."""

from typing import Annotated, Literal, Self

from fastapi import Query
from pydantic import AliasChoices, Field

from api.access import READ_SCENES, WRITE_SCENES
from api.platform.protocol import Done, Listing, platform_router
from api.replies import Camel, CamelReply, Maybe
from api.routing import TheCaller, TheServices
from perdure.connections import accounts, items
from perdure.connections.accounts import Account
from perdure.documents import JsonObject
from perdure.providers.client import NeedsConnection
from perdure.providers.interface import Browse, Change, Item, Provider
from perdure.wording import shorten

router = platform_router("/v1/providers", "providers")

Text = Annotated[str, Field(max_length=2_000)]


class ItemTypeReply(CamelReply):
    id: str
    """The type of an asset that stands for one."""
    type: str
    name: str
    operations: list[str]


class AccountReply(CamelReply):
    id: str
    name: str
    scene_id: str
    problem: str | None
    """Why it must be connected again."""


class ProviderReply(CamelReply):
    id: str
    name: str
    description: str
    logo_url: str
    auth: Literal["oauth", "device"]
    configured: bool
    missing_settings: list[str]
    connected: bool
    accounts: list[AccountReply]
    asset_types: list[ItemTypeReply]
    tools: list[str]

    @classmethod
    def of(cls, provider: Provider, known: list[Account]) -> Self:
        its = [it for it in known if it.connection.provider == provider.id]
        return cls(
            id=provider.id,
            name=provider.name,
            description=provider.description,
            logo_url=f"/v1/logo/{provider.id}",
            auth="device" if provider.has_device_flow else "oauth",
            configured=not provider.missing_settings,
            missing_settings=provider.missing_settings,
            connected=any(it.connection.problem is None for it in its),
            accounts=[AccountReply(**vars(it.asset), problem=it.connection.problem) for it in its],
            asset_types=[
                ItemTypeReply(
                    id=f"{provider.id}/{it.id}",
                    type=it.id,
                    name=it.name,
                    operations=list(it.operations),
                )
                for it in provider.item_types
            ],
            tools=[tool.name for tool in provider.tools],
        )


class ItemReply(CamelReply):
    """It can be posted to a scene's assets as it is."""

    id: str
    type: str
    name: str
    description: str | None
    external_id: str
    external_url: str | None
    account_id: str
    has_children: bool
    """Its id then works as a `parentId`."""
    fields: JsonObject

    @classmethod
    def of(cls, account: Account, item: Item) -> Self:
        return cls(
            id=item.id,
            type=f"{account.connection.provider}/{item.type}",
            name=shorten(item.name, 200),
            description=item.description and shorten(item.description, 10_000),
            external_id=item.id,
            external_url=item.url,
            account_id=account.asset.id,
            has_children=item.has_children,
            fields=item.fields,
        )


class Browsed(Listing[ItemReply]):
    needs_connection: bool = False
    incomplete: Annotated[Maybe[str], Field(description="Why items may be missing.")] = None


class ChangeItem(Camel):
    scene_id: str
    type: Text
    operation: Literal["create", "edit", "delete"]
    id: Annotated[
        Text | None, Field(validation_alias=AliasChoices("id", "itemId", "externalId"))
    ] = None
    parent_id: Text | None = None
    name: Text | None = None
    account_id: str | None = None
    fields: JsonObject | None = None


class Changed(CamelReply):
    item: ItemReply


@router.get("", openapi_extra=READ_SCENES)
async def list_providers(
    services: TheServices,
    caller: TheCaller,
    scene_id: Annotated[str | None, Query(alias="sceneId")] = None,
) -> Listing[ProviderReply]:
    """With the accounts of that scene, or else of your organization."""
    scene_id = scene_id or (caller.home_id if caller.home_id in caller.roles else None)
    known = await accounts.accounts_in(services.connections, caller, scene_id) if scene_id else []
    return Listing(data=[ProviderReply.of(it, known) for it in services.providers.all()])


@router.get("/{provider}/browse", openapi_extra=WRITE_SCENES)
async def browse_items(
    services: TheServices,
    caller: TheCaller,
    provider: str,
    scene_id: Annotated[str, Query(alias="sceneId")],
    item_type: Annotated[Text | None, Query(alias="type")] = None,
    account_id: Annotated[str | None, Query(alias="accountId")] = None,
    parent_id: Annotated[Text | None, Query(alias="parentId")] = None,
    search: Text | None = None,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
) -> Browsed:
    """It needs the role member, since it shows more than the scene has taken as assets."""
    wanted = Browse(item_type or None, parent_id or None, search or None, limit)
    try:
        found = await items.browse(
            services.connections,
            caller,
            scene_id,
            services.providers.get(provider),
            account_id,
            wanted,
        )
    except NeedsConnection:
        return Browsed(data=[], needs_connection=True)
    data = [ItemReply.of(found.account, item) for item in found.items]
    return Browsed(data=data, incomplete=found.incomplete)


@router.post("/{provider}/crud", openapi_extra=WRITE_SCENES)
async def change_item(
    services: TheServices, caller: TheCaller, provider: str, body: ChangeItem
) -> Changed | Done:
    """Create, edit or delete something at the provider itself."""
    wanted = Change(
        body.type, body.operation, body.id, body.parent_id, body.name, body.fields or {}
    )
    account, item = await items.change(
        services.connections,
        caller,
        body.scene_id,
        services.providers.get(provider),
        body.account_id,
        wanted,
    )
    return Changed(item=ItemReply.of(account, item)) if item else Done()
