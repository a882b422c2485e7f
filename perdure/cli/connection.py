"""Finding the server: at PERDURE_URL, running on the data folder, or started for the occasion."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from perdure.cli.addresses import Address, named_key, named_server
from perdure.cli.client import JobsClient
from perdure.cli.temporary_server import TemporaryServer
from perdure.cli.terminal.display import Display
from perdure.stack.folder import DataFolder, RunningServer
from perdure.stack.ports import is_free

_POLL_SECONDS = 0.05


@contextmanager
def connect(data_dir: Path, config: Path | None, display: Display) -> Iterator[JobsClient]:
    folder, named = DataFolder(data_dir), named_server()
    with closing(TemporaryServer(folder, config)) as temporary:
        locate = (lambda: named) if named else _Local(folder, temporary, display)
        with closing(JobsClient(locate)) as client:
            if config and not temporary.is_running:
                display.note(f"{config} is not used, since the server is already running.")
            yield client


class _Local:
    """Gives the address of the data folder's server, each time that a client asks."""

    def __init__(self, folder: DataFolder, temporary: TemporaryServer, display: Display) -> None:
        self._folder = folder
        self._temporary = temporary
        self._display = display
        self._operators_server: RunningServer | None = None
        self._last_port: int | None = None

    def __call__(self) -> Address:
        key = named_key()
        if server := self._folder.running_server():
            self._operators_server = None if self._temporary.is_in_charge() else server
        else:
            # An operator's server may be restarting, and must not find its folder taken.
            server = self._operators_server or self._start()
        self._last_port = urlsplit(server.url).port
        return Address(server.url, key or server.api_key)

    def _start(self) -> RunningServer:
        self._display.note(f"Starting a server on {self._folder.path} for this command.")
        while not (server := self._folder.running_server()):
            # On the port of the server that it replaces, where an app's worker still looks.
            port = self._last_port
            self._temporary.ensure_launched(port if port and is_free(port) else 0)
            time.sleep(_POLL_SECONDS)
        self._temporary.has_started()
        return server
