"""From the input of `run_job` or `delegate` to a child that has been checked.

A worker does this with nothing locked, since a plan's check may wait for an MCP server.
"""

from dataclasses import replace
from functools import partial

from pydantic import ValidationError

from perdure.accounts.authentication import caller_for
from perdure.accounts.callers import Caller
from perdure.accounts.rights import Role
from perdure.agents import DIRECT
from perdure.documents import JsonObject
from perdure.errors import InvalidInput, InvalidState
from perdure.jobs.drafts import Drafter, Name, Recipe, draft_job
from perdure.jobs.execution import Handover
from perdure.jobs.lookup import JobRef
from perdure.jobs.reading import read_job
from perdure.jobs.states import JobKind
from perdure.jobs.tables import Call, Job, TitleSource
from perdure.quantities import Money
from perdure.schedules.templates import RunRequest, recipe_of
from perdure.spending.rules import refuse_if_rejected
from perdure.spending.trees import read_totals
from perdure.strict import StrictModel
from perdure.tools.builtin import DELEGATE
from perdure.trees.calls import find_misuse, start_child
from perdure.wording import describe_problems, quote

MAX_DEPTH = 8
MAX_JOBS = 100_000


class ChildRequest(StrictModel):
    message: str | None = None
    agent_id: Name | None = None
    result_schema: JsonObject | None = None
    pipeline: Name | None = None
    template_id: Name | None = None
    params: JsonObject | None = None
    max_cost_usd: Money | None = None


async def draft_child(drafter: Drafter, parent: Job, call: Call) -> Handover:
    """Raises what the call should fail with."""
    await _check_room(drafter, parent)
    request = _request_in(call)
    creator = await caller_for(drafter.database, parent.user_id, parent.org_id)
    creator = replace(creator, scopes=None if parent.scopes is None else frozenset(parent.scopes))
    template = None
    if request.template_id:
        template = await _find_template(drafter, creator, parent, request.template_id)
    recipe = _inherit(parent, request, template)
    by_model = call.spec.requested is not None or call.spec.is_by_model
    draft = await draft_job(drafter, creator, recipe, by_model=by_model)
    job = draft.job
    # The rights that a template's author lacked are not lent to what they wrote.
    job.auto_approve, job.scopes = (
        (template.auto_approve, template.scopes) if template else (True, None)
    )
    if job.title_source is TitleSource.PROVISIONAL:  # a title for each child would cost a call each
        job.title_source = TitleSource.MESSAGE
    async with drafter.database.statement() as session:
        await refuse_if_rejected(session, job)
    return Handover(partial(start_child, draft))


async def _check_room(drafter: Drafter, parent: Job) -> None:
    if len(parent.ancestor_ids or ()) >= MAX_DEPTH:
        raise InvalidState(
            f"No job was started: a tree of jobs is at most {MAX_DEPTH} deep, and this job is at "
            "that depth. Do the work here."
        )
    async with drafter.database.statement() as session:
        totals, _ = await read_totals(session, parent.root_id or parent.id)
    if 1 + totals.jobs >= MAX_JOBS:
        raise InvalidState(f"No job was started: this tree has {MAX_JOBS:,} jobs, the most it may.")


def _request_in(call: Call) -> ChildRequest:
    given = call.input
    if call.tool == DELEGATE:
        given = {"agent_id": given["agent"], "message": given["message"]}
    if problem := find_misuse(given):
        raise InvalidInput(problem)
    try:
        return ChildRequest.model_validate(given)
    except ValidationError as error:
        raise InvalidInput(describe_problems(error.errors(), within="input")) from None


async def _find_template(drafter: Drafter, creator: Caller, parent: Job, name: str) -> Job:
    template = await read_job(drafter.database, JobRef(name, creator, needs=Role.MEMBER))
    problem = None
    if template.kind is not JobKind.TEMPLATE:
        problem = f"is a {template.kind} job, not a template"
    elif template.scene_id != parent.scene_id:
        problem = "is not in this job's scene, where a child runs"
    elif beyond := set(template.asset_ids) - set(parent.asset_ids):
        problem = f"uses the asset {quote(min(beyond))}, which this job was not given"
    if problem:
        raise InvalidInput(f"input.template_id: {quote(name)} {problem}.")
    return template


def _inherit(parent: Job, request: ChildRequest, template: Job | None) -> Recipe:
    if template:
        recipe = RunRequest(params=request.params).applied_to(recipe_of(template))
    else:
        own_agent = None if parent.agent_id == DIRECT else parent.agent_id
        recipe = Recipe(
            message=request.message,
            pipeline=request.pipeline,
            params=request.params,
            agent_id=request.agent_id or own_agent,
            result_schema=request.result_schema,
        )
    caps = (it for it in (request.max_cost_usd, recipe.max_cost_usd) if it is not None)
    inherited = {
        "scene_id": parent.scene_id,
        "asset_ids": parent.asset_ids,
        "tags": (recipe.tags or {}) | (parent.tags or {}),
        "context": (recipe.context or {}) | (parent.context or {}) or None,
        "max_cost_usd": min(caps, default=None),
        "auto_approve": False,  # rights are given under the parent's lock
    }
    return recipe.model_copy(update=inherited)
