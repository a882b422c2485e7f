"""An app's tools: the call waits, and a pipeline job of one step carries it out."""

from typing import Any

from perdure.agents import DIRECT
from perdure.ids import new_id
from perdure.jobs.change import JobChange
from perdure.jobs.states import JobKind
from perdure.jobs.tables import Call, Job, TitleSource
from perdure.jobs.values import PARAMS
from perdure.queues.tool_calls import QueueTool
from perdure.spending.trees import attach
from perdure.tools.definitions import ToolResult


class AppTool(QueueTool):
    job_noun = "job"

    def handles(self, call: Call) -> bool:
        return call.spec.app is not None

    async def hand_over(self, change: JobChange, call: Call) -> str:
        caller, job_id = change.job, new_id("job")
        job = Job(
            id=job_id,
            public_id=job_id,
            kind=JobKind.PIPELINE,
            app=call.spec.app,
            app_tool=call.spec.remote_name,
            title=call.tool,
            title_source=TitleSource.GIVEN,
            agent_id=DIRECT,
            calling_job_id=caller.id,
            calling_call_id=call.id,
            **{name: getattr(caller, name) for name in _INHERITED},
            created_at=change.now,
            updated_at=change.now,
            last_event_at=change.now,
        )
        (await attach(change, job)).unstored_values[PARAMS] = call.input
        return job_id

    def result_of(self, returned: Any) -> ToolResult:
        if isinstance(returned, str):
            return ToolResult({"content": returned, "result": returned}, text=returned or None)
        return super().result_of(returned)


_INHERITED = ("org_id", "user_id", "scene_id", "scopes", "tags", "context")
