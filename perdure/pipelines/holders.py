"""What a worker does while it holds leases: it reports, renews them, and hears the news."""

import asyncio
from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Annotated

from pydantic import Field
from sqlalchemy import (
    Update,
    tuple_,
    update,
)
from sqlmodel import col, select

from perdure.accounts.callers import Caller
from perdure.apps.directory import organization_of
from perdure.apps.workers import Sightings
from perdure.clock import now
from perdure.database.columns import any_of
from perdure.errors import InvalidInput, PerdureError
from perdure.jobs.change import JobChange
from perdure.jobs.drafts import Drafter
from perdure.jobs.store import JobStore
from perdure.jobs.tables import Job
from perdure.orchestration.contract import Signal
from perdure.pipelines.recording import Recorder
from perdure.pipelines.report_checks import Checked, check_reports, is_holder
from perdure.pipelines.reports import (
    MAX_JOBS,
    Holding,
    JobReports,
    Standing,
)
from perdure.pipelines.steps import load_steps, read_news
from perdure.pipelines.subjects import news_subject
from perdure.pipelines.waiting import LONGEST_WAIT_SECONDS, LongPoll, pause


class Heartbeats(LongPoll):
    jobs: Annotated[list[Holding], Field(max_length=MAX_JOBS)]


class Holders:
    def __init__(
        self, store: JobStore, drafter: Drafter, sightings: Sightings, length: timedelta
    ) -> None:
        self._store = store
        self._drafter = drafter
        self._sightings = sightings
        self._length = length

    async def report(self, caller: Caller, app: str, sent: Sequence[JobReports]) -> list[Standing]:
        org_id, store = organization_of(caller), self._store
        by_job = {it.job_id: it for it in sent}
        if len(by_job) < len(sent):
            raise InvalidInput("jobs: Name each job once.")
        checked = await check_reports(self._drafter, org_id, app, sent)

        async def apply(change: JobChange) -> tuple[Job, dict[str, str]] | None:
            its = by_job[change.job.id]
            if not is_holder(change.job, app, its.token):
                return None
            change.job.runnable_at, change.is_altered = change.now + self._length, True
            recorder = Recorder(change, its.cursor, checked.get(its.job_id, Checked()))
            await recorder.apply(its.reports)
            return change.job, recorder.started

        load = partial(load_steps, {its.job_id: its.step_names for its in sent})
        outcomes = await store.change_each(
            list(by_job), apply, Signal.WAKE, org_ids=[org_id], load=load
        )
        standings = {job_id: Standing(job_id=job_id, lease="lost") for job_id in by_job}
        for job_id, outcome in outcomes.items():
            if isinstance(outcome, PerdureError):
                raise outcome
            if outcome:
                standings[job_id] = _standing_of(*outcome)
        await self._add_news(standings, by_job)
        return list(standings.values())

    async def renew(
        self, caller: Caller, app: str, request: Heartbeats, is_gone: asyncio.Event
    ) -> list[Standing]:
        """Then waits until some of the jobs have news or are lost, and gives those."""
        org_id, deadline = organization_of(caller), request.deadline()
        held = {it.job_id: it for it in request.jobs}
        await self._sightings.saw(org_id, app, request.worker_id)
        with self._store.wakeups.subscribe(*map(news_subject, held)) as woken:
            await self._extend(org_id, app, request.jobs)
            while True:
                woken.clear()
                changed = await self._changed(org_id, app, held)
                if changed or not await pause(woken, is_gone, deadline, LONGEST_WAIT_SECONDS):
                    break
        await self._add_news(changed, held)
        return list(changed.values())

    async def _extend(self, org_id: str, app: str, held: Sequence[Holding]) -> None:
        """One by one, the jobs that are locked: waiting for several locks could deadlock."""

        def extending(some: Sequence[Holding], *, wait: bool) -> Update:
            is_held = tuple_(Job.id, Job.lease_token).in_([(it.job_id, it.token) for it in some])
            jobs = select(Job.id).where(Job.org_id == org_id, Job.app == app, is_held)
            locked = jobs.with_for_update(key_share=True, skip_locked=not wait)
            return (
                update(Job).where(col(Job.id).in_(locked)).values(runnable_at=now() + self._length)
            )

        async with self._store.database.statement() as session:
            done = set(await session.scalars(extending(held, wait=False).returning(col(Job.id))))
            for holding in held:
                if holding.job_id not in done:
                    await session.execute(extending([holding], wait=True))

    async def _changed(
        self, org_id: str, app: str, held: dict[str, Holding]
    ) -> dict[str, Standing]:
        read = select(Job.id, Job.lease_token, Job.news_seq, col(Job.hold).is_not(None)).where(
            Job.id == any_of(held), Job.org_id == org_id, Job.app == app
        )
        changed = {job_id: Standing(job_id=job_id, lease="lost") for job_id in held}
        async with self._store.database.statement() as session:
            for job_id, token, cursor, is_held in await session.execute(read):
                if token == held[job_id].token and cursor <= held[job_id].cursor:
                    del changed[job_id]
                elif token == held[job_id].token:
                    changed[job_id] = Standing(
                        job_id=job_id, lease="held", cursor=cursor, is_held=is_held
                    )
        return changed

    async def _add_news(
        self, standings: Mapping[str, Standing], held: Mapping[str, Holding]
    ) -> None:
        """Read after the cursor was, so news may come twice and is never missed."""
        behind = {
            job_id: held[job_id].cursor
            for job_id, standing in standings.items()
            if standing.lease == "held" and standing.cursor > held[job_id].cursor
        }
        if behind:
            async with self._store.database.statement() as session:
                for job_id, news in (await read_news(session, behind)).items():
                    standings[job_id].news = news


def _standing_of(job: Job, started: Mapping[str, str]) -> Standing:
    if job.lease_token is None:
        return Standing(job_id=job.id, lease="ended", cursor=job.news_seq)
    is_held = job.hold is not None
    return Standing(
        job_id=job.id, lease="held", cursor=job.news_seq, is_held=is_held, started=dict(started)
    )
