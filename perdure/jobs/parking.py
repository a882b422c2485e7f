"""Parked calls: the steps of a plan that only wait.

A loop can have 100,000 of them, so a change loads just a few of each group and those that are due.
That is enough to give the job its state and its next deadline. Whatever ends a wait names its call,
or asks for the whole group.
"""

from datetime import datetime

from sqlalchemy import bindparam, literal_column, union_all
from sqlalchemy.ext.asyncio import AsyncSession
from sqlmodel import col, select

from perdure.database.prepared import Prepared, detached
from perdure.jobs.states import WaitingFor
from perdure.jobs.tables import Call

TIMER = "timer"
"""The group of calls that run with no worker. A waiting call's group is what it waits for."""

_JOB_ONLY = (WaitingFor.LIMIT, WaitingFor.HOLD, WaitingFor.BUDGET)
_GROUPS = (TIMER, *(reason.value for reason in WaitingFor if reason not in _JOB_ONLY))
_OF_EACH_GROUP = 5
_DUE_AT_ONCE = 200

_PARKED = select(Call).where(
    col(Call.job_id) == bindparam("job_id"), col(Call.parked_in).is_not(None)
)
_BY_DEADLINE = _PARKED.order_by(col(Call.due_at))
_SAMPLE = Prepared(
    union_all(
        *(
            _PARKED.where(col(Call.parked_in) == literal_column(f"'{group}'"))
            .order_by(col(Call.position))
            .limit(_OF_EACH_GROUP)
            for group in _GROUPS
        ),
        _BY_DEADLINE.where(col(Call.due_at) <= bindparam("now")).limit(_DUE_AT_ONCE),
        _BY_DEADLINE.where(col(Call.due_at) > bindparam("now")).limit(1),
    ),
    detached(Call),
)


def queue_of(loop_id: str) -> str:
    """The group of a loop's calls that wait for a turn. The loop loads these itself."""
    return f"turn {loop_id}"


async def read_sample(session: AsyncSession, job_id: str, now: datetime) -> list[Call]:
    return await _SAMPLE.run(session, job_id=job_id, now=now)
