import contextlib
import signal
import subprocess
import sys

import psutil
import pytest

from perdure.tether import tethered
from tests.harness.processes import is_gone
from tests.harness.waiting import PATIENCE_SECONDS, eventually

# It names itself and a child of its own, as `npx` or `uvx` would have. Neither heeds SIGTERM.
STUBBORN = ["/bin/sh", "-c", "trap '' TERM; sleep 600 & echo $$ $!; wait"]

PARENT = """
import subprocess, sys
from perdure.tether import tethered
subprocess.Popen(tethered(sys.argv[1:]), start_new_session=True)
sys.stdin.read()
"""


@contextlib.contextmanager
def started(command):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("victim", ["parent", "program"])
def test_a_program_and_its_own_children_do_not_outlive_a_kill(victim):
    with started([sys.executable, "-c", PARENT, *STUBBORN]) as parent:
        program, child = (psutil.Process(int(pid)) for pid in parent.stdout.readline().split())
        family = psutil.Process(parent.pid).children(recursive=True)
        assert child in family

        {"parent": parent, "program": program}[victim].kill()
        eventually(lambda: all(map(is_gone, family)), lambda: family)


def test_a_request_to_stop_reaches_the_program():
    polite = "trap 'echo stopping; exit' TERM; sleep 600 & echo ready; wait"
    with started(tethered(["/bin/sh", "-c", polite])) as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=PATIENCE_SECONDS)[0] == "stopping\n"


def test_the_parent_sees_a_running_program_close_its_output():
    with started(tethered(["/bin/sh", "-c", "exec sleep 600 >&-"])) as process:
        assert process.stdout.read() == ""
        assert process.poll() is None


def test_a_program_that_cannot_run_says_why(tmp_path):
    with started(tethered([tmp_path / "missing"])) as process:
        assert "missing: No such file or directory." in process.communicate()[1]
        assert process.returncode != 0
