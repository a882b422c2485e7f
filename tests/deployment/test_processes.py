"""Two APIs and two workers as docker-compose.yml runs them, on servers that they did not start."""

import asyncio
import contextlib
import re
from urllib.parse import urlsplit

import psutil
import psycopg
import pytest
from anyio.from_thread import start_blocking_portal
from temporalio.client import Client

from perdure.settings import Settings
from perdure.stack.embedded import embedded_stack
from perdure.stack.folder import DataFolder
from tests.harness import configuration
from tests.harness.client import expect, step
from tests.harness.compose import SERVICES, Project, as_stranger, environment_of, write_dotenv
from tests.harness.people import PASSWORD, Person, new_address
from tests.harness.processes import PERDURE
from tests.harness.waiting import eventually
from tests.installing import output_of
from tests.stand_ins.provider import Gate, Say, UseTool

LONGER_THAN_ANY_TEST = "3600"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Postgres and Temporal, with no Perdure."""
    folder = DataFolder(tmp_path_factory.mktemp("stack"))
    servers = embedded_stack(folder, Settings.model_construct())
    with (
        folder.lock(),
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(servers) as addresses,
    ):
        yield addresses


@pytest.fixture(scope="module")
def project(tmp_path_factory, stack, shared_provider):
    folder = tmp_path_factory.mktemp("compose")
    dotenv = write_dotenv(folder) | configuration.environment_for(shared_provider)
    dotenv |= {
        "PERDURE_SIGNUP": "open",
        "PERDURE_DATABASE_POOL_SIZE": "3",
        "PERDURE_DRAIN_SECONDS": LONGER_THAN_ANY_TEST,
    }
    # What the Postgres image does with its variables. The embedded one has a user of that name.
    wanted = environment_of(SERVICES["postgres"], dotenv)
    with psycopg.connect(stack.database_url, autocommit=True) as connection:
        connection.execute("CREATE DATABASE {POSTGRES_DB}".format(**wanted))
        connection.execute(
            "ALTER ROLE {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'".format(**wanted)
        )
    hosts = {
        "postgres:5432": urlsplit(stack.database_url).netloc.rpartition("@")[2],
        "temporal:7233": stack.temporal_address,
    }
    project = Project(folder, dotenv, hosts, configuration.BASIC)
    with contextlib.ExitStack() as later:
        later.callback(lambda: [container.stop() for container in project.containers])
        for _ in ("the first `up`", "the next"):
            set_up = project.container("temporal-namespace")
            assert set_up.wait() == 0, set_up.output
        yield project


def healthy(*containers):
    for container in containers:
        container.wait_until_healthy()
    return list(containers)


@pytest.fixture(scope="module")
def cluster(project):
    """The APIs and the workers, which all start at once on an empty database and namespace."""
    started = healthy(
        project.container("api", PERDURE_SHUTDOWN_DELAY_SECONDS=LONGER_THAN_ANY_TEST),
        project.container("api", PERDURE_SHUTDOWN_DELAY_SECONDS="0.2"),
        project.container("worker"),
        project.container("worker"),
    )
    return started[:2], started[2:]


@pytest.fixture(autouse=True)
def no_traceback(project):
    yield
    for container in project.containers:
        assert "Traceback" not in container.output, container.output


def unset_variables(container):
    return set(re.findall(r"(PERDURE_\w+) is not set", container.output))


def test_a_job_runs_in_the_files_namespace(cluster, stack):
    (first, second), _ = cluster
    job = first.api.plan(step("a", "echo", text="Hello"))
    assert second.api.job(job.id).settled().steps["a"]["output"]["content"] == "Hello"

    async def task_queue():
        client = await Client.connect(stack.temporal_address, namespace="perdure")
        described = await client.get_workflow_handle(job.id).describe()
        return described.task_queue

    assert asyncio.run(task_queue()) == "perdure"


def test_the_app_runs_its_pipeline_with_a_key_of_its_own_and_no_other_secret(project, cluster):
    (api, _), _ = cluster
    create = [PERDURE, "key", "create", "app", "--scope", "apps:work"]
    key = output_of(*create, cwd=api.folder, env=api.environment).strip()
    project.hosts["api:8700"] = api.url.removeprefix("http://")
    app = project.container("app", PERDURE_API_KEY=key)
    app.wait_for_output("is taking jobs")

    job = api.api.create(pipeline="greet", params={"name": "world"})

    assert job.settled().job["result"] == "Hello, world."
    assert app.environment.keys() == {"PATH", "PERDURE_URL", "PERDURE_API_KEY"}
    assert Person(api.url, key).get("/api/jobs").status_code == 403
    app.popen.terminate()
    assert app.wait() == 0


def test_they_need_no_home_and_no_entry_in_passwd(cluster):
    if not as_stranger():
        pytest.skip("This machine has no user namespaces, in which to be an unknown user.")
    for container in (*cluster[0], *cluster[1]):
        assert container.is_healthy()
        assert "HOME" not in psutil.Process(container.popen.pid).environ()


def test_a_sign_in_and_an_upload_begun_at_one_api_are_good_at_the_other(cluster):
    (first, second), _ = cluster
    with Person(first.url) as here, Person(second.url) as there:
        body = {"email": new_address(), "password": PASSWORD}
        login = expect(here.post("/auth/register", json=body), 201)
        signed = expect(here.take(login).post("/v1/uploads/presign", json={"filename": "a.txt"}))
        upload, file = (signed[url].removeprefix(first.url) for url in ("uploadUrl", "fileUrl"))

        expect(there.take(login).put(upload, content=b"Buy milk"))
        assert [it.get(file).content for it in (here, there)] == [b"Buy milk"] * 2


def test_a_process_warns_of_each_thing_that_it_would_keep_to_itself(project, cluster):
    of_both = {"PERDURE_SECRET_KEY", "PERDURE_STORAGE_URL"}
    of_an_api = of_both | {"PERDURE_JWT_SECRET", "PERDURE_API_KEY"}
    unset = dict.fromkeys(of_an_api, "")
    api, worker = healthy(project.container("api", **unset), project.container("worker", **unset))
    api.stop()
    worker.stop()

    assert (unset_variables(api), unset_variables(worker)) == (of_an_api, of_both)
    assert [unset_variables(it) for it in (*cluster[0], *cluster[1])] == [set()] * 4


class Reader(contextlib.ExitStack):
    """Follows a job from one API to the next."""

    def __init__(self, job):
        super().__init__()
        self.job, self.frames, self._stream = job, [], iter(())

    def read_to_the_end(self):
        self.frames += self._stream
        self.close()

    def resume_at(self, container):
        self.read_to_the_end()
        last = max((frame.id for frame in self.frames if frame.id), default=0)
        stream = container.api.job(self.job.id).stream(last, partial="delta")
        self._stream = self.enter_context(stream)


def test_a_rolling_restart_fails_no_job_repeats_no_call_and_loses_no_event(
    project, cluster, provider, probe
):
    old_apis, old_workers = map(list, cluster)
    (lingering, brisk), gate = old_apis, Gate()
    tools = [probe(held=True) for _ in range(4)]
    scripts = [provider.script(Say(UseTool("effect", it.input)), Say("Done.")) for it in tools]
    scripts += [provider.script(Say("Do", gate, "ne.")) for _ in range(4)]
    readers = [Reader(old_apis[n % 2].api.ask(script)) for n, script in enumerate(scripts)]
    for tool in tools:
        tool.wait_for_starts()
    for reader in readers[4:]:
        reader.job.call_when(partial="Do")
    for reader in readers:
        reader.resume_at(lingering)
    # Every call is in the hands of an old worker by now.
    new = healthy(*(project.container(name) for name in ("api", "api", "worker", "worker")))
    cluster[0][:], cluster[1][:] = new[:2], new[2:]

    lingering.popen.terminate()
    eventually(lambda: not lingering.is_healthy())
    assert expect(lingering.api.get("/health/ready"), 503)["error"] == "It is shutting down."
    assert expect(lingering.api.get("/health")) == {"status": "ok"}
    meanwhile = [lingering.api.plan(step("a", "echo", text="Accepted while not ready"))]
    lingering.popen.terminate()  # ends the delay
    for reader in readers:
        reader.resume_at(brisk)
    brisk.popen.terminate()
    for reader in readers:
        reader.resume_at(new[0])
    for worker in old_workers:
        worker.popen.terminate()
        worker.wait_for_output("Stopping once")
        meanwhile.append(new[1].api.plan(step("a", "echo", text="Run while others drain")))
        assert not worker.is_healthy()
    for job in meanwhile:
        assert new[1].api.job(job.id).settled().job["state"] == "completed"
    assert any(worker.popen.poll() is None for worker in old_workers)
    for held in (gate, *tools):
        held.open()

    assert [container.wait() for container in (*old_apis, *old_workers)] == [0] * 4
    for reader in readers:
        reader.read_to_the_end()
        job = new[1].api.job(reader.job.id)
        detail = job.settled()
        assert (detail.job["state"], detail.answers) == ("completed", ["Done."])
        assert not detail.calls(status="failed")
        *seen, done = (frame for frame in reader.frames if frame.id)
        # Up to there, since a title may be written after the answer.
        stored = [it for it in job.frames(0, partial="delta") if it.id and it.id <= done.id]
        assert (done.type, seen) == ("done", [it for it in stored if it.type != "done"])
    assert [(tool.starts, tool.aborts) for tool in tools] == [(1, 0)] * 4
    assert [len(script.requests) for script in scripts] == [2] * 4 + [1] * 4
