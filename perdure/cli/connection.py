"""Finding the server: at PERDURE_URL, running on the data folder, or started for the occasion."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import httpx2

from perdure.cli.client import Address, JobsClient
from perdure.cli.temporary_server import TemporaryServer
from perdure.cli.terminal.display import Display
from perdure.errors import CannotStart
from perdure.stack.folder import DataFolder, RunningServer

_POLL_SECONDS = 0.05


@contextmanager
def connect(data_dir: Path, config: Path | None, display: Display) -> Iterator[JobsClient]:
    folder = DataFolder(data_dir)
    with closing(TemporaryServer(folder, config)) as temporary:
        locate = _named_server if _variable("PERDURE_URL") else _Local(folder, temporary, display)
        with closing(JobsClient(locate)) as client:
            if config and not temporary.is_running:
                display.note(f"{config} is not used, since the server is already running.")
            yield client


def _named_server() -> Address:
    url, key = _variable("PERDURE_URL").rstrip("/"), _key()
    try:
        parsed = httpx2.URL(url)
    except httpx2.InvalidURL:
        parsed = httpx2.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host or parsed.userinfo:
        raise CannotStart("PERDURE_URL: Write it like http://127.0.0.1:8700.")
    if not key:
        raise CannotStart("PERDURE_URL is set, so set PERDURE_API_KEY to a key of that server.")
    return Address(url, key, is_local=parsed.host in ("127.0.0.1", "::1", "localhost"))


class _Local:
    """Gives the address of the data folder's server, each time that a client asks."""

    def __init__(self, folder: DataFolder, temporary: TemporaryServer, display: Display) -> None:
        self._folder = folder
        self._temporary = temporary
        self._display = display
        self._operators_server: RunningServer | None = None

    def __call__(self) -> Address:
        key = _key()
        if server := self._folder.running_server():
            self._operators_server = None if self._temporary.is_in_charge() else server
        else:
            # An operator's server may be restarting, and must not find its folder taken.
            server = self._operators_server or self._start()
        return Address(server.url, key or server.api_key)

    def _start(self) -> RunningServer:
        self._display.note(f"Starting a server on {self._folder.path} for this command.")
        while not (server := self._folder.running_server()):
            self._temporary.ensure_launched()
            time.sleep(_POLL_SECONDS)
        self._temporary.has_started()
        return server


def _key() -> str:
    key = _variable("PERDURE_API_KEY")
    if not re.fullmatch("[!-~]*", key):
        raise CannotStart("PERDURE_API_KEY: A key has only ASCII characters, and no spaces.")
    return key


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()
