"""Authority never grows: whoever steers a job leaves it with no right that they lack.

The loss is for good, since what they wrote stays in the job and may be acted on at any later step.
"""

from collections.abc import Collection
from typing import Protocol

from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.accounts.rights import Scope
from perdure.database.columns import any_of
from perdure.errors import InvalidState
from perdure.events.tables import EventType
from perdure.jobs.change import JobChange
from perdure.jobs.tables import Job
from perdure.wording import quote

_USED_BY_TOOLS = (Scope.SCENES_READ, Scope.SCENES_WRITE)


class HasRights(Protocol):
    @property
    def auto_approve(self) -> bool: ...
    @property
    def scopes(self) -> list[str] | None: ...
    @property
    def scene_id(self) -> str | None: ...


def rights_of(job: HasRights) -> list[Scope]:
    """The scopes whose rights the job's tools have."""
    held = [Scope.JOBS_APPROVE] if job.auto_approve else []
    if job.scene_id:
        held += [scope for scope in _USED_BY_TOOLS if job.scopes is None or scope in job.scopes]
    return held


def rights_beyond(job: Job, caller: Caller) -> list[Scope]:
    return [scope for scope in rights_of(job) if not caller.has_scope(scope)]


def limit_to(change: JobChange, caller: Caller) -> None:
    """Call this in every change by which a caller feeds a job, or makes it do more."""
    lacking = [it for it in (Scope.JOBS_APPROVE, *_USED_BY_TOOLS) if not caller.has_scope(it)]
    steer(change, lacking, caller.user_id)


def steer(change: JobChange, lacking: Collection[str], by: str) -> None:
    """The job takes in what someone without these scopes wrote. So, later, does its parent."""
    if (terms := change.job.as_child) and not set(lacking) <= set(terms.lost_scopes):
        terms.lost_scopes, change.is_altered = sorted({*terms.lost_scopes, *lacking}), True
    take_away(change, lacking, by)


async def require_of_ancestors(change: JobChange) -> None:
    """Before `auto_approve` is turned on for a child."""
    ancestors = select(Job.public_id).where(Job.id == any_of(change.job.ancestor_ids or ()))
    if lacking := await change.session.scalar(ancestors.where(~col(Job.auto_approve)).limit(1)):
        raise InvalidState(
            "A child has no right that its ancestors lack. Turn automatic approval on for "
            f"{quote(lacking)} first."
        )


def take_away(change: JobChange, scopes: Collection[str], by: str) -> None:
    """`by` is the user or the job that lacks them."""
    job = change.job
    if not (lost := [scope for scope in rights_of(job) if scope in scopes]):
        return
    job.scopes = sorted(set(Scope if job.scopes is None else job.scopes) - set(lost))
    job.auto_approve &= Scope.JOBS_APPROVE not in lost
    told = {"auto_approve": job.auto_approve, "lost_scopes": lost, "by": by}
    change.note(EventType.SETTINGS, told)
