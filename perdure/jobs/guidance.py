"""What steers one model call: the agent's, the job's and the step's word, the last winning."""

from perdure.documents import JsonObject
from perdure.jobs.generations import agent_of, spec_of
from perdure.jobs.specs import Purpose
from perdure.jobs.tables import Call, Job

_TIMEOUTS = ("idle_timeout_seconds", "first_event_timeout", "request_timeout", "timeout")


def settings_of(job: Job, call: Call) -> JsonObject:
    purpose = spec_of(call).purpose
    settings = agent_of(job, call).settings | (job.settings or {})
    if purpose is Purpose.SUMMARY:  # a stop sequence or a short limit would spoil it
        return {name: settings[name] for name in _TIMEOUTS if name in settings}
    if purpose is Purpose.REPLY:
        return {"cache": True} | settings
    own = call.input.get("settings") or {}
    return settings | {name: value for name, value in own.items() if value is not None}


def output_limit_of(job: Job, call: Call) -> int | None:
    limits = agent_of(job, call).max_output_tokens, settings_of(job, call).get("max_tokens")
    return min(filter(None, limits), default=None)


def instructions_of(job: Job, call: Call) -> list[str]:
    return list(filter(None, [agent_of(job, call).instructions, job.instructions]))
