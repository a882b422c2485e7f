"""A `perdure` command that a test talks to while it runs, over pipes or at a terminal."""

import contextlib
import os
import pty
import signal
import subprocess
import termios
import threading

from tests.harness.processes import PERDURE, clean_environment
from tests.harness.waiting import PATIENCE_SECONDS, eventually


class Command:
    """`output` is stdout and stderr together, as they would reach a user."""

    def __init__(self, folder, *arguments, terminal=False, **variables):
        if terminal:
            self._screen, output = pty.openpty()
            termios.tcsetwinsize(output, (24, 100))
            keys, self._keyboard = os.dup(output), os.dup(self._screen)
        else:
            self._screen, output = os.pipe()
            keys, self._keyboard = os.pipe()
        # A suite started in the background ignores Ctrl-C, and its children would too.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.popen = subprocess.Popen(
            [PERDURE, *arguments],
            cwd=folder,
            env=clean_environment(TERM="xterm", **variables),
            stdin=keys,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        os.close(keys)
        os.close(output)
        self._received = b""
        self._seen = 0
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def output(self):
        return self._received.decode(errors="replace")

    def shows(self, text):
        """Waits for the text to appear after whatever was last waited for."""
        eventually(lambda: text in self.output[self._seen :], lambda: self.output)
        self._seen = self.output.index(text, self._seen) + len(text)

    def type(self, keys):
        os.write(self._keyboard, keys.encode())

    def interrupt(self):
        os.killpg(self.popen.pid, signal.SIGINT)

    def wait(self):
        status = self.popen.wait(PATIENCE_SECONDS)
        self._reader.join(PATIENCE_SECONDS)
        return status

    def _read(self):
        with contextlib.suppress(OSError):  # how a terminal tells that its last user has gone
            while received := os.read(self._screen, 65536):
                self._received += received

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.kill()
        self.wait()
        os.close(self._screen)
        os.close(self._keyboard)
