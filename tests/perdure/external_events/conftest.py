import pytest
from sqlalchemy import text

from perdure.external_events.callbacks import store_public_url
from perdure.external_events.dispatch import NewEvent
from perdure.jobs import links
from perdure.jobs.lookup import JobRef
from tests.harness.core import open_core


class World:
    """The core, with a test in the place of the sweeper and of the dispatcher's loop."""

    def __init__(self, core):
        self.core, self.store, self.events = core, core.store, core.services.events

    async def plan(self, *steps, **body):
        return await self.core.create(calls=list(steps), **body)

    async def send(self, key, data=None, **more):
        return await self.events.send(self.core.caller, NewEvent(key=key, data=data, **more))

    async def settle(self):
        while await self.events.notify_in_turn() or await self._apply_nudges():
            pass

    async def outputs(self, job):
        """By step, for those that have one."""
        await self.settle()
        calls = (it.record for it in (await self.core.read(job)).calls)
        return {call.step_id: call.output for call in calls if call.output is not None}

    async def look_at(self, job):
        """As its workflow does when a timer fires."""
        async with self.store.change(JobRef(job.id)):
            pass

    async def sql(self, statement, **parameters):
        async with self.core.database.statement() as session:
            result = await session.execute(text(statement), parameters)
            return result.scalars().all() if result.returns_rows else None

    async def _apply_nudges(self):
        async with self.core.database.statement() as session:
            job_ids = await links.nudged_jobs(session, 200, [])
        await self.store.apply_nudges(job_ids)
        return job_ids


@pytest.fixture(scope="module")
def own_database(shared_stack):
    return shared_stack.create_database()


@pytest.fixture
async def world(own_database):
    async with open_core(own_database) as core:
        world = World(core)
        await world.sql("DELETE FROM jobs; DELETE FROM sent_events; DELETE FROM nudges")
        await store_public_url(core.database, "https://perdure.example.com")
        yield world
