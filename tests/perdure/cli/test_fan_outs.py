"""`perdure run` and `perdure job` with parameters, loops, conditions, children and events."""

import json
import re
import shlex

import pytest

from perdure.cli.terminal.fan_outs import MOST_FAILURES
from perdure.jobs.reading import SHOWN_ITEM_CALLS
from tests.harness.client import step
from tests.harness.terminal import Command
from tests.perdure.trees.conftest import Trees
from tests.stand_ins.provider import Say, UseTool

ITEM = {"$item": ""}
SAY_ZIP = step("say", "notify_user", content={"$param": "zip"})


@pytest.fixture
def plan(tmp_path):
    def write(*steps, **body):
        (path := tmp_path / "plan.json").write_text(json.dumps({"calls": steps, **body}))
        return str(path)

    return write


@pytest.fixture
def trees(queue):
    return Trees(queue.api)


def job_in(output):
    return re.findall(r"job_[0-9a-f]+", output)[-1]


def test_a_plan_and_a_template_take_params_and_context(cli, plan, trees):
    body = {"params": {"zip": "10115", "n": 1}, "context": {"region": "eu"}}
    template = trees.template(SAY_ZIP, **body)
    for what in (plan(SAY_ZIP, **body), f"--template {template}"):
        job = cli.json(f"run {what} --param zip=02134 -p n=2 --context user=007")["job"]

        assert job["params"] == {"zip": "02134", "n": 2}
        assert job["context"] == {"region": "eu", "user": "007"}
    assert cli(f"run --template {template}") == "10115"


def test_a_large_loop_prints_every_notice_and_few_lines_besides(cli, plan):
    count = SHOWN_ITEM_CALLS + 200
    path = plan(step("each", "notify_user", content=ITEM) | {"for_each": {"$param": "names"}})
    names = [f"{n:05}" for n in range(count)]
    done = cli.run(f"run {path} --param names:=@-", "\n".join(names))

    assert (done.exit_code, done.stdout.split()) == (0, names)
    assert f"{count:,} of {count:,} items" in done.stderr
    assert len(done.stderr.splitlines()) <= 12
    assert "200 earlier items are left out" in cli.run(f"run --job {job_in(done.stderr)}").stderr
    assert "name a call or a step" in cli.error(f"job request {job_in(done.stderr)}")


def test_only_the_first_failures_get_a_line_and_job_calls_lists_them_all(cli, plan, queue):
    items = [{"n": 1}] + [{}] * (MOST_FAILURES + 5)
    loop = {"for_each": items, "tolerate_failures": "all"}
    done = cli.run(f"run {plan(step('each', 'add', a={'$item': 'n'}, b=1) | loop)}")
    job_id = job_in(done.stderr)

    assert (done.exit_code, json.loads(done.stdout)["results"][0]["total"]) == (0, 2)
    assert done.stderr.count("The item has nothing at 'n'") == MOST_FAILURES
    assert "More items of each have failed" in done.stderr
    assert "26 of 26 items · 25 failed" in done.stderr
    rows = cli.rows(f"job calls {job_id} --loop each --status failed --limit 2 --offset 23")
    assert [row[1:4] for row in rows] == [[f"each[{n}]", "add", "failed"] for n in (24, 25)]
    assert "errors" not in queue.api.get(f"/api/v1/jobs/{job_id}").json()


def test_skipped_retried_and_passed_over_steps_say_so(cli, plan, probe):
    path = plan(
        SAY_ZIP | {"when": {"$param": "zip", "eq": "other"}},
        step("find", "fussy", **probe(held=True).input) | {"retries": 1, "on_failure": "continue"},
        step("last", "echo", ["say", "find"], text="Done"),
        params={"zip": "10115"},
    )
    done = cli.run(f"run {path}")

    assert (done.exit_code, done.stdout) == (0, "Done\n")
    assert "- say (notify_user)  skipped" in done.stderr
    assert done.stderr.count("↻ find (fussy) failed; trying again") == 1
    assert "! find (fussy) failed; going on without it" in done.stderr
    statuses = [row[3] for row in cli.rows(f"job calls {job_in(done.stderr)}")]
    assert statuses == ["skipped", "passed over", "completed"]


def test_each_items_question_is_asked_once_even_in_a_job_that_is_taken_up(cli, plan):
    path = plan(step("each", "prompt_user", content=ITEM) | {"for_each": ["A?", "B?", "C?"]})
    left = cli.run(f"run {path}", "a\n")
    done = cli.run(f"run --job {job_in(left.stderr)} --json", "b\nc\n")

    assert (left.exit_code, done.exit_code) == (3, 0)
    assert re.findall(r"\? (each.*)", done.stderr) == ["each[1]: B?", "each[2]: C?"]
    results = json.loads(done.stdout)["calls"][0]["output"]["results"]
    assert [it["content"] for it in results] == ["a", "b", "c"]


def test_a_descendants_approval_and_question_are_answered_from_the_root(
    cli, trees, probe, provider
):
    guarded = probe()
    root = trees.over(
        step("think", "llm_generate", prompt=provider.script(Say("Hm.")).message()),
        step("risky", "guarded", ["think"], **guarded.input),
        step("ask", "prompt_user", ["risky"], content="Which size?"),
        levels=2,
    )
    left, (child, grandchild) = (
        cli.run(f"run --job {root.id}"),
        (trees.below(root, n) for n in (1, 2)),
    )

    assert (left.exit_code, guarded.starts) == (3, 0)
    assert left.stderr.endswith(f"perdure run --job {root.id}\n")
    _, middle, leaf = cli(f"job tree {root.id}").splitlines()
    assert middle.startswith("└─ ")
    assert middle.endswith(f"waiting for a child job that needs you · $0.00040 · {child.id}")
    assert leaf.startswith("   └─ ")
    assert leaf.endswith(f"waiting for approval · $0.00040 · {grandchild.id}")
    assert leaf in cli(f"job status {root.id}")
    (listed,) = cli.json(f"job tree {root.id} --limit 1")["children"]
    assert (listed["id"], listed["children"], listed["has_more_children"]) == (child.id, [], True)

    done = cli.run(f"run --job {root.id}", "y\nLarge\n")
    assert (done.exit_code, done.stdout, guarded.starts) == (0, "Large\n", 1)
    assert done.stderr.count(f"({grandchild.id}):") == 2
    assert re.search(r"Completed  100 tokens in, .*\$0\.00040", done.stderr)


def test_a_delegates_question_is_asked_and_only_the_leads_answer_is_printed(cli, provider):
    below = provider.script(Say(UseTool("prompt_user", {"content": "Tea?"})), Say("Tea it is."))
    task = UseTool("delegate", {"agent": "boss", "message": below.message()})
    lead = provider.script(Say(task), Say("All done."))
    done = cli.run(f"run --agent boss {shlex.quote(lead.message())}", "Yes\n")

    assert (done.exit_code, done.stdout) == (0, "All done.\n")
    assert re.search(r"→ delegate  boss · .*\nIn .*\n\? Tea\?\n✓ delegate .*Tea it is", done.stderr)
    assert "400 tokens in" in done.stderr


def test_a_childs_hold_is_lifted_only_at_a_terminal(server, cli, trees):
    held = trees.template(step("say", "notify_user", content="Hi"), hold={"reason": "Check it."})
    root = trees.api.plan(step("child", "run_job", template_id=held))
    child = trees.below(root)
    left = cli.run(f"run --job {root.id} --yes", "y\n")

    assert left.exit_code == 3
    assert f"A child is held. To let it go on: perdure approve {child.id}" in left.stderr
    with Command(server.folder, "run", "--job", root.id, terminal=True, **cli.variables) as run:
        run.shows(child.id)
        run.shows("Let it go on?")
        run.type("y\n")

        assert run.wait() == 0


def test_a_terminal_shows_a_bar_a_tree_and_what_is_waited_for(server, cli, plan, trees):
    wait = step("wait", "wait_for_event", key=ITEM)
    inner = trees.template(wait | {"input": {"key": "inner"}}, title="Deep down")
    outer = trees.template(step("inner", "run_job", template_id=inner))
    path = plan(wait | {"for_each": ["one", "two"]}, step("child", "run_job", template_id=outer))
    with Command(server.folder, "run", path, terminal=True, **cli.variables) as run:
        run.shows("waiting for the event two")
        run.shows("└─ Deep down  running")
        cli("event one")
        run.shows("━" * 12)
        run.shows("1 of 2 items")
        (root,) = (row[0] for row in cli.rows("job list") if "wait_for_event, run_job" in row)
        status = cli(f"job status {root}")
        cli("event two")
        cli("event inner")

        assert run.wait() == 0
    assert "50% 1 of 2 items" in status
    assert "wait[1] (wait_for_event)  waiting for the event two" in status
    assert "✓ wait[" not in run.output
