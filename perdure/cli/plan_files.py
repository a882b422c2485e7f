"""Plan files: a list of steps, or the whole body of a request to create a job."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pydantic.alias_generators import to_camel

from perdure.documents import MAX_DOCUMENT_BYTES, JsonObject, parse_json, read_text
from perdure.errors import InvalidInput, TooLarge
from perdure.wording import quote, suggest

SUFFIXES = (".yaml", ".yml", ".json")

# The API ignores a key that it does not know. In a file, that would hide a misspelling.
KEYS = (
    *("calls", "title", "id", "message", "file_urls", "agent_id"),
    *("scene_id", "asset_ids", "auto_approve", "max_turns"),
    *("max_cost_usd", "tags", "result_schema", "hold", "webhooks"),
    *("instructions", "settings", "tools", "params", "params_schema", "context", "pipeline"),
)
_HOLD_KEYS = ("reason", "timeout", "timeout_action")


def names_a_plan(argument: str) -> bool:
    """Whether it is meant as a file, so that a mistyped name is never sent to a model."""
    path, is_one_word = Path(argument), len(argument.split()) == 1
    if path.suffix.lower() not in SUFFIXES:
        return is_one_word and bool(path.suffix) and os.path.lexists(path)
    # A message may end in a file's name too: "Explain package.json".
    is_in_a_folder = os.sep in argument and os.path.lexists(path.parent)
    return is_one_word or is_in_a_folder or os.path.lexists(path)


def read_plan(path: Path) -> JsonObject:
    """The body of the request. The server checks the steps, since it knows the tools."""
    plan = read_document(path)
    if isinstance(plan, list):
        plan = {"calls": plan}
    if not isinstance(plan, dict):
        raise InvalidInput(f"{path} should hold a list of steps, or an object with `calls`.")
    plan.pop("$schema", None)  # for editors
    plan = _with_known_keys(plan, KEYS, f"{path}")
    if isinstance(plan.get("hold"), dict):
        plan["hold"] = _with_known_keys(plan["hold"], _HOLD_KEYS, f"{path}: hold")
    if not plan.get("calls") and (
        "calls" in plan or plan.keys().isdisjoint({"message", "pipeline"})
    ):
        raise InvalidInput(f"{path} has no steps.")
    return plan


def _with_known_keys(written: JsonObject, keys: Sequence[str], where: str) -> JsonObject:
    """Each may be written in camelCase too."""
    spellings = {spelt: key for key in keys for spelt in (key, to_camel(key))}
    named: JsonObject = {}
    for spelt, value in written.items():
        if spelt not in spellings:
            hint = suggest(spelt, keys) or f" The keys are {', '.join(keys)}."
            raise InvalidInput(f"{where}: Unknown key {quote(spelt)}.{hint}")
        if (key := spellings[spelt]) in named:
            raise InvalidInput(f"{where}: The key {quote(key)} appears in two spellings.")
        named[key] = value
    return named


def read_document(path: Path) -> Any:
    if path.suffix.lower() not in SUFFIXES:
        raise InvalidInput(f"{path} is a file, but a plan's name ends in .yaml, .yml or .json.")
    text = read_text(path)
    if len(text) > MAX_DOCUMENT_BYTES:
        raise TooLarge(f"{path} is larger than {MAX_DOCUMENT_BYTES:,} bytes.")
    if path.suffix.lower() != ".json":
        from perdure.cli.yaml_files import parse_yaml

        return parse_yaml(text, str(path))
    document = parse_json(text, str(path))
    json.loads(text, object_pairs_hook=partial(_refuse_repeated_keys, path))
    return document


def _refuse_repeated_keys(path: Path, pairs: list[tuple[str, Any]]) -> None:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InvalidInput(f"{path}: The key {quote(key)} appears twice in one object.")
