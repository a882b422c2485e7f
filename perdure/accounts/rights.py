"""Roles limit what a person may do in a scene. Scopes limit a key further."""

from enum import StrEnum


class Role(StrEnum):
    """From least to most. Each may do all that those before it may."""

    VIEWER = "viewer"
    MEMBER = "member"
    ADMIN = "admin"
    OWNER = "owner"

    @property
    def rank(self) -> int:
        return _RANKS[self]

    def covers(self, other: "Role") -> bool:
        return self.rank >= other.rank


_RANKS = {role: rank for rank, role in enumerate(Role)}


class Scope(StrEnum):
    JOBS_READ = "jobs:read"
    JOBS_WRITE = "jobs:write"
    JOBS_APPROVE = "jobs:approve"
    QUEUES_WORK = "queues:work"
    QUEUES_WRITE = "queues:write"
    APPS_WORK = "apps:work"
    SPENDING_WRITE = "spending:write"
    SCENES_READ = "scenes:read"
    SCENES_WRITE = "scenes:write"
    MEMBERS_WRITE = "members:write"
    KEYS_WRITE = "keys:write"
    TASK_CREATE = "task:create"
    TASK_MANAGE = "task:manage"
    EVENT_PUBLISH = "event:publish"
    EVENT_SUBSCRIBE = "event:subscribe"
    EVENT_HISTORY = "event:history"


TASK_SCOPES = frozenset(scope.value for scope in Scope if scope.startswith(("task:", "event:")))
