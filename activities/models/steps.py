"""An `llm_generate` step's prompt and result, from its input once references are filled in."""

from dataclasses import replace

from pydantic import BaseModel, ValidationError

from activities.models.files import load_files
from activities.models.prompts import Prompt, paragraphs
from perdure.documents import JsonObject, dump_json
from perdure.errors import InvalidInput
from perdure.jobs import results
from perdure.jobs.commands import FileUrls
from perdure.jobs.corrections import complaint
from perdure.jobs.generations import Reply, spec_of
from perdure.jobs.guidance import instructions_of
from perdure.jobs.tables import Call, Job
from perdure.jobs.transcript import ModelTurn, Turn, UserTurn
from perdure.model_settings import ModelSettings
from perdure.services import Services
from perdure.wording import describe_problems


class _Options(BaseModel):
    result_schema: JsonObject | None = None
    file_urls: FileUrls | None = None
    settings: ModelSettings | None = None


async def step_prompt(services: Services, job: Job, call: Call) -> Prompt:
    try:
        options = _Options.model_validate(call.input)
    except ValidationError as error:
        raise InvalidInput(describe_problems(error.errors(), within="input")) from None
    await services.jobs.schemas.check(options.result_schema, "input.result_schema")

    text = call.input["prompt"]
    if (context := call.input.get("context")) is not None:
        text += "\n\n" + (context if isinstance(context, str) else dump_json(context))
    turns: list[Turn] = [UserTurn(call.id, text, options.file_urls or [])]
    files = await load_files(services, job, turns)
    for correction in spec_of(call).corrections:
        response = {"parts": [{"part_kind": "text", "content": correction.answer}]}
        turns.append(ModelTurn(str(call.model), correction.answer, response))
        turns.append(UserTurn("", complaint(correction.problem)))

    of_job = job.result_schema if call.step_id == job.last_step else None
    schemas = [it for it in (options.result_schema, of_job) if it is not None]
    demands = dict.fromkeys(map(results.instruction, schemas))
    instructions = paragraphs(*instructions_of(job, call), *demands)
    return Prompt(turns, instructions, files=files, result_schema=next(iter(schemas), None))


async def check_answer(services: Services, call: Call, reply: Reply) -> Reply:
    """Only a step's input can have a schema. The job's own is applied when the call is settled."""
    if (schema := call.input.get("result_schema")) is None:
        return reply
    checked = await results.check(services.jobs.schemas, schema, reply.text, is_text=True)
    return replace(reply, checked=checked)
