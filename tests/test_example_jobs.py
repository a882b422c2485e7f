"""The example jobs, run as their headers say, while their server is killed and started again."""

import contextlib
import json
import re
import shlex
import shutil
import subprocess
from collections import Counter

import pytest

from tests.harness import configuration
from tests.harness.checkout import ROOT
from tests.harness.client import expect
from tests.harness.processes import PERDURE, clean_environment
from tests.harness.waiting import PATIENCE_SECONDS, eventually, happens
from tests.stand_ins.provider import Gate, Say, UseTool


@pytest.fixture(scope="module")
def stack(tmp_path_factory, shared_provider, shared_stack):
    folder = tmp_path_factory.mktemp("example-jobs")
    shutil.copytree(ROOT / "examples", folder / "examples")
    environment = configuration.environment_for(shared_provider) | configuration.QUICK_RECOVERY
    options = "--config", "examples/research.toml"
    with shared_stack.server(folder, *options, environment=environment) as server:
        yield server


def command_in(example, program):
    header = (ROOT / "examples" / example).read_text()
    return shlex.split(re.search(rf"^#   ({program} .*)", header, re.MULTILINE)[1])


@contextlib.contextmanager
def running(stack, example, script):
    """The command and its job. The instructions only lead the stand-in to its script."""
    _, *arguments = command_in(example, "perdure")
    with subprocess.Popen(
        [PERDURE, *arguments, "--instructions", script.marker],
        cwd=stack.folder,
        env=clean_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as command:
        try:
            eventually(lambda: script.requests or command.poll() is not None)
            assert script.requests, command.stdout.read()
            jobs = expect(stack.api.get("/api/jobs"))["jobs"]
            (job_id,) = (it["id"] for it in jobs if it["instructions"] == script.marker)
            yield command, stack.api.job(job_id)
        finally:
            command.kill()


def crash(stack):
    assert "Traceback" not in stack.output
    stack.kill(family=True)
    stack.start()


def test_invoices_are_read_reviewed_and_summed_up_through_a_crash(stack, provider):
    gate = Gate()

    def reply(request):
        asked = request.user_texts[0]
        if "what is owed" in asked:
            return Say("You owe $898.")
        if "Florist" in asked:
            return Say(gate, json.dumps({"supplier": "Florist", "total": 30, "is_clear": False}))
        total = int(re.search(r"Total \$(\d+)", asked)[1])
        return Say(json.dumps({"supplier": "A supplier", "total": total, "is_clear": True}))

    script = provider.script(then=reply)
    with running(stack, "invoices.yaml", script) as (command, job):
        happens(gate.reached)
        job.call_when(step_id="each[0].review", skipped=True)
        job.call_when(step_id="each[1].review", waiting_for="question")
        crash(stack)
        gate.open()
        output, _ = command.communicate('{"total": 850}\n/decline Ask again.\n', PATIENCE_SECONDS)

    assert (command.returncode, "You owe $898." in output) == (0, True), output
    each = job.get().steps["each"]["output"]
    tea, piano, flowers = each["results"]
    assert (tea["review"], piano["review"]["result"], flowers) == (None, {"total": 850}, None)
    assert [it["index"] for it in each["failures"]] == [2]
    assert "850" in script.requests[-1].user_texts[0]
    asked = Counter(
        re.search("owed|Tea|Piano|Florist", it.user_texts[0])[0] for it in script.requests
    )
    assert asked == {"Tea": 1, "Piano": 1, "Florist": 2, "owed": 1}


def test_a_lead_and_its_researchers_get_their_review_through_two_crashes(stack, provider):
    gate, topics = Gate(), ("pumps", "boilers", "stoves")

    def research(request):
        topic = request.user_texts[0].split()[0]
        return Say(*[gate] * (topic == "stoves"), f"All about {topic}.")

    def send_draft(request):
        url = json.loads(request.tool_results[-1].text)["url"]
        notice = UseTool("notify_user", {"content": f"The draft. Review it at {url}"})
        return Say(notice, UseTool("wait_for_event", {"key": "review", "timeout_seconds": 86400}))

    def reply(request):
        if "delegate" not in request.tools:
            return research(request)
        match len(request.tool_results):
            case 0:
                asks = ({"agent": "researcher", "message": script.message(it)} for it in topics)
                return Say(*(UseTool("delegate", ask) for ask in asks))
            case 3:
                return Say(UseTool("callback_url", {"key": "review"}))
            case 4:
                return send_draft(request)
        return Say("The short report.")

    script = provider.script(then=reply)
    with running(stack, "research.yaml", script) as (command, job):
        happens(gate.reached)
        job.until(lambda it: len(it.calls("delegate", status="completed")) == 2)
        crash(stack)
        gate.open()
        job.call_when(waiting_for="event")
        crash(stack)
        url = job.get().call("callback_url")["output"]["url"]
        curl = [url if it == "URL" else it for it in command_in("research.yaml", "curl")]
        subprocess.run(curl, env=clean_environment(), capture_output=True, check=True)
        output, _ = command.communicate("", PATIENCE_SECONDS)

    assert command.returncode == 0, output
    assert re.search(f"{re.escape(url)}.*The short report", output, re.DOTALL), output
    asked = Counter(request.user_texts[0].split()[0] for request in script.requests)
    assert asked == {"Compare": 4, "pumps": 1, "boilers": 1, "stoves": 2}
    told = [result.text for result in script.requests[-1].tool_results]
    assert told[:3] == [f"All about {topic}." for topic in topics]
    assert json.loads(told[-1]) == {"data": {"review": "Make it shorter."}}
    detail, children = job.get(), expect(stack.api.get(f"{job.path}/children"))["jobs"]
    costs = [it["total_cost"] for it in children]
    costs += [it["cost"] for it in detail.calls("llm_generate")]
    assert (len(children), detail.job["max_cost_usd"]) == (3, 0.5)
    assert detail.job["total_cost"] == pytest.approx(sum(costs))
