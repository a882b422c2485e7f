"""From registering a device to the alert that reaches it."""

import time

import pytest

from perdure.push.devices import MOST_DEVICES
from tests.harness import configuration
from tests.harness.client import expect, step
from tests.harness.people import People, problem
from tests.harness.queue import Queue
from tests.harness.waiting import eventually
from tests.stand_ins.apns import Apns
from tests.stand_ins.provider import Provider, Say

NOTE = step("note", "notify_user", content="A secret")
QUESTION = step("ask", "prompt_user", content="A secret?")


@pytest.fixture(scope="module")
def apns():
    with Apns() as apns:
        yield apns


@pytest.fixture(scope="module")
def models():
    with Provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def pushing(tmp_path_factory, apns, models, shared_stack):
    environment = apns.environment | configuration.environment_for(models)
    environment["PERDURE_SIGNUP"] = "open"
    folder = tmp_path_factory.mktemp("push")
    with shared_stack.server(folder, config=configuration.BASIC, environment=environment) as server:
        yield server


class Phone:
    def __init__(self, server, apns, owner):
        self._server, self._apns, self.owner = server, apns, owner
        self.token = apns.new_device()
        self.register(owner)

    def register(self, person):
        body = {"token": self.token.upper(), "platform": "ios", "appVersion": "1.2"}
        assert expect(person.post("/v1/devices/register", json=body)) == {"data": True}

    @property
    def is_registered(self):
        return bool(self._server.sql("SELECT 1 FROM devices WHERE token = %s", self.token))

    def _errands(self, condition="true"):
        theirs = f"SELECT 1 FROM errands WHERE content->>'device' = %s AND {condition}"
        return self._server.sql(theirs, self.token)

    def pushes(self):
        """All that it has been sent, once nothing is left to send."""
        eventually(lambda: not self._errands(), lambda: self._server.output)
        return self._apns.delivered[self.token]

    def alerts(self):
        return [tuple(push.payload["aps"]["alert"].values()) for push in self.pushes()]

    def wait_for_postponement(self):
        eventually(lambda: self._errands("due_at > now() + interval '10 minutes'"))

    def skip_pause(self):
        self._server.sql("UPDATE errands SET due_at = now() WHERE kind = 'push'")


@pytest.fixture
def team(pushing):
    with People(pushing) as team:
        yield team
    assert "Traceback" not in pushing.output


@pytest.fixture
def phone_of(pushing, apns):
    return lambda owner: Phone(pushing, apns, owner)


@pytest.fixture
def phone(phone_of, team):
    return phone_of(team.register())


def finish(person, title="Report", **body):
    job = person.plan(NOTE, title=title, **body)
    job.settled()
    return job


def test_each_of_the_creators_devices_hears_of_the_end_and_nobody_elses(phone, phone_of, team):
    scene = phone.owner.new_scene()
    tablet, colleagues = phone_of(phone.owner), phone_of(team.join(scene, "admin"))
    job = finish(phone.owner, scene_id=scene.id)

    (push,) = phone.pushes()
    alert = {"title": "Report", "body": "Finished."}
    assert push.payload == {
        "aps": {"alert": alert, "sound": "default", "thread-id": scene.id},
        "jobId": job.id,
        "orgId": phone.owner.org_id,
        "sceneId": scene.id,
        "status": "completed",
    }
    (other,) = tablet.pushes()
    assert (other.payload, colleagues.pushes()) == (push.payload, [])
    assert other.headers["authorization"] == push.headers["authorization"]


def test_a_conversations_answer_is_announced(phone, models):
    phone.owner.ask(models.script(Say("Hello")), title="Chat").settled()

    assert phone.alerts() == [("Chat", "Finished.")]


def test_a_question_an_approval_and_a_failure_each_replace_the_alert_before(phone, probe):
    guarded = step("guarded", "guarded", ["ask"], **probe().input)
    broken = step("broken", "http_request", ["guarded"], url={"$from": "ask", "path": "missing"})
    job = phone.owner.plan(QUESTION, guarded, broken, title="Deploy")
    job.settled()
    phone.pushes()
    call = job.send("Yes").call_when("guarded", status="waiting")
    phone.pushes()
    expect(job.act_on(call, "approve"))
    job.settled()

    said = ["Has a question for you.", "Needs your approval.", "Failed."]
    assert phone.alerts() == [("Deploy", body) for body in said]
    assert [it.payload.get("waitingFor") for it in phone.pushes()] == ["question", "approval", None]
    assert {it.headers["apns-collapse-id"] for it in phone.pushes()} == {job.id}


def test_the_longest_title_and_id_fit(phone):
    finish(phone.owner, title="𝄞" * 200, id="𝄞" * 200)

    assert phone.alerts() == [("𝄞" * 119 + "…", "Finished.")]


def test_stopped_jobs_operations_queued_jobs_and_tasks_end_in_silence(phone):
    api, queue = phone.owner, Queue(phone.owner)
    api.plan(step("nap", "sleep", seconds=600)).stop()
    executed = queue.post("execute", action="notify_user", params={"content": "Hi"})
    api.job(executed.json()["data"]["changes"]["jobId"]).settled()
    queue.enqueue()
    queue.ack(queue.fetch())
    task = expect(api.post("/tasks", json={"type": "import"}), 201)
    for status in ("running", "completed"):
        expect(api.patch(f"/tasks/{task['id']}/status", json={"status": status}))

    assert phone.pushes() == []


def test_a_queue_full_of_held_jobs_causes_one_alert(phone):
    queue = Queue(phone.owner, "refunds")
    expect(queue.post("approval-policies", name="all", queue="refunds"))
    expect(queue.post("enqueue/batch", jobs=[{"queue": "refunds", "payload": {}}] * 100), 201)
    assert {queue.state(queue.enqueue()) for _ in range(3)} == {"held"}

    assert phone.alerts() == [("Queue refunds", "Has work that needs you.")]


def test_a_token_moves_to_whoever_registered_it_last_and_only_they_can_remove_it(phone, team):
    first, second, path = phone.owner, team.register(), f"/v1/devices/{phone.token}"
    phone.register(second)
    problem(first.delete(path), 404)
    finish(first, "First's")
    finish(second, "Second's")
    phone.pushes()
    assert expect(second.delete(path)) == {"data": True}
    finish(second, "Too late")

    assert phone.alerts() == [("Second's", "Finished.")]


def test_the_device_that_was_registered_longest_ago_makes_room(phone, phone_of):
    newer = [phone_of(phone.owner) for _ in range(MOST_DEVICES)]

    assert (phone.is_registered, newer[0].is_registered) == (False, True)


def test_a_device_hears_no_more_than_its_login_or_key_could_read(phone, phone_of, team):
    owner = team.log_in(phone.owner.email)
    key = expect(owner.post("/v1/api-keys", json={}), 201)
    keyed, elsewhere = phone_of(team.stranger(key["key"])), team.register().new_scene()
    elsewhere.add_member(owner, "member")
    expect(phone.owner.post("/auth/logout"))
    finish(owner, "Elsewhere", scene_id=elsewhere.id)
    finish(owner, "At home")
    keyed.pushes()
    expect(owner.delete(f"/v1/api-keys/{key['id']}"))
    finish(owner, "Revoked")

    assert (phone.alerts(), keyed.alerts()) == ([], [("At home", "Finished.")])


@pytest.mark.parametrize("meanwhile", ["removed", "deleted", "answered", "handed on"])
def test_an_alert_that_had_to_wait_is_checked_again(phone_of, team, apns, meanwhile):
    scene = team.register().new_scene()
    phone = phone_of(member := team.join(scene, "member"))
    apns.refuse(phone.token, 503, "ServiceUnavailable")
    job = member.plan(QUESTION, step("nap", "sleep", ["ask"], seconds=600), scene_id=scene.id)
    phone.wait_for_postponement()
    {
        "removed": lambda: expect(scene.api.delete(f"{scene.path}/members/{member.member_id}")),
        "deleted": lambda: expect(member.delete(job.path)),
        "answered": lambda: job.send("Yes"),
        "handed on": lambda: phone.register(scene.api),
    }[meanwhile]()
    phone.skip_pause()

    assert phone.pushes() == []


@pytest.mark.parametrize(
    ("status", "reason", "seconds_ago", "is_kept"),
    [
        (410, "Unregistered", 0, False),
        (410, "ExpiredToken", 0, False),
        (410, "Unregistered", 3600, True),
        (400, "BadDeviceToken", None, False),
        (400, "DeviceTokenNotForTopic", None, False),
        (403, "Forbidden", None, True),
    ],
)
def test_a_dead_token_is_dropped_unless_it_was_registered_since(
    phone, apns, pushing, status, reason, seconds_ago, is_kept
):
    when = {} if seconds_ago is None else {"timestamp": int(time.time() - seconds_ago + 1) * 1000}
    apns.refuse(phone.token, status, reason, **when)
    finish(phone.owner)

    assert (phone.pushes(), apns.tries[phone.token], phone.is_registered) == ([], 1, is_kept)
    assert reason in pushing.output
    assert phone.token not in pushing.output


def test_an_alert_outlasts_an_outage_and_a_crash(phone, apns, pushing):
    apns.is_down = True
    finish(phone.owner)
    eventually(lambda: apns.tries[phone.token])
    pushing.kill(family=True)
    apns.is_down = False
    pushing.start()
    phone.skip_pause()

    assert phone.alerts() == [("Report", "Finished.")]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "token"),
        ({"token": "<5f0c 5f0c>"}, "token"),
        ({"token": "5f0c", "platform": "android"}, "platform"),
        ({"token": "5f0c", "appVersion": "1" * 101}, "appVersion"),
    ],
)
def test_bad_input_is_named(pushing, body, field):
    assert problem(pushing.api.post("/v1/devices/register", json=body)).startswith(f"{field}: ")


def test_without_apns_the_setting_is_named_and_there_is_no_device_to_remove(api):
    refused = api.post("/v1/devices/register", json={"token": "5f0c"})

    assert "PERDURE_APNS_URL" in problem(refused, 501)
    assert problem(api.delete("/v1/devices/5f0c"), 404) == "You have no device with that token."


def test_a_loops_questions_share_an_alert_while_earlier_ones_wait(phone):
    nap = step("nap", "sleep", seconds={"$item": ""})
    loop = {"for_each": [0, 0.2, 0.4], "calls": [nap, QUESTION | {"waits_for": ["nap"]}]}
    job = phone.owner.plan(loop, title="Review")
    job.until(lambda it: len(it.calls(waiting_for="question")) == 3)

    assert phone.alerts() == [("Review", "Has a question for you.")]
