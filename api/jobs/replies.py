"""The replies that the Jobs API alone has."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from api.job_views.replies import CallReply, JobFields, MessageReply
from api.job_views.schedules import RunReply, ScheduleReply
from api.replies import Millis, Reply
from perdure.jobs.reading import JobDetail


class ListedJob(JobFields):
    created_at: datetime
    updated_at: datetime
    completed_at: datetime | None


class JobReply(JobFields):
    created_at: Millis
    updated_at: Millis
    completed_at: Millis | None


class JobWithCalls(Reply):
    job: JobReply
    calls: list[CallReply]
    messages: list[MessageReply]
    has_more_calls: bool
    """Of loops' items, about the first 1,000 calls are here. `GET …/calls` pages through all."""

    @classmethod
    def of(cls, detail: JobDetail) -> Self:
        return cls(
            job=JobReply.with_params(detail),
            has_more_calls=detail.has_more_calls,
            calls=[CallReply.of(call) for call in detail.calls],
            messages=[MessageReply.model_validate(message) for message in detail.messages],
        )


class CallList(Reply):
    calls: list[CallReply]
    has_more: bool


class JobList(Reply):
    jobs: list[ListedJob]


class Scheduled(Reply):
    schedule: ScheduleReply


class RunList(Reply):
    runs: list[RunReply]


class Deleted(Reply):
    success: Literal[True] = True


class ErrorReply(Reply):
    error: str = Field(examples=["There is no job 'job_123'."])
