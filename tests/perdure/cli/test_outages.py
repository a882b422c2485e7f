"""The commands that talk to a server, while it or its database is away."""

import json
import signal
import socket
from contextlib import ExitStack

import pytest
from psycopg import connect

from tests.harness.queue import Queue
from tests.harness.terminal import Command
from tests.harness.waiting import eventually
from tests.perdure.cli.test_mcp_bridge import bridge


@pytest.fixture(scope="module")
def own_server(tmp_path_factory, shared_stack):
    with shared_stack.server(tmp_path_factory.mktemp("outages")) as server:
        yield server


def restart_on_another_port(server):
    port = int(server.info.url.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", port)):
        server.arguments[2] = "0"
        server.start()


def test_status_exits_0_when_every_layer_is_sound(own_server):
    done = eventually(lambda: (it := own_server.run("status")).returncode == 0 and it)

    assert done.stdout.count("✓") == 9


async def test_a_wait_a_stream_and_the_mcp_bridge_ride_out_a_restart_on_another_port(own_server):
    """All three in one test, since a restart takes seconds."""
    server, folder = own_server, own_server.folder
    job_id = Queue(server.api, "slow").enqueue()
    with ExitStack() as commands:
        wait = commands.enter_context(Command(folder, "job", "wait", job_id, terminal=True))
        stream = commands.enter_context(
            Command(folder, "events", "stream", "--filter", "jobComplete", "--json")
        )
        async with bridge(folder) as client:
            wait.shows("queued")
            stream.shows("Listening")
            server.stop()
            wait.shows("Reconnecting")
            stream.shows("Reconnecting")
            during = await client.call_tool("get_job", {"jobId": job_id})

            # The job ends while the stream is away, and before it has had an id to resume from.
            stream.popen.send_signal(signal.SIGSTOP)
            restart_on_another_port(server)
            queue = Queue(server.api, "slow")
            queue.ack(queue.fetch(), result="Worth the wait")
            stream.popen.send_signal(signal.SIGCONT)
            after = await client.call_tool("wait_for_job", {"jobId": job_id})

        wait.shows("Worth the wait")
        assert wait.wait() == 0
        eventually(lambda: stream.output.endswith("}\n"), lambda: stream.output)

    (event,) = [json.loads(line) for line in stream.output.splitlines() if line.startswith("{")]
    assert event["data"] == {"jobId": job_id, "result": "Worth the wait"}
    assert (during.is_error, "The call was not made." in during.content[0].text) == (True, True)
    assert after.structured_content["result"] == "Worth the wait"


def test_status_blames_the_database_when_that_is_down(own_server):
    name = own_server.sql("SELECT current_database()")[0][0]
    with connect(own_server.info.database_url, dbname="template1", autocommit=True) as admin:
        admin.execute(f'ALTER DATABASE "{name}" ALLOW_CONNECTIONS false')
        try:
            admin.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name]
            )
            done = own_server.run("status", "--json")
        finally:
            admin.execute(f'ALTER DATABASE "{name}" ALLOW_CONNECTIONS true')
    checks = json.loads(done.stdout)["data"]

    assert (done.returncode, checks["api"]["ok"], checks["database"]["ok"]) == (2, True, False)
    assert "PERDURE_DATABASE_URL" in checks["database"]["remediation"]
