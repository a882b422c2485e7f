"""Calls that a worker carries out in an activity: models, and the server's tools."""

from perdure.jobs import elicitations
from perdure.jobs.change import JobChange
from perdure.jobs.commands import MAX_FILES
from perdure.jobs.executors.base import Executor
from perdure.jobs.states import CallStatus
from perdure.jobs.tables import Call
from perdure.model_settings import ModelSettings
from perdure.tools.builtin import LLM_GENERATE, object_schema, text_schema
from perdure.tools.definitions import Target, Tool


class ServerTool(Executor):
    """Last in the table, since it takes every call for the server that no other has."""

    needs_worker = True

    def handles(self, call: Call) -> bool:
        return call.spec.target is Target.SERVER

    async def start(self, change: JobChange, call: Call) -> None:
        if not elicitations.is_suspended(change, call):
            change.move(call, CallStatus.READY)

    def has_begun(self, call: Call) -> bool:
        return call.lease_until is not None


class Model(ServerTool):
    tool = Tool(
        LLM_GENERATE,
        "Ask a model once, with no tools. Its answer is the output's `content`, and with a "
        "`result_schema` also its `result`.",
        object_schema(
            "prompt",
            prompt=text_schema("What to ask.") | {"pattern": r"\S"},
            context={"description": "Any JSON, given to the model after the prompt."},
            agent=text_schema("The agent whose model and instructions to use."),
            result_schema={
                "type": "object",
                "description": "A JSON Schema that the answer must fit.",
            },
            file_urls={
                "type": "array",
                "items": text_schema("A file to attach."),
                "maxItems": MAX_FILES,
            },
            settings=ModelSettings.model_json_schema()
            | {"description": "Model settings, which win over the job's and the agent's."},
        ),
        retry_safe=True,
    )

    def handles(self, call: Call) -> bool:
        return call.spec.generation is not None
