from tests.harness.client import step


def test_an_event_is_sent_once_and_bad_json_is_refused(cli, queue):
    job = queue.api.plan(step("wait", "wait_for_event", key="paid:17"))

    assert "not valid JSON" in cli.error("event paid:17 {by}")
    sent = cli("event paid:17 - --id 1", stdin='{"by": "card"}')

    assert cli("event paid:17 --id 1") == sent.replace("Sent", "Already sent, as")
    assert job.settled().call()["output"] == {"data": {"by": "card"}}
