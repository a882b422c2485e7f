"""What an `llm_generate` step may ask for, beyond its prompt."""

from collections.abc import Iterable

from perdure.errors import InvalidInput
from perdure.jobs.references import has_reference
from perdure.jobs.steps import CheckedStep
from perdure.schemas.checker import SchemaChecker
from perdure.tools.builtin import PROMPT_USER, RUN_JOB
from perdure.wording import quote


async def check_schemas(
    schemas: SchemaChecker, steps: Iterable[CheckedStep], within: str = ""
) -> None:
    """A schema that has references is checked only when its step starts."""
    for step in steps:
        await check_schemas(schemas, step.loop.body if step.loop else (), f"{step.id}.")
        schema = step.input.get("result_schema")
        is_child = step.tool == RUN_JOB and step.spec.is_built_in
        has_schema = step.spec.generation or step.tool == PROMPT_USER or is_child
        if has_schema and not (step.spec.template and has_reference(schema)):
            try:
                await schemas.check(schema, "input.result_schema")
            except InvalidInput as error:
                name = within + step.id if step.id else within.removesuffix(".")
                raise InvalidInput(f"Step {quote(name)}: {error}") from None
