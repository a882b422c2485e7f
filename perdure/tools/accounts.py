"""The tools that a job gets from the accounts behind its assets, and from no other."""

import inspect
from collections import defaultdict
from dataclasses import dataclass

from pydantic import ValidationError
from sqlmodel import select

from perdure.accounts.authentication import caller_for
from perdure.connections.accounts import Account, accounts_by_id, open_api
from perdure.connections.context import Connections
from perdure.database.columns import any_of
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, Unavailable
from perdure.providers.client import MayHaveHappened, reading_answers
from perdure.providers.interface import ProviderTool
from perdure.scenes.tables import Asset
from perdure.tools.definitions import CallingJob, ConnectionLost, Tool
from perdure.wording import describe_problems

_ACCOUNT = "account_id"
_TIMEOUT_SECONDS = 300


@dataclass
class _Reach:
    account: Account
    items: list[Asset]
    is_whole: bool
    """The job was given the account itself, and not only items of it."""


async def tools_of_accounts(
    connections: Connections, job: CallingJob
) -> tuple[list[Tool], list[str]]:
    """With a sentence for the model about each of the items that the job was given."""
    tools, notes = [], []
    for provider_id, reaches in (await _reaches(connections, job)).items():
        if (provider := connections.providers.find(provider_id)) is None:
            continue  # its package has been uninstalled
        tools += [_describe(provider_id, tool, reaches) for tool in provider.tools]
        for item in (item for reach in reaches for item in reach.items):
            notes.append(f"You have been given the {item.type} {item.external_id!r}.")
    return tools, notes


async def run_provider_tool(
    connections: Connections, job: CallingJob, provider_id: str, name: str, tool_input: JsonObject
) -> JsonObject:
    provider = connections.providers.get(provider_id)
    tool = next((it for it in provider.tools if it.name == name), None)
    reaches = (await _reaches(connections, job)).get(provider.id)
    if tool is None or not reaches:
        raise Unavailable(
            f"The {provider.name} account has been removed, or is no longer open to the job."
        )
    try:
        wanted = tool.input.model_validate(
            {key: it for key, it in tool_input.items() if key != _ACCOUNT}
        )
    except ValidationError as error:
        raise InvalidInput(describe_problems(error.errors(), within="input")) from None
    reach = _choose(reaches, tool_input.get(_ACCOUNT), tool.item(wanted) if tool.item else None)
    api = await open_api(connections, reach.account)
    try:
        with reading_answers(provider, writes=tool.writes):
            if tool.run_confined and not reach.is_whole:
                item_ids = [str(it.external_id) for it in reach.items]
                return api.noting_gaps(await tool.run_confined(api, wanted, item_ids))
            return api.noting_gaps(await tool.run(api, wanted))
    except MayHaveHappened as error:
        raise ConnectionLost(str(error).rstrip(".")) from None


async def _reaches(connections: Connections, job: CallingJob) -> dict[str, list[_Reach]]:
    """By provider. The job's creator must still be allowed to act with each account."""
    if not job.asset_ids:
        return {}
    given = select(Asset).where(Asset.id == any_of(job.asset_ids), Asset.org_id == job.org_id)
    async with connections.database.statement() as session:
        assets = list(await session.scalars(given))
    accounts = await accounts_by_id(
        connections, job.org_id, {it.account_id or it.id for it in assets}
    )
    by_provider: dict[str, list[_Reach]] = defaultdict(list)
    creator = await caller_for(connections.database, job.user_id, job.org_id) if accounts else None
    for account_id, account in accounts.items():
        if creator and account.serves(creator):
            items = [it for it in assets if it.account_id == account_id and it.external_id]
            by_provider[account.connection.provider].append(
                _Reach(account, items, account_id in job.asset_ids)
            )
    return by_provider


def _describe(provider_id: str, tool: ProviderTool, reaches: list[_Reach]) -> Tool:
    schema = {
        key: it
        for key, it in tool.input.model_json_schema().items()
        if key not in ("title", "description")
    }
    if len(reaches) > 1:
        names = "; ".join(f"{it.account.asset.id} is {it.account.asset.name}" for it in reaches)
        choice = {
            "enum": [it.account.asset.id for it in reaches],
            "description": f"Whose account: {names}.",
        }
        schema["properties"] = schema.get("properties", {}) | {_ACCOUNT: choice}
    return Tool(
        tool.name,
        inspect.cleandoc(tool.input.__doc__ or ""),
        schema,
        approval=tool.writes,
        retry_safe=not tool.writes,
        timeout_seconds=_TIMEOUT_SECONDS,
        provider=provider_id,
        remote_name=tool.name,
    )


def _choose(reaches: list[_Reach], named: str | None, item_id: str | None) -> _Reach:
    fitting = [it for it in reaches if named in (None, it.account.asset.id)]
    if len(fitting) > 1 and item_id:
        fitting = [
            it
            for it in fitting
            if item_id.lower() in (str(item.external_id).lower() for item in it.items)
        ]
    if len(fitting) != 1:
        ids = ", ".join(it.account.asset.id for it in reaches)
        raise InvalidInput(f"input.{_ACCOUNT}: Give one of this job's accounts: {ids}.")
    return fitting[0]
