import json
import re
import subprocess
import sys

import pytest

from tests.harness.client import step
from tests.harness.terminal import Command
from tests.harness.waiting import happens
from tests.stand_ins.provider import Drop, Gate, Say, Think, UseTool

HOSTILE = "[bold]b[/nope] \x1b]0;title\x07 \x9b2J"
SPELT_OUT = r"[bold]b[/nope] \x1b]0;title\x07 \x9b2J"


@pytest.fixture
def plan(tmp_path):
    def write(*steps):
        path = tmp_path / "plan.json"
        path.write_text(json.dumps(steps))
        return str(path)

    return write


def job_in(output):
    return re.findall(r"job_[0-9a-f]+", output)[-1]


def test_stdout_has_the_answer_alone_and_once_even_after_a_retry(server, provider):
    script = provider.script(
        Say("Let me see.", UseTool("echo", {"text": HOSTILE}), UseTool("contacts_search", {})),
        Say("The answer", Drop()),
        Say("The answer", f" is {HOSTILE}"),
    )
    done = server.run("run", script.message())

    assert (done.returncode, done.stdout) == (0, f"The answer is {SPELT_OUT}\n")
    assert "Let me see.\n" in done.stderr
    assert "✓ echo" in done.stderr
    assert "starting over" in done.stderr
    assert "The answer" not in done.stderr
    assert "\x1b" not in done.stderr
    assert "cannot run contacts_search" in script.requests[1].tool_results[1].text
    assert re.search(r"Completed .* tokens in, .*\$0\.00[1-9]", done.stderr)


def test_options_reach_the_job_and_an_unknown_cost_is_not_zero(server, provider, probe, website):
    destroy = probe()
    script = provider.script(Say(UseTool("destroy", destroy.input)), Say("Gone."))
    notes = website.serve("/notes.txt", "Notes.", headers={"content-type": "text/plain"})
    options = ["--agent", "vllm", "--title", "Mine", "--yes", "--json"]
    done = server.run("run", script.message(), *options, "--file", notes)

    job, calls = (json.loads(done.stdout)[part] for part in ("job", "calls"))
    assert (job["agent_id"], job["title"], job["auto_approve"]) == ("vllm", "Mine", True)
    assert calls[0]["output"]["file_urls"] == [notes]
    assert "cost unknown" in done.stderr
    assert "$" not in done.stderr


def test_a_plan_gives_its_notices_and_final_results_and_fails_with_a_step(server, plan, probe):
    done = server.run(
        "run",
        plan(
            step("first", "echo", text="on the way"),
            step("tell", "notify_user", content={"$from": "first", "path": "content"}),
            step("last", "echo", ["tell"], text="le résultat"),
            step("broken", "fussy", **probe(held=True).input),
        ),
        PYTHONIOENCODING="ascii",
    )

    assert (done.returncode, done.stdout) == (1, "on the way\nle résultat\n")
    assert "Failed: Step 'broken' failed" in done.stderr


def test_a_refused_plan_is_named_with_its_step(server, plan):
    path = plan(step("one", "sleep", ["two"], seconds=1))
    done = server.run("run", path)

    assert done.returncode == 1
    assert done.stderr == f"{path}: Step 'one': There is no step 'two' to wait for.\n"


def test_without_an_answer_nothing_is_approved_and_the_job_can_be_taken_up(server, plan, probe):
    guarded = probe()
    left = server.run("run", plan(step("risky", "guarded", **guarded.input)), stdin="yesterday\n")

    assert (left.returncode, guarded.starts) == (3, 0)
    assert json.dumps(guarded.input, indent=2) in left.stderr
    assert left.stderr.endswith(f"perdure run --job {job_in(left.stderr)}\n")

    done = server.run("run", "--job", job_in(left.stderr), "--yes")
    assert (done.returncode, done.stdout, guarded.starts) == (0, "done\n", 1)


def test_a_refusal_and_an_answer_reach_the_model(server, provider, probe):
    destroy = probe()
    script = provider.script(
        Say(UseTool("destroy", destroy.input)),
        Say(UseTool("prompt_user", {"content": "What instead?"})),
        Say("Very well."),
    )
    done = server.run("run", script.message(), stdin="n, too risky\r\nNothing\r\n")

    assert (done.returncode, done.stdout, destroy.starts) == (0, "Very well.\n", 0)
    results = [result.text for result in script.requests[2].tool_results]
    assert "Rejected by the user: too risky" in results[0]
    assert results[1] == "Nothing"


def test_an_approval_is_sought_while_other_calls_run_and_ctrl_c_stops_them(server, plan, probe):
    slow, guarded = probe(held=True), probe()
    path = plan(step("slow", "lookup", **slow.input), step("risky", "guarded", **guarded.input))
    with Command(server.folder, "run", path, terminal=True) as run:
        run.shows("Run it? [y/n]")
        run.type("y\n")
        run.shows("✓ risky")
        slow.wait_for_starts()
        run.interrupt()

        assert run.wait() == 130
        run.shows("Stopped")
    statuses = server.api.job(job_in(run.output)).get().statuses
    assert statuses == {"slow": "cancelled", "risky": "completed"}


def test_each_answer_goes_to_the_question_that_it_was_typed_for(server, plan, probe):
    slow = probe(held=True)
    path = plan(
        step("slow", "lookup", **slow.input),
        step("late", "prompt_user", ["slow"], content="Which colour?"),
        step("early", "prompt_user", content="Which size?"),
    )
    with Command(server.folder, "run", path) as run:
        run.shows("Which size?")
        job = server.api.job(server.api.get("/api/jobs").json()["jobs"][0]["id"])
        slow.open()
        job.call_when(step_id="late", status="waiting")
        run.type("Large\nBlue\n")

        assert run.wait() == 0
    steps = job.get().steps
    assert [steps[name]["output"]["content"] for name in ("early", "late")] == ["Large", "Blue"]


def test_a_terminal_asks_for_a_typed_answer_field_by_field(server, plan):
    fields = {"rush": {"type": "boolean"}, "boxes": {"type": "integer", "default": 2}, "note": {}}
    path = plan(
        step("order", "prompt_user", content="Order?", result_schema={"properties": fields}),
        step("more", "prompt_user", ["order"], content="More?"),
    )
    with Command(server.folder, "run", path, terminal=True) as run:
        for shown, typed in [("Yes, No", "maybe"), ("Choose from", "y"), ("default: 2", "")]:
            run.shows(shown)
            run.type(f"{typed}\n")
        run.type("\n")
        run.shows("Answer: ")
        run.type("/decline Enough.\n")
        run.wait()

    steps = server.api.job(server.api.get("/api/jobs").json()["jobs"][0]["id"]).get().steps
    assert steps["order"]["output"]["result"] == {"rush": True, "boxes": 2}
    assert steps["more"]["error"] == "Declined by the user: Enough."


def test_a_terminal_shows_text_as_it_streams_and_only_as_text(server, provider):
    thinks, gate = Gate(), Gate()
    script = provider.script(Say(Think("Hm\x07"), thinks, HOSTILE, gate, " The end."))
    with Command(server.folder, "run", script.message(), terminal=True) as run:
        run.shows(r"thinking: Hm\x07")
        thinks.open()
        happens(gate.reached)
        run.shows(SPELT_OUT)
        gate.open()

        assert run.wait() == 0
    assert f"{SPELT_OUT} The end." in run.output
    assert not re.search("\x07|\x9b|\x1b]", run.output)


def test_a_run_follows_its_conversation_into_a_child_job(server, provider):
    script = provider.script(Say(UseTool("echo", {"text": "hi"}), input_tokens=6000))
    script.add(Say(script.message("A summary.")), Say("From the child."))
    done = server.run("run", script.message(), "--agent", "forgetful")

    assert (done.returncode, done.stdout) == (0, "From the child.\n")
    assert server.api.job(job_in(done.stderr)).get().job["parent_job_id"]
    assert "6,200 tokens in" in done.stderr


def test_the_client_commands_import_nothing_of_the_server():
    script = "import sys, perdure.cli.app, perdure.cli.run, perdure.cli.chat; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()

    assert not {"api", "fastapi", "mcp", "sqlalchemy", "temporalio", "worker"} & set(loaded)
