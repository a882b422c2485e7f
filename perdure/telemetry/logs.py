"""A process's log, as text or as JSON lines, with the ids of what it is doing and no secret."""

import contextlib
import json
import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

from perdure.settings import Settings

activity = logging.getLogger("perdure.activity")
"""A line for each request and call. That is too many for a terminal, so text leaves them out."""

_ids: ContextVar[Mapping[str, str]] = ContextVar("ids", default=MappingProxyType({}))

_SECRET_VARIABLE = re.compile(r"(KEY|SECRET|TOKEN|PASSWORD)S?$")
_SHORTEST_SECRET = 8
_SECRET_SHAPES = (
    r"(?<=:)[^\s/@:]+(?=@[\w\[])",  # the password in a URL
    r"\bdk_[\w-]+",
    r"\bcb_[0-9a-f]{48}",  # a callback URL's token
    r"\beyJ[\w-]+\.[\w-]+\.[\w-]*",
    r"(?<=Bearer )[\w.~+/=-]{8,}",
)


@contextlib.contextmanager
def about(**ids: str) -> Iterator[None]:
    """Whatever is logged within the block carries these."""
    token = _ids.set({**_ids.get(), **ids})
    try:
        yield
    finally:
        _ids.reset(token)


def set_up_logging(settings: Settings) -> None:
    is_json = settings.log_format == "json"
    handler = logging.StreamHandler()
    handler.setFormatter((JsonLines if is_json else TextLines)(os.environ))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    for package in ("activities", "api", "perdure"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    activity.disabled = not is_json and settings.log_level != "debug"


class TextLines(logging.Formatter):
    """No line is written with a secret in it, but other libraries' errors may quote one."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")
        known = {
            part
            for name, value in environment.items()
            if _SECRET_VARIABLE.search(name)
            for part in re.split(r"[\s,]+", value)
            if len(part) >= _SHORTEST_SECRET
        }
        longest_first = sorted(known, key=len, reverse=True)
        self._secrets = re.compile("|".join([*map(re.escape, longest_first), *_SECRET_SHAPES]))

    def format(self, record: logging.LogRecord) -> str:
        return self._redact(super().format(record))

    def _redact(self, text: str) -> str:
        return self._secrets.sub("[hidden]", text)


class JsonLines(TextLines):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._redact(record.getMessage()),
            **_ids.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self._redact(self.formatException(record.exc_info))
        return json.dumps(line, default=str)
