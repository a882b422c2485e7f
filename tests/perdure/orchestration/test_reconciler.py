"""Which jobs a round of the reconciler asks Temporal about."""

import pytest
from sqlalchemy import text

from perdure.orchestration import reconciler
from perdure.orchestration.reconciler import Reconciler
from tests.harness.core import open_core

BUSY = {"tool": "http_request", "input": {"url": "https://example.com"}}
WAITING = {"tool": "prompt_user", "input": {"content": "Ready?"}}


class Workflows:
    def __init__(self, job_ids):
        self.open, self.asked = set(job_ids), []

    async def with_open_workflow(self, job_ids):
        self.asked += job_ids
        return self.open & set(job_ids)

    async def deliver(self, delivery):
        self.open.add(delivery.job_id)


@pytest.fixture
async def core(shared_stack, monkeypatch):
    monkeypatch.setattr(reconciler, "_PAGE", 2)
    monkeypatch.setattr(reconciler, "_PAGE_PAUSE_SECONDS", 0)
    monkeypatch.setattr(reconciler, "_TURN_POLL_SECONDS", 0)
    async with open_core(shared_stack.create_database()) as opened:
        yield opened


async def test_busy_jobs_are_checked_each_round_and_waiting_ones_in_turn_until_some_are_lost(core):
    busy = sorted([(await core.create(calls=[BUSY])).id for _ in range(3)])
    waiting = sorted([(await core.create(calls=[WAITING])).id for _ in range(5)])
    temporal = Workflows(busy + waiting)
    scanner = Reconciler(core.database, temporal, 3600)

    async def one_round():
        async with core.database.statement() as session:
            await session.execute(text("TRUNCATE outbox, memos CASCADE"))
            await session.execute(text("UPDATE jobs SET updated_at = now() - interval '1 minute'"))
        temporal.asked = []
        await scanner._take_turn()
        return temporal.asked

    for page in (waiting[:2], waiting[2:4], waiting[4:]):
        assert await one_round() == busy + page

    temporal.open.clear()
    await one_round()
    assert temporal.open == {*busy, *waiting}
