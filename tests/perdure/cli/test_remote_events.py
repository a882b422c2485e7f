import json
import secrets

from tests.harness.client import expect, step
from tests.harness.terminal import Command


def test_an_event_is_sent_once_and_bad_json_is_refused(cli, queue):
    job = queue.api.plan(step("wait", "wait_for_event", key="paid:17"))

    assert "not valid JSON" in cli.error("event paid:17 {by}")
    sent = cli("event paid:17 - --id 1", stdin='{"by": "card"}')

    assert cli("event paid:17 --id 1") == sent.replace("Sent", "Already sent, as")
    assert job.settled().call()["output"] == {"data": {"by": "card"}}


def test_a_run_says_which_event_it_waits_for(server, tmp_path):
    key, plan = secrets.token_hex(4), tmp_path / "plan.json"
    plan.write_text(json.dumps([step("wait", "wait_for_event", key=key)]))

    with Command(server.folder, "run", str(plan)) as run:
        run.shows(f"waiting for the event {key}")
        expect(server.api.post_json("/api/v1/events", {"key": key}), 201)

        assert run.wait() == 0
