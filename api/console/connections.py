"""A scene's accounts at providers, and taking what they hold as assets."""

from typing import Annotated

from fastapi import Query, Response

from api.access import READ_SCENES, WRITE_SCENES
from api.console.pages import TheScreen, console_router
from perdure.accounts.rights import Role
from perdure.connections import accounts, items
from perdure.errors import NotFound, PerdureError
from perdure.providers.interface import Browse
from perdure.scenes import assets, directory

router = console_router()

_ITEMS_SHOWN = 100

Text = Annotated[str, Query(max_length=2_000)]


@router.get("/settings/connections", openapi_extra=READ_SCENES)
async def connections_page(screen: TheScreen, scene: Text = "") -> Response:
    services, caller = screen.services, screen.caller
    reached = await directory.list_scenes(services.database, caller)
    choices = [it for it in reached if it.org_id == caller.home_id]
    if not (scene_id := scene or next((it.id for it in choices), None)):
        raise NotFound("You are in no scene yet.")
    chosen = await directory.read_scene(services.database, caller, scene_id)
    role = caller.role_in(chosen.org_id, chosen.id) or Role.VIEWER
    return await screen.show(
        "settings/connections",
        scene=chosen,
        choices=[it for it in reached if it.org_id == chosen.org_id],
        providers=sorted(services.providers.all(), key=lambda it: bool(it.missing_settings)),
        accounts=await accounts.accounts_in(services.connections, caller, chosen.id),
        may_write=role.covers(Role.MEMBER),
    )


@router.get("/settings/connections/{provider_id}", openapi_extra=WRITE_SCENES)
async def browse_page(
    screen: TheScreen,
    provider_id: str,
    scene: Text,
    account: Text,
    item_type: Annotated[Text, Query(alias="type")] = "",
    parent: Text = "",
    search: Text = "",
) -> Response:
    services, caller = screen.services, screen.caller
    provider = services.providers.get(provider_id)
    wanted = Browse(item_type or None, parent or None, search or None, _ITEMS_SHOWN)
    chosen = await accounts.choose_account(services.connections, caller, scene, provider, account)
    try:
        listed = await items.browse(services.connections, caller, scene, provider, account, wanted)
        found, problem = listed.items, listed.incomplete
    except PerdureError as error:  # shown beside the form, where it can be put right
        found, problem = [], str(error)
    taken = await assets.list_assets(services.database, caller, scene)
    return await screen.show(
        "settings/browse",
        scene=await directory.read_scene(services.database, caller, scene),
        provider=provider,
        account=chosen.asset,
        found=found,
        problem=problem,
        is_cut_short=len(found) == _ITEMS_SHOWN,
        taken={(it.type, it.external_id) for it in taken if it.account_id == account},
    )
