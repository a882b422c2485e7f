"""Calls that wait for money, a provider's capacity or a worker's slot.

Such a call is `pending` and has no activity. It stands in a line, which is a name stored on its
row. It keeps that name from being woken until it is claimed, so that no process wakes a second call
for the same room.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from sqlalchemy import text

from perdure.clock import now
from perdure.database.prepared import Prepared
from perdure.jobs.change import JobChange
from perdure.jobs.states import CallStatus
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Call
from perdure.orchestration.contract import Signal
from perdure.spending.labels import labels_of

SLOT = "slot"
"""The resource of a call whose organization has its share of a worker's slots."""
LINES_SUBJECT = "lines"
"""Woken when a call joins a line."""
FRONT = 32
"""How many calls of a line are read at once."""
_ON_ITS_WAY = timedelta(seconds=5)
"""After this, a woken call that no worker has claimed stops holding up those behind it."""

# The recursion finds each line with one step in the index, however long the lines are.
_FRONTS = Prepared(
    text(f"""
        WITH RECURSIVE lines (name) AS (
            SELECT min(waits_in) FROM calls WHERE waits_in IS NOT NULL
            UNION ALL
            SELECT (SELECT min(waits_in) FROM calls WHERE waits_in > name)
            FROM lines WHERE name IS NOT NULL
        )
        SELECT name AS line, front.id AS call_id, status = 'ready' AS is_woken, need,
            jobs.id, org_id, tags, max_cost_usd, known_cost + inherited_cost AS spent,
            ancestor_ids, descendants IS NOT NULL AS has_descendants
        FROM lines, LATERAL (
            SELECT job_id, id, status, need, waiting_since FROM calls
            WHERE waits_in = name AND status = 'ready' AND waiting_since > :recently
            UNION ALL (
                SELECT job_id, id, status, need, waiting_since FROM calls
                WHERE waits_in = name AND status = 'pending' AND job_id <> ALL(:skipped)
                ORDER BY waiting_since LIMIT {FRONT}
            )
        ) AS front JOIN jobs ON jobs.id = front.job_id
        ORDER BY is_woken DESC, waiting_since
    """),
    lambda line, tags, **rest: (line, Waiter(labels=labels_of(None, tags), **rest)),
)


@dataclass(frozen=True)
class Wait:
    resource: str
    need: Decimal = Decimal(0)
    """How much of it: dollars, or input tokens."""


@dataclass(frozen=True)
class Waiter:
    """A waiting call, with as much of its job as a cap needs to know."""

    call_id: str
    is_woken: bool
    need: Decimal
    id: str
    org_id: str
    labels: list[str]
    max_cost_usd: Decimal | None
    spent: Decimal
    ancestor_ids: list[str] | None
    has_descendants: bool


Lines = dict[str, list[Waiter]]
"""The front of each of an organization's lines, by resource."""


def join_line(change: JobChange, call: Call, wait: Wait) -> None:
    change.move(call, CallStatus.PENDING)
    call.started_at = None
    call.waits_in = f"{change.job.org_id} {wait.resource}"
    call.waiting_since, call.need = change.now, wait.need
    change.to_wake.add(LINES_SUBJECT)


async def read_lines(store: JobStore) -> dict[str, Lines]:
    """By organization."""
    async with store.database.statement() as session:
        rows = await _FRONTS.run(
            session, recently=now() - _ON_ITS_WAY, skipped=store.quarantine.job_ids
        )
    lines = defaultdict[str, Lines](dict)
    for line, waiter in rows:
        lines[waiter.org_id].setdefault(line.partition(" ")[2], []).append(waiter)
    return lines


async def wake(store: JobStore, waiters: Sequence[Waiter]) -> bool:
    """False if a job was locked, and so is left for another try."""
    asleep = {it.call_id: it.id for it in waiters if not it.is_woken}

    async def make_ready(change: JobChange) -> None:
        for call in change.open_calls():
            if call.id in asleep and call.is_in_line:
                change.move(call, CallStatus.READY)
                call.waiting_since = change.now

    async def wake_jobs(job_ids: Sequence[str]) -> bool:
        woken = await store.change_each(job_ids, make_ready, Signal.WAKE, wait=False)
        return len(woken) == len(job_ids)

    return all(await store.quarantine.isolating(list(dict.fromkeys(asleep.values())), wake_jobs))
