"""Keeping an app's worker running: `python -m perdure_sdk app.py`, as a child process."""

import contextlib
import importlib.util
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO

from perdure.config import AppConfig
from perdure.tether import tethered

Log = Callable[[int, str], None]
"""Takes a level of `logging`, and a line."""

_BUNDLED_SDK = Path(__file__).parents[1] / "bundled"
_FIRST_DELAY_SECONDS, _MAX_DELAY_SECONDS = 0.5, 30.0
_LONGEST_LINE = 16_384
_LAST_LINES = 100


class AppWorker:
    """Restarts the worker whenever it ends. It dies with this process, even after `kill -9`."""

    def __init__(
        self,
        app: AppConfig,
        environment: Mapping[str, str],
        log: Log,
        options: Sequence[str] = (),
        *,
        must_announce: bool = False,
    ) -> None:
        """`options` go to the worker. With `must_announce`, a failed first start is final."""
        self.app_name: str | None = None
        """Known once the app has been announced."""
        self.has_tried = threading.Event()
        """Set once the first worker has announced the app, or has ended without doing so."""
        self.last_output = deque[str](maxlen=_LAST_LINES)
        self._app = app
        self._environment = {**environment, "PYTHONUNBUFFERED": "1", **app.env}
        self._log = log
        self._arguments = [str(app.file.absolute()), *options]
        self._must_announce = must_announce
        self._lock = threading.Lock()
        self._is_stopping = threading.Event()
        self._process: subprocess.Popen[str] | None = None
        self._thread = threading.Thread(target=self._supervise, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def terminate(self) -> None:
        """Tells the worker to finish its running steps and leave."""
        with self._lock:
            if self._process and not self._is_stopping.is_set():
                self._process.terminate()
            self._is_stopping.set()

    def kill(self) -> None:
        with self._lock:
            self._is_stopping.set()
            if self._process and self._process.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(self._process.pid, signal.SIGKILL)

    def wait(self, seconds: float | None = None) -> None:
        """Until it has stopped."""
        self._thread.join(seconds)

    def _supervise(self) -> None:
        delay = _FIRST_DELAY_SECONDS
        while not self._is_stopping.is_set():
            began = time.monotonic()
            self.last_output.clear()
            try:
                self._run()
            except (OSError, ValueError) as error:  # such as a variable with "=" in its name
                self._pass_on(f"Cannot start the worker: {error}")
            self.has_tried.set()
            if self._must_announce and self.app_name is None:
                return
            if time.monotonic() - began > _MAX_DELAY_SECONDS:
                delay = _FIRST_DELAY_SECONDS
            if not self._is_stopping.is_set():
                self._log(logging.WARNING, f"The worker has ended. It starts again in {delay:g} s.")
            self._is_stopping.wait(delay)
            delay = min(2 * delay, _MAX_DELAY_SECONDS)

    def _run(self) -> None:
        reading, writing = os.pipe()
        with os.fdopen(reading) as announcement:
            with os.fdopen(writing, "wb"), self._lock:
                if self._is_stopping.is_set():
                    return
                self._process = process = self._spawn(writing)
            reader = threading.Thread(target=self._read, args=[process.stdout], daemon=True)
            reader.start()
            if name := announcement.readline().strip():
                self.app_name = name
                self.has_tried.set()
        process.wait()
        reader.join(1)  # a daemon that the app has started may keep the pipe open

    def _spawn(self, ready_fd: int) -> subprocess.Popen[str]:
        environment = dict(self._environment)
        if self._app.python is None and importlib.util.find_spec("perdure_sdk") is None:
            paths = filter(None, [environment.get("PYTHONPATH"), str(_BUNDLED_SDK)])
            environment["PYTHONPATH"] = os.pathsep.join(paths)
        return subprocess.Popen(
            tethered(
                [self._python(), "-m", "perdure_sdk", *self._arguments, f"--ready-fd={ready_fd}"]
            ),
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=[ready_fd],
            errors="replace",
            start_new_session=True,  # so that Ctrl-C reaches it only through `terminate`
        )

    def _python(self) -> str:
        if (python := self._app.python) is None:
            return sys.executable
        if found := shutil.which(python, path=self._environment.get("PATH")):
            return str(found)
        raise FileNotFoundError(f"there is no program {python}.")

    def _read(self, output: IO[str]) -> None:
        with output:
            for line in iter(partial(output.readline, _LONGEST_LINE), ""):
                self._pass_on(line.rstrip())

    def _pass_on(self, line: str) -> None:
        self.last_output.append(line)
        self._log(logging.INFO, line)
