"""Checking a tool's input against its JSON Schema."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from jsonschema import Draft202012Validator, SchemaError, ValidationError
from jsonschema.validators import validator_for

from perdure.documents import JsonObject, dump_json
from perdure.schemas.bounded import TooSlow, clearest_error
from perdure.schemas.checker import MAX_SCHEMA_BYTES
from perdure.wording import dotted, quote, shorten

_ON_THE_LOOP_SECONDS = 0.005

Excuse = Callable[[ValidationError], bool]


@dataclass
class Allowance:
    """Processor time for checks. Those of one plan or one reply share it."""

    seconds: float = 10.0


def _no_excuse(error: ValidationError) -> bool:
    return False


def check_schema(schema: JsonObject) -> JsonObject:
    try:
        validator_for(schema, Draft202012Validator).check_schema(schema)
    except SchemaError as error:
        raise ValueError(f"Not a valid JSON Schema: {_describe(error, '')}") from None
    return schema


def find_problem(
    schema: JsonObject,
    value: JsonObject,
    excuse: Excuse = _no_excuse,
    allowance: Allowance | None = None,
) -> str | None:
    """The clearest way in which `value` breaks the schema, as a sentence; None if it does not.

    A large value can take the whole allowance, so on the event loop use `find_problem_async`.
    """
    allowance = allowance or Allowance()
    try:
        return _find(schema, value, excuse, allowance, allowance.seconds)
    except TooSlow as slow:
        if slow.pattern is None:
            return "input: It takes too long to check against the tool's schema."
        return f"input: It takes too long to match against the pattern {quote(slow.pattern)}."


async def find_problem_async(
    schema: JsonObject, value: JsonObject, allowance: Allowance | None = None
) -> str | None:
    """Most checks take less time than a switch of threads, so only a slow one moves to a thread."""
    allowance = allowance or Allowance()
    with contextlib.suppress(TooSlow):
        seconds = min(_ON_THE_LOOP_SECONDS, allowance.seconds)
        return _find(schema, value, _no_excuse, allowance, seconds)
    return await asyncio.to_thread(find_problem, schema, value, allowance=allowance)


async def find_schema_problem(schema: JsonObject, name: str) -> str | None:
    """Why the input's field `name` is no JSON Schema. Only the metaschema is applied to it."""
    if len(dump_json(schema).encode()) > MAX_SCHEMA_BYTES:
        return f"input.{name}: As JSON this is larger than {MAX_SCHEMA_BYTES:,} bytes."
    is_draft_named = isinstance(schema.get("$schema"), str)
    draft = validator_for(schema if is_draft_named else {}, Draft202012Validator)
    problem = await find_problem_async(draft.META_SCHEMA, schema)
    return problem and f"input.{name}{problem.removeprefix('input')}"


def _find(
    schema: JsonObject, value: JsonObject, excuse: Excuse, allowance: Allowance, seconds: float
) -> str | None:
    began = time.thread_time()
    try:
        error = clearest_error(schema, value, excuse, began + seconds)
    except TooSlow:
        raise
    except Exception:
        return None  # the schema itself is at fault, so the tool must judge its input
    finally:
        allowance.seconds -= time.thread_time() - began
    return None if error is None else _describe(error, "input")


def _describe(error: ValidationError | SchemaError, root: str) -> str:
    # The message starts with the offending value, which may be megabytes long.
    shown = repr(error.instance)
    message = shorten(error.message.replace(shown, shorten(shown, 80), 1), 400)
    place = dotted([root, *error.absolute_path] if root else error.absolute_path)
    return f"{place}: {message}." if place else f"{message}."
