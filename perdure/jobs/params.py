"""A job's parameters: their defaults, their schema and their place in a plan. And its context."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator

from perdure.documents import JsonObject, dump_json
from perdure.errors import InvalidInput
from perdure.jobs.references import PARAM, Filler, NothingThere, Reference, rewrite
from perdure.schemas.checker import SchemaChecker

PAYLOAD = "payload"
"""The parameter that holds the body of the webhook that started a job."""

MAX_CONTEXT_BYTES = 16 * 1024
"""It goes with every tool call."""


def _check_context(context: JsonObject) -> JsonObject:
    if len(dump_json(context).encode()) > MAX_CONTEXT_BYTES:
        raise ValueError(f"As JSON this is larger than {MAX_CONTEXT_BYTES:,} bytes.")
    return context


Context = Annotated[JsonObject, AfterValidator(_check_context)]


class BadParams(InvalidInput):
    """The fault lies in the parameters, and not in the plan that they were given to."""


@dataclass(frozen=True)
class Params:
    values: JsonObject = field(default_factory=dict)
    deferred: Collection[str] = ()
    """For a template: the parameters that its runs may give."""
    _allowance: Filler = field(default_factory=Filler)

    def is_deferred(self, reference: Reference) -> bool:
        if name_in(reference) not in self.deferred:
            return False
        return "error" in reference.bound_to(self.values)

    def require(self, reference: Reference) -> None:
        try:
            self._allowance.take(reference.follow(self.values))
        except NothingThere as error:
            if name_in(reference) not in self.deferred:
                hint = " Give it a default, or list it in `params_schema`." if self.deferred else ""
                raise BadParams(f"{error}{hint}") from None

    def bind(self, template: Any) -> Any:
        return rewrite(template, lambda it: it.bound_to(self.values) if self._gives(it) else ...)

    def show(self, template: Any) -> Any:
        """With the parameters' plain values, for a schema to check and for people to read."""
        return rewrite(template, lambda it: it.follow(self.values) if self._gives(it) else ...)

    def _gives(self, reference: Reference) -> bool:
        return reference.kind == PARAM and not self.is_deferred(reference)


def name_in(reference: Reference) -> str:
    return reference.path.partition(".")[0]


async def check_params(
    schemas: SchemaChecker,
    given: JsonObject | None,
    schema: JsonObject | None,
    *,
    is_template: bool,
) -> Params:
    """A template may lack required parameters, since each run can give its own."""
    await schemas.check(schema, "params_schema")
    schema = schema or {}
    values = _with_defaults(given or {}, schema)
    declared = set(schema.get("properties", ()))
    if schema:
        applied = {**schema, "required": []} if is_template else schema
        checked = {key: it for key, it in values.items() if key != PAYLOAD or key in declared}
        if violations := await schemas.violations(applied, checked):
            told = (f"params{it.path.removeprefix('$')}: {it.message}." for it in violations[:5])
            raise BadParams(" ".join(told))
    return Params(values, {PAYLOAD, *declared, *schema.get("required", ())} if is_template else ())


def _with_defaults(value: Any, schema: Any) -> Any:
    if not isinstance(value, dict) or not isinstance(schema, dict):
        return value
    filled = dict(value)
    for name, part in schema.get("properties", {}).items():
        if name not in filled and isinstance(part, dict) and "default" in part:
            filled[name] = part["default"]
        if name in filled:
            filled[name] = _with_defaults(filled[name], part)
    return filled
