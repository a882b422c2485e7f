"""The states of jobs and calls, and the one table of moves between them."""

from collections.abc import Mapping, Set
from enum import StrEnum


class JobKind(StrEnum):
    """What decides a job's next calls."""

    CONVERSATION = "conversation"
    PLAN = "plan"
    PIPELINE = "pipeline"
    TEMPLATE = "template"
    QUEUED = "queued"
    TASK = "task"

    @property
    def is_shared(self) -> bool:
        """With its whole organization, since others than its creator do its work."""
        return self in SHARED_KINDS


SHARED_KINDS = (JobKind.QUEUED, JobKind.TASK)


class JobState(StrEnum):
    SCHEDULED = "scheduled"
    READY = "ready"
    RUNNING = "running"
    BLOCKED = "blocked"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def has_ended(self) -> bool:
        return self in (JobState.COMPLETED, JobState.FAILED, JobState.CANCELLED)

    @property
    def is_at_rest(self) -> bool:
        """Nothing more will happen until a person acts."""
        return self.has_ended or self is JobState.BLOCKED


class CallStatus(StrEnum):
    PENDING = "pending"
    READY = "ready"
    RUNNING = "running"
    WAITING = "waiting"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def is_finished(self) -> bool:
        return self in (CallStatus.COMPLETED, CallStatus.FAILED, CallStatus.CANCELLED)


class WaitingFor(StrEnum):
    """Why a call is waiting, or a job is blocked."""

    APPROVAL = "approval"
    QUESTION = "question"
    CLIENT = "client"
    WORKER = "worker"
    EVENT = "event"
    CHILD = "child"
    BLOCKED_CHILD = "blocked_child"
    """A child job that only a person can move."""
    LIMIT = "limit"
    HOLD = "hold"
    BUDGET = "budget"


FOR_A_PERSON = (WaitingFor.APPROVAL, WaitingFor.QUESTION)
FOR_A_CHILD = (WaitingFor.CHILD, WaitingFor.BLOCKED_CHILD)

_J, _C = JobState, CallStatus

JOB_MOVES: Mapping[JobState, Set[JobState]] = {
    _J.SCHEDULED: {_J.READY, _J.RUNNING, _J.BLOCKED, _J.COMPLETED, _J.FAILED, _J.CANCELLED},
    _J.READY: {_J.SCHEDULED, _J.RUNNING, _J.BLOCKED, _J.COMPLETED, _J.FAILED, _J.CANCELLED},
    _J.RUNNING: {_J.SCHEDULED, _J.READY, _J.BLOCKED, _J.COMPLETED, _J.FAILED, _J.CANCELLED},
    _J.BLOCKED: {_J.SCHEDULED, _J.READY, _J.RUNNING, _J.COMPLETED, _J.FAILED, _J.CANCELLED},
    _J.COMPLETED: {_J.READY},
    _J.FAILED: {_J.READY},
    _J.CANCELLED: {_J.READY},
}

CALL_MOVES: Mapping[CallStatus, Set[CallStatus]] = {
    _C.PENDING: {_C.READY, _C.RUNNING, _C.WAITING, _C.COMPLETED, _C.FAILED, _C.CANCELLED},
    _C.READY: {_C.PENDING, _C.RUNNING, _C.CANCELLED},
    _C.RUNNING: {_C.PENDING, _C.READY, _C.WAITING, _C.COMPLETED, _C.FAILED, _C.CANCELLED},
    _C.WAITING: {_C.PENDING, _C.COMPLETED, _C.FAILED, _C.CANCELLED},
    _C.COMPLETED: set(),
    _C.FAILED: {_C.PENDING},
    _C.CANCELLED: {_C.PENDING},
}
