"""Storing a transaction's entries, with what they add to budgets and to providers' windows."""

from collections.abc import Sequence
from decimal import Decimal
from types import SimpleNamespace

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncSession

from perdure.clock import now
from perdure.database.prepared import Prepared
from perdure.database.rows import as_parameters
from perdure.events.tables import EventType
from perdure.jobs import links
from perdure.jobs.change import NO_CALL, JobChange
from perdure.spending import trees

_COLUMNS = """job_id, call_id, org_id, ancestor_ids, queue, tags, labels, model, provider,
    input_tokens, output_tokens, cost, latency_ms, reserved, at"""
_NEW_VALUES = ", ".join(f"excluded.{name.strip()}" for name in _COLUMNS.split(",")).replace(
    "excluded.latency_ms", "coalesce(excluded.latency_ms, usage.latency_ms)"
)

# One statement, so that a reader never sees a cost without the end of its reservation. Budgets are
# locked in one order, since two transactions may share several.
_WRITE = Prepared(
    text(f"""
        WITH entry AS (
            SELECT it.*, coalesce(queues.provider, it.provider) AS pool
            FROM json_to_recordset(CAST(:entries AS json)) AS it (
                job_id text, call_id text, org_id text, queue text, tags jsonb, labels text[],
                model text, provider text, input_tokens bigint, output_tokens bigint, cost numeric,
                latency_ms bigint, reserved numeric, at timestamptz,
                added_cost numeric, added_input_tokens bigint, added_output_tokens bigint,
                added_counted_tokens bigint, ancestor_ids text[]
            )
            LEFT JOIN queues ON (queues.org_id, queues.name) = (it.org_id, it.queue)
        ), kept AS (
            INSERT INTO usage ({_COLUMNS})
            SELECT {_COLUMNS.replace("provider", "coalesce(provider, pool)")} FROM entry
            ON CONFLICT (job_id, call_id) DO UPDATE SET ({_COLUMNS}) = ({_NEW_VALUES})
        ), counted AS (
            INSERT INTO rate_uses (org_id, subject, requests, input_tokens, output_tokens, at)
            SELECT entry.org_id, 'provider:' || pool, 0,
                greatest(added_input_tokens - added_counted_tokens, 0), added_output_tokens, at
            FROM entry JOIN providers ON (providers.org_id, providers.name) = (entry.org_id, pool)
            WHERE greatest(added_input_tokens - added_counted_tokens, added_output_tokens) > 0
                AND coalesce(input_tokens_per_minute, output_tokens_per_minute) IS NOT NULL
        ), charge AS (
            SELECT budgets.id, sum(added_cost) AS amount
            FROM budgets JOIN entry ON entry.org_id = budgets.org_id AND label = ANY(labels)
            WHERE added_cost <> 0 GROUP BY budgets.id
        ), of_server AS (
            -- What workers report is left out, or any organization could use up the cap.
            UPDATE server_limits
            SET day = greatest(day, :today),
                spent = own.amount + CASE WHEN day < :today THEN 0 ELSE spent END
            FROM (SELECT sum(added_cost) AS amount FROM entry WHERE queue IS NULL) AS own
            WHERE daily_usd IS NOT NULL AND own.amount <> 0
        ), locked AS (
            SELECT id FROM budgets WHERE id IN (SELECT id FROM charge) ORDER BY id FOR NO KEY UPDATE
        )
        UPDATE budgets
        SET day = greatest(day, :today),
            spent = amount + CASE WHEN day < :today THEN 0 ELSE spent END
        FROM charge JOIN locked USING (id) WHERE budgets.id = charge.id
        RETURNING budgets.*, amount
    """),
    SimpleNamespace,
)


async def write_entries(session: AsyncSession, changes: Sequence[JobChange]) -> None:
    spenders = [change for change in changes if change.entries]
    if not spenders:
        return
    entries = [entry for change in spenders for entry in change.entries.values()]
    for budget in await _WRITE.run(session, **as_parameters(entries=entries), today=now().date()):
        _note_crossings(budget, spenders)


async def write_entry(session: AsyncSession, entry: dict[str, object]) -> None:
    """For a reservation, or for a job that does not exist."""
    await _WRITE.run(session, **as_parameters(entries=[entry]), today=now().date())
    ancestor_ids = await trees.add_entry(session, entry)
    await links.nudge(session, [(job_id, NO_CALL) for job_id in ancestor_ids])


def unwritten_cost(change: JobChange) -> Decimal:
    """What the change has spent, which budgets will show only once it is stored."""
    return sum((entry["added_cost"] for entry in change.entries.values()), Decimal(0))


def _note_crossings(budget: SimpleNamespace, spenders: Sequence[JobChange]) -> None:
    """The job whose cost takes a budget to its limit gets an event, even under `alert_only`."""
    day_total = budget.spent - budget.amount
    for change in spenders:
        job = change.job
        if job.org_id != budget.org_id or budget.label not in job.labels:
            continue
        added = unwritten_cost(change)
        day_total += added
        for name, total in (("daily_usd", day_total), ("per_job_usd", job.spent)):
            if (limit := getattr(budget, name)) is not None and total - added < limit <= total:
                about = {key: getattr(budget, key) for key in ("scope", "target", "on_exceed")}
                figures = {"limit": name, "limit_usd": float(limit), "spent_usd": float(total)}
                change.note(EventType.BUDGET, {"budget_id": budget.id, **about, **figures})
