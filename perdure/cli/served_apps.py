"""The apps that `perdure serve` supervises."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from perdure.background import running
from perdure.config import AppConfig, Config
from perdure.stack.apps import AppWorker
from perdure.telemetry.logs import about

logger = logging.getLogger(__name__)

_START_SECONDS = 15
_LEAVE_SECONDS = 2
# Any other variable might be one of the server's secrets. An app's `env` can pass it on.
_INHERITED = (
    *("HOME", "LANG", "LC_ALL", "LC_CTYPE", "LOGNAME", "PATH", "PYTHONPATH", "SHELL"),
    *("SSL_CERT_DIR", "SSL_CERT_FILE", "TMPDIR", "TZ", "USER"),
)


def apps_to_serve(config: Config, files: Sequence[Path]) -> dict[str, AppConfig]:
    """By their names in the log. A file that perdure.toml also lists gets one worker."""
    unlisted = {file.resolve(): file for file in files if config.app_in(file) is None}
    return config.apps | {str(file): AppConfig(file=file) for file in unlisted.values()}


class ServedApps:
    def __init__(
        self, apps: Mapping[str, AppConfig], url: str, key: str, drain_seconds: float
    ) -> None:
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        environment |= {"PERDURE_URL": url, "PERDURE_API_KEY": key}
        options = [f"--drain-seconds={drain_seconds}"]
        self._workers = {
            name: AppWorker(app, environment, partial(self._log, name), options)
            for name, app in apps.items()
        }
        self._drain_seconds = drain_seconds
        self._deadline: float | None = None

    @asynccontextmanager
    async def supervised(self, hurry: asyncio.Event) -> AsyncIterator[None]:
        """At the end of the block the workers drain, until their time is up or `hurry` is set."""
        for worker in self._workers.values():
            worker.start()
        try:
            yield
        finally:
            deadline = self.begin_draining()
            async with running(self._kill_at(deadline, hurry)):
                for worker in self._workers.values():
                    await asyncio.to_thread(worker.wait)

    async def wait_until_tried(self) -> None:
        """So that a job which is created as soon as the server is up finds its pipeline."""
        deadline = time.monotonic() + _START_SECONDS
        for worker in self._workers.values():
            await asyncio.to_thread(worker.has_tried.wait, max(0, deadline - time.monotonic()))

    def describe(self) -> str:
        return ", ".join(
            name if worker.app_name else f"{name} (not up: see the log)"
            for name, worker in self._workers.items()
        )

    def begin_draining(self) -> float:
        """Gives the time at which the workers are killed."""
        for worker in self._workers.values():
            worker.terminate()
        self._deadline = self._deadline or time.monotonic() + self._drain_seconds + _LEAVE_SECONDS
        return self._deadline

    async def _kill_at(self, deadline: float, hurry: asyncio.Event) -> None:
        try:
            await asyncio.wait_for(hurry.wait(), deadline - time.monotonic())
        finally:
            for worker in self._workers.values():
                worker.kill()

    def _log(self, name: str, level: int, line: str) -> None:
        if level > logging.INFO and not logger.isEnabledFor(logging.INFO):
            line = "\n".join([line, "Its last output:", *self._workers[name].last_output])
        with about(app=name):
            logger.log(level, "[%s] %s", name, line)
