"""The one place where bytes from outside become text, and text becomes JSON that can be stored."""

import codecs
import json
import math
import re
from pathlib import Path
from typing import Any, NoReturn

from perdure.errors import InvalidInput, TooLarge

JsonObject = dict[str, Any]
"""A user's own JSON, which the server carries and does not interpret."""

MAX_DOCUMENT_BYTES = 16 * 1024 * 1024
MAX_PAYLOAD_BYTES = 256 * 1024
"""For what a client attaches to a job: a payload, parameters or metadata."""
MAX_JSON_DEPTH = 100

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# CR CR LF is a Windows line ending that was converted twice.
_LINE_ENDING = re.compile(r"\r{0,2}\n|\r")


def clean_text(text: str) -> str:
    """Replace NUL and lone surrogates, which JSON can carry and Postgres cannot, with U+FFFD."""
    if (text.isascii() and "\x00" not in text) or not _UNSTORABLE.search(text):
        return text
    # The round trip joins the halves of any pair that arrived separately.
    paired = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return paired.replace("\x00", "\ufffd")


def clean_json(value: Any, name: str, _depth: int = 1) -> Any:
    """A copy of `value` that can be stored. `name` is what to call it in an error."""
    if isinstance(value, str):
        return clean_text(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidInput(f"{name} holds a number that is not finite.")
    if not isinstance(value, dict | list | tuple):
        return value
    if _depth > MAX_JSON_DEPTH:
        _refuse_depth(name)
    if not isinstance(value, dict):
        return [clean_json(item, name, _depth + 1) for item in value]
    return {clean_text(str(key)): clean_json(item, name, _depth + 1) for key, item in value.items()}


def decode_text(
    raw: bytes, name: str, encoding: str | None = None, *, is_whole: bool = True
) -> str:
    """By default UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = encoding or json.detect_encoding(raw)
    try:
        return codecs.getincrementaldecoder(encoding)().decode(raw, is_whole).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        readable = error.object[: error.start].decode(encoding, "replace")
        line = len(_LINE_ENDING.findall(readable)) + 1
        raise InvalidInput(
            f"{name} is not valid {encoding.upper().removesuffix('-SIG')} at line {line}. "
            "Save it as UTF-8."
        ) from None


def read_text(path: Path) -> str:
    """A file as an editor saved it, with its line endings made `\\n`."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InvalidInput(f"Cannot read {path}: {error.strerror}.") from None
    return _LINE_ENDING.sub("\n", decode_text(raw, str(path)))


def parse_json(text: str, name: str) -> Any:
    try:
        return clean_json(json.loads(text), name)
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InvalidInput(
            f"{name} is not valid JSON at line {error.lineno}, column {error.colno}: {reason}."
        ) from None
    except RecursionError:
        _refuse_depth(name)
    except ValueError:
        raise InvalidInput(f"{name} holds a number with too many digits.") from None


def dump_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def check_size(value: Any, name: str, limit: int) -> None:
    if len(dump_json(value).encode()) > limit:
        raise TooLarge(f"{name}: As JSON this is larger than {limit:,} bytes.")


def merge_patch(target: JsonObject, patch: JsonObject) -> JsonObject:
    """RFC 7396: objects merge, null removes, and anything else replaces."""
    merged = dict(target)
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict):
            before = merged.get(key)
            merged[key] = merge_patch(before if isinstance(before, dict) else {}, value)
        else:
            merged[key] = value
    return merged


def _refuse_depth(name: str) -> NoReturn:
    raise InvalidInput(f"{name} is nested more than {MAX_JSON_DEPTH} levels deep.") from None
