"""How `perdure run` finds a server, starts one, and bears its loss."""

import json
import socket
import threading
from contextlib import suppress

import psutil
import pytest

from perdure.stack.folder import DataFolder
from tests.harness.client import step
from tests.harness.processes import is_gone, run_perdure
from tests.harness.terminal import Command
from tests.stand_ins.provider import Gate, Say


class Cable:
    """Carries connections to the server, until a test cuts them."""

    def __init__(self, server):
        self.requests = b""
        self._server = ("127.0.0.1", int(server.info.url.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = [self._listener]
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for end in self._ends[1:]:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        for end in self._ends:
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection(self._server)
                self._ends += [near, far]
                for way in ((near, far, True), (far, near, False)):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, sink, is_request):
        with suppress(OSError):
            while data := source.recv(65536):
                if is_request:
                    self.requests += data
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


@pytest.fixture
def cable(server):
    cable = Cable(server)
    yield cable
    cable.close()


def test_a_dropped_stream_resumes_where_it_was(server, provider, cable, tmp_path):
    dropped, resumed = Gate(), Gate()
    script = provider.script(Say("One,", dropped, " two,", resumed, " three."))
    remote = {"PERDURE_URL": cable.url + "/", "PERDURE_API_KEY": server.info.api_key}
    with Command(tmp_path, "run", script.message(), terminal=True, **remote) as run:
        run.shows("One,")
        cable.cut()
        dropped.open()
        run.shows("Reconnecting")
        run.shows("One, two,")
        resumed.open()

        assert run.wait() == 0
    assert "One, two, three." in run.output
    assert b"last-event-id" in cable.requests.lower()
    assert list(tmp_path.iterdir()) == []


def test_a_wrong_key_is_reported_in_the_servers_words(server, tmp_path):
    done = run_perdure(tmp_path, "run", "Hi", PERDURE_URL=server.info.url, PERDURE_API_KEY="dk_no")

    assert done.returncode == 1
    assert "key" in done.stderr
    assert done.stderr.count("\n") == 1


def test_a_server_that_cannot_start_says_why(tmp_path):
    (tmp_path / "perdure.toml").write_text("default_agnet = 'sonnet'")
    done = run_perdure(tmp_path, "run", "Hi")

    assert done.returncode == 1
    assert done.stderr.endswith("Unknown key 'default_agnet'. Did you mean 'default_agent'?\n")


def test_two_runs_share_a_server_and_the_one_left_replaces_it_leaving_no_process(tmp_path):
    ask = step("ask", "prompt_user", content="Ready?")
    tell = step("tell", "notify_user", content={"$from": "ask", "path": "content"})
    again = step("again", "prompt_user", ["ask"], content="Sure?")
    (tmp_path / "plan.json").write_text(json.dumps([ask, tell, again]))
    folder = DataFolder(tmp_path / ".perdure")

    def family(run):
        return psutil.Process(run.popen.pid).children(recursive=True)

    with Command(tmp_path, "run", "plan.json") as one, Command(tmp_path, "run", "plan.json") as two:
        for run in (one, two):
            run.shows("Ready?")
        guest, host = sorted((one, two), key=lambda run: len(family(run)))
        started, url = family(host), folder.running_server().url
        assert family(guest) == []

        host.type("The host's.\nYes.\n")
        assert host.wait() == 0
        assert all(map(is_gone, started))

        guest.type("The guest's.\n")
        guest.shows("Reconnecting")
        guest.shows("Sure?")
        assert folder.running_server().url == url  # where an app's worker would still look
        guest.type("Yes.\n")
        assert guest.wait() == 0
        assert "The guest's." in guest.output
    assert not (tmp_path / ".perdure/postgres/postmaster.pid").exists()
