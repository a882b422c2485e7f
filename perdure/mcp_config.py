"""The `mcpServers` JSON file of desktop assistants and editors, read as perdure.toml's tables."""

import json
import os
import re
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

from perdure.documents import JsonObject, dump_json, parse_json, read_text
from perdure.errors import InvalidInput
from perdure.wording import quote, suggest

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?\*/", re.DOTALL)
_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*[}}\]])")
_VARIABLE = re.compile(r"\$\{(?:(env|input):)?([\w./-]+)(?::-([^}]*))?\}")

_KEYS = {
    **{key: key for key in ("command", "args", "env", "cwd", "url", "headers")},
    **dict.fromkeys(("serverUrl", "httpUrl"), "url"),
    **dict.fromkeys(("type", "transport", "transportType"), "transport"),
    **dict.fromkeys(("disabledTools", "excludeTools"), "exclude_tools"),
    "includeTools": "include_tools",
}
_TRANSPORTS = {"stdio": None, "local": None, "sse": "sse", "http": None, "streamablehttp": "http"}


def read_mcp_config(path: Path) -> dict[str, JsonObject]:
    """By name. Keys that only other programs read, such as `autoApprove`, are passed over."""
    servers = {}
    for name, entry in _entries(path).items():
        try:
            if not isinstance(entry, dict):
                raise InvalidInput("It must be an object, with `command` or `url`.")
            if entry.get("disabled") not in (True, "true") and entry.get("enabled") is not False:
                servers[name] = _as_table(entry, path)
        except InvalidInput as error:
            raise InvalidInput(f"{path}: The server {quote(name)}: {error}") from None
    return servers


def _entries(path: Path) -> JsonObject:
    def refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1 and not key.startswith("//"):
                raise InvalidInput(f"{path} has the key {quote(key)} twice in one object.")

    text = read_text(path)
    for pattern in (_COMMENT, _LAST_COMMA):  # blanked out, so that errors keep their positions
        text = pattern.sub(lambda found: found[1] or re.sub(r".", " ", found[0]), text)
    document = parse_json(text, str(path))
    json.loads(text, object_pairs_hook=refuse_repeats)
    for keys in (["mcpServers"], ["servers"], ["mcp", "servers"]):
        found = document
        for key in keys:
            found = found.get(key) if isinstance(found, dict) else None
        if isinstance(found, dict):
            return found
    raise InvalidInput(f"{path} has no object `mcpServers` or `servers`.")


def _as_table(entry: JsonObject, path: Path) -> JsonObject:
    for key in entry.keys() - _KEYS.keys():
        if key == "envFile":
            raise InvalidInput("`envFile` is not read. Name its variables in `env`.")
        if key.strip().lower() in _KEYS:
            raise InvalidInput(f"Unknown key {quote(key)}.{suggest(key.strip().lower(), _KEYS)}")
    given = {_KEYS[key]: it for key, it in entry.items() if key in _KEYS and it not in (None, "")}
    own_variables = given["env"] if isinstance(given.get("env"), dict) else {}

    def fill(value: Any, *, with_values: bool) -> Any:
        if isinstance(value, bool | int | float):
            return dump_json(value)
        if not isinstance(value, str):
            return value  # for the table's own check to refuse

        def replace(found: re.Match[str]) -> str:
            if not with_values:
                return _resolve(found, path, keep_name=True)
            # `mcp-remote` and shells look up the server's own variables for themselves.
            is_own = found[2] in own_variables and not found[1]
            return found[0] if is_own else _resolve(found, path, keep_name=False)

        return _VARIABLE.sub(replace, value)

    table: JsonObject = {}
    for key, value in given.items():
        if key in ("env", "headers") and isinstance(value, dict):
            table[key] = {k: fill(v, with_values=False) for k, v in value.items() if v is not None}
        elif key == "args" and isinstance(value, list):
            table[key] = [fill(it, with_values=True) for it in value]
        else:
            table[key] = fill(value, with_values=key != "url")
    if (named := table.pop("transport", None)) is not None:
        if (kind := re.sub(r"[-_ ]", "", str(named).lower())) not in _TRANSPORTS:
            raise InvalidInput(f"Its type is {quote(named)}, and not stdio, http or sse.")
        table |= {"transport": _TRANSPORTS[kind]} if "url" in table else {}
    return _as_program(table) if "command" in table else _without(table, "args", "env", "cwd")


def _resolve(found: re.Match[str], path: Path, *, keep_name: bool) -> str:
    """With `keep_name`, a variable of the environment is left for perdure.toml's own expansion."""
    source, name, default = found.groups()
    if source == "input":
        raise InvalidInput(f"Nobody can be asked for {found[0]}. Use ${{env:NAME}} there.")
    folder = path.absolute().parent
    known = {
        "workspaceFolder": folder.parent if folder.name.startswith(".") else folder,
        "userHome": Path.home(),
        "pathSeparator": os.sep,
        "/": os.sep,
    }
    if name in known and not source:
        return str(known[name])
    if default is not None and not os.environ.get(name):
        return str(default)
    if name not in os.environ:
        raise InvalidInput(f"The environment variable {name} is not set.")
    return f"${{{name}}}" if keep_name else os.environ[name].strip()


def _as_program(table: JsonObject) -> JsonObject:
    command, args = table["command"], table.get("args", [])
    if not isinstance(command, str) or not isinstance(args, list):
        return table
    words = [os.path.expanduser(command.strip()), *args]  # noqa: PTH111 - Path would drop `./`
    if " " in words[0] and not args and not Path(words[0]).exists():  # a whole command line
        try:
            words = shlex.split(words[0])
        except ValueError as error:
            raise InvalidInput(f"command: {error}.") from None
    if [str(it).lower() for it in words[:2]] in (["cmd", "/c"], ["cmd.exe", "/c"]) and words[2:]:
        words = words[2:]  # how Windows starts `npx`
    if isinstance(cwd := table.get("cwd"), str):
        table["cwd"] = os.path.expanduser(cwd)  # noqa: PTH111
    return table | {"command": words[0], "args": words[1:]}


def _without(table: JsonObject, *keys: str) -> JsonObject:
    return {key: value for key, value in table.items() if key not in keys}
