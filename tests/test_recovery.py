"""Jobs outlive their processes. These tests have a stack of their own, since they kill parts of it.

How soon a job moves again is measured by benchmarks/recovery.py.
"""

import contextlib
import shutil
from datetime import timedelta

import pytest

from tests.harness import configuration
from tests.harness.client import step
from tests.harness.processes import Worker, is_gone
from tests.harness.temporal import Operator
from tests.harness.waiting import eventually, happens
from tests.stand_ins.provider import Gate, Say, UseTool


@pytest.fixture(scope="module")
def stack(tmp_path_factory, shared_provider, shared_stack):
    """The API with Postgres and Temporal. Each test brings its own workers."""
    environment = configuration.environment_for(shared_provider) | {"PERDURE_IDLE_SECONDS": "0.1"}
    # The lease stays as shipped, since a call has to keep it through a restart of Postgres.
    environment["PERDURE_RECONCILE_SECONDS"] = "1"
    folder = tmp_path_factory.mktemp("recovery")
    with shared_stack.embedded_server(
        folder, "--no-worker", config=configuration.BASIC, environment=environment
    ) as server:
        yield server


def restart(server, name):
    """Kill an embedded server, and wait until its supervisor has started another."""
    killed = server.embedded(name)
    killed.kill()
    eventually(lambda: (new := server.embedded(name)) and new.pid != killed.pid)


def test_jobs_go_on_after_kill_9_of_the_worker_and_nothing_finished_runs_again(
    stack, provider, probe
):
    done, safe, unsafe, gate = probe(), probe(held=True), probe(held=True), Gate()
    answering = provider.script(
        Say(UseTool("effect", done.input)), Say("Half an", gate), Say("A whole answer.")
    )
    working = provider.script(
        Say(UseTool("lookup", safe.input), UseTool("effect", unsafe.input)), Say("Noted.")
    )
    # With no worker at all, writes are accepted, and run later.
    mid_answer, mid_tool = stack.api.ask(answering), stack.api.ask(working)
    assert mid_answer.get().outcome == ("running", "ready")

    with Worker(stack) as worker:
        mid_answer.call_when(partial="Half an")
        safe.wait_for_starts()
        unsafe.wait_for_starts()
        watched = mid_answer.stream(partial="delta")
        frames = watched.__enter__()
        worker.kill()
    safe.open()

    # The deploy that follows the crash has lost a tool, which must not matter to open jobs.
    (stack.folder / "perdure.toml").write_text(
        configuration.BASIC.replace("contacts_search", "other")
    )
    with Worker(stack):
        assert list(frames)[-1].data["state"] == "completed"
        watched.__exit__(None, None, None)
        tools = mid_tool.settled()

    answer = mid_answer.get()
    assert answer.answers == ["A whole answer."]
    assert [call["partial"] for call in answer.calls("llm_generate")] == [
        None,
        "Half an",
        "A whole answer.",
    ]
    assert (done.starts, safe.starts, unsafe.starts) == (1, 2, 1)
    assert tools.answers == ["Noted."]
    assert tools.call("effect")["outcome_unknown"]
    assert "Outcome unknown" in working.requests[1].tool_results[1].text
    assert "contacts_search" in set(working.requests[0].tools) - set(working.requests[1].tools)


def test_a_long_tool_runs_once_through_outages_of_temporal_and_postgres(stack, provider, probe):
    slow, stoppable, api, operator = probe(held=True), probe(held=True), stack.api, Operator(stack)
    with Worker(stack), contextlib.ExitStack() as later:
        job = api.plan(
            step("slow", "effect", **slow.input), step("next", "echo", ["slow"], text="hi")
        )
        stopped = api.plan(step("a", "effect", **stoppable.input))
        slow.wait_for_starts()
        stoppable.wait_for_starts()
        later.enter_context(Worker(stack))

        temporal = stack.embedded("Temporal")
        temporal.suspend()
        # With Temporal out of reach, writes are accepted and stop still stops.
        accepted = api.plan(step("a", "echo", text="later"))
        stopped.stop()
        eventually(lambda: stoppable.aborts == 1)
        restart(stack, "Temporal")
        restart(stack, "Postgres")
        eventually(lambda: api.get("/health/db").is_success)
        assert accepted.settled().job["state"] == "completed"

        # Its workflow goes too, and the reconciler's new one finds the call in other hands.
        first_run = operator.describe(job).run_id
        operator.terminate(job)
        eventually(lambda: operator.describe(job).run_id != first_run)
        held_for = (
            "SELECT lease_until - started_at FROM calls WHERE job_id = %s AND step_id = 'slow'"
        )
        eventually(lambda: stack.sql(held_for, job.id)[0][0] > timedelta(seconds=20))
        slow.open()

        assert job.settled().statuses == {"slow": "completed", "next": "completed"}
        assert (slow.starts, slow.aborts) == (1, 0)

        # An idle conversation costs no workflow, and input brings one back.
        chat = api.ask(provider.script(Say("One."), Say("Two.")))
        operator.wait_for_status(chat, "COMPLETED")
        assert chat.send("More").settled().answers == ["One.", "Two."]


def test_a_slow_title_does_not_spoil_a_workers_shutdown(stack, provider):
    gate = Gate()
    with Worker(stack) as worker:
        job = stack.api.ask(provider.script(Say("Hi."), title=Say(gate, "Never")))
        happens(gate.reached)

    assert "Traceback" not in worker.output
    assert stack.sql("SELECT title_source FROM jobs WHERE id = %s", job.id) == [("message",)]


def test_a_plan_goes_on_after_kill_9_of_everything(stack, probe):
    before, during, after = probe(), probe(held=True), probe()
    with Worker(stack) as worker:
        job = stack.api.plan(
            step("before", "effect", **before.input),
            step("during", "lookup", ["before"], **during.input),
            step("nap", "sleep", ["before"], seconds=3),
            step("after", "effect", ["during", "nap"], **after.input),
        )
        during.wait_for_starts()
        # This one is committed, and the process dies before it can start the workflow.
        stack.embedded("Temporal").suspend()
        unstarted = stack.api.plan(step("a", "echo", text="hi"))
        everything = worker.family() + stack.family()
        worker.kill(family=True)
        stack.kill(family=True)
    eventually(lambda: all(map(is_gone, everything)))
    during.open()

    stack.start()
    with Worker(stack):
        assert job.settled().outcome == unstarted.settled().outcome == ("waiting", "completed")
    assert (before.starts, during.starts, after.starts) == (1, 2, 1)


def test_postgres_alone_is_a_whole_backup(stack, probe):
    later = probe()
    job = stack.api.plan(
        step("nap", "sleep", seconds=1), step("a", "effect", ["nap"], **later.input)
    )
    # With no worker, it is the reconciler's sweep that ends the sleep.
    job.call_when(step_id="a", status="ready")
    eventually(lambda: stack.sql("SELECT * FROM outbox") == [])
    stack.stop()
    shutil.rmtree(stack.data.temporal)

    stack.start()
    with Worker(stack):
        assert job.settled().outcome == ("waiting", "completed")
    assert later.starts == 1


def test_kill_9_of_the_worker_starts_no_child_twice(stack, provider):
    gate = Gate()
    script = provider.script(then=Say(gate, "Done."))
    root = stack.api.plan(*(step(f"s{n}", "run_job", message=script.message()) for n in range(20)))
    with Worker(stack) as worker:
        assert gate.reached.wait(60)  # while its siblings are being started
        worker.kill()
    gate.open()
    with Worker(stack):
        detail = root.settled()

    children = stack.api.get(f"{root.path}/children").json()["jobs"]
    assert detail.job["state"] == "completed"
    assert sorted(it["parent_call_id"] for it in children) == sorted(
        it["id"] for it in detail["calls"]
    )
