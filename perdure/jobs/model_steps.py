"""What an `llm_generate` step may ask for, beyond its prompt."""

from collections.abc import Iterable

from perdure.errors import InvalidInput
from perdure.jobs.plans import CheckedStep
from perdure.schemas.checker import SchemaChecker
from perdure.wording import quote


async def check_schemas(schemas: SchemaChecker, steps: Iterable[CheckedStep]) -> None:
    """A step whose input has references is checked only when it starts."""
    for step in steps:
        if step.spec.generation and step.spec.template is None:
            try:
                await schemas.check(step.input.get("result_schema"), "input.result_schema")
            except InvalidInput as error:
                raise InvalidInput(f"Step {quote(step.id)}: {error}") from None
