"""Retries and forks of a loop whose items start children, which wait for events."""

import pytest

from tests.harness.client import expect, step
from tests.harness.waiting import eventually


class Orders:
    """For each order, a child ships it, waits for its payment, and files it."""

    def __init__(self, api, probe):
        self.api = api
        self.shipping = {name: probe() for name in "ab"}
        self.filing = {name: probe() for name in "ab"}
        self._child = api.plan(
            step("ship", "effect", probe={"$param": "shipping"}),
            step("paid", "wait_for_event", ["ship"], key={"$param": "name"}),
            step("file", "fussy", ["paid"], probe={"$param": "filing"}),
            schedule={"trigger": "webhook"},
            params={"name": "-", "shipping": "-", "filing": "-"},
        )

    def start(self, **options):
        orders = [
            {"name": it, "shipping": self.shipping[it].path, "filing": self.filing[it].path}
            for it in "ab"
        ]
        body = [
            step("run", "run_job", template_id=self._child.id, params={"$item": ""}),
            step("signed", "wait_for_event", ["run"], key="signed"),
        ]
        return self.api.plan(
            {"id": "each", "for_each": {"$param": "orders"}, "calls": body, **options},
            step("end", "notify_user", ["each"], content="All done."),
            params={"orders": orders},
        )

    def send(self, *keys, data=None):
        for key in keys:
            expect(self.api.post("/api/v1/events", json={"key": key, "data": data}), 201)

    def waiting_child(self, root, index):
        call = root.call_when(step_id=f"each[{index}].run", waiting_for="child")
        child = self.api.job(call["served_by"])
        child.call_when(waiting_for="event")
        return child

    def try_fork(self, root, at):
        return self.api.post(f"/api/v1/jobs/{root.id}/replay", json={"from": at})

    def fork(self, root, at):
        return self.api.job(expect(self.try_fork(root, at), 201)["job_id"])

    @property
    def shipped(self):
        return [it.starts for it in self.shipping.values()]


@pytest.fixture
def orders(people, probe):
    return Orders(people.register(), probe)


def signatures(detail):
    return [it["signed"]["data"] for it in detail.steps["each"]["output"]["results"]]


def test_a_stopped_tree_resumes_with_the_events_that_came_meanwhile(orders):
    root = orders.start()
    orders.send("a")
    root.call_when(step_id="each[0].signed", waiting_for="event")
    child = orders.waiting_child(root, 1)
    root.stop()
    assert child.settled().job["state"] == "cancelled"
    orders.send("b")
    for data in (1, 2):
        orders.send("signed", data=data)

    detail = root.send("Again").settled()
    assert (signatures(detail), detail.job["total_descendants"]) == ([1, 2], 2)
    assert orders.shipped == [1, 1]


def test_a_retry_of_a_failed_item_resumes_its_child_and_takes_no_event_twice(orders):
    orders.filing["b"].close()
    root = orders.start(concurrency=1)
    orders.send("signed", data=1)
    orders.send("a", "b")
    failed = root.settled()
    assert "each[1].run: The job" in failed.job["error"]
    orders.filing["b"].open()

    expect(root.act_on(failed.steps["each[1].run"], "retry"))
    root.call_when(step_id="each[1].signed", waiting_for="event")
    orders.send("signed", data=2)
    assert (signatures(root.settled()), orders.shipped) == ([1, 2], [1, 1])


def test_a_loops_retries_resume_the_child_that_failed(orders):
    orders.filing["a"].close()
    root = orders.start(retries=5)
    orders.send("a", "b", "signed", "signed")
    eventually(lambda: root.get().steps["each[0].run"]["earlier_errors"])
    orders.filing["a"].open()

    assert (root.settled().answers, orders.shipped) == (["All done."], [1, 1])


def test_a_fork_of_one_item_has_its_own_child_and_takes_only_later_events(orders):
    root = orders.start(concurrency=1)
    orders.send("a", "b")
    for data in (1, 2):
        orders.send("signed", data=data)
    root.settled()

    fork = orders.fork(root, "each[1].run")
    child = orders.waiting_child(fork, 1)
    orders.send("b")
    orders.send("signed", data=3)
    detail = fork.settled()
    assert (signatures(detail), orders.shipped) == ([1, 3], [1, 2])
    assert (child.get().job["root_job_id"], detail.job["total_descendants"]) == (fork.id, 1)
    assert signatures(root.get()) == [1, 2]


def test_a_fork_waits_for_running_children_and_then_outlives_its_source(orders):
    root = orders.start()
    orders.send("a")
    root.call_when(step_id="each[0].signed", waiting_for="event")
    orders.waiting_child(root, 1)
    assert "is under way" in orders.try_fork(root, "each[0].signed").text
    orders.send("b")
    root.call_when(step_id="each[1].signed", waiting_for="event")

    fork = orders.fork(root, "each[0].signed")
    expect(orders.api.delete(root.path))
    for data in (1, 2):
        orders.send("signed", data=data)
    assert (sorted(signatures(fork.settled())), orders.shipped) == ([1, 2], [1, 1])


def test_a_fork_does_not_repeat_what_another_items_stopped_child_has_done(orders):
    root = orders.start()
    orders.send("a")
    root.call_when(step_id="each[0].signed", waiting_for="event")
    orders.waiting_child(root, 1)
    root.stop()

    fork = orders.fork(root, "each[0].signed")
    orders.send("b", "signed", "signed")
    detail = fork.settled()
    left = detail.steps["each[1].run"]
    assert f"retry its call, {left['id']}" in detail.job["error"]
    assert (detail.statuses["each[0].signed"], orders.shipped) == ("completed", [1, 1])

    expect(fork.act_on(left, "retry"))
    assert (fork.settled().answers, orders.shipped) == (["All done."], [1, 2])


def test_a_fork_does_not_repeat_a_child_whose_step_is_between_two_tries(orders):
    orders.filing["b"].close()
    root = orders.start(retries=100)
    orders.send("a", "b")
    root.call_when(step_id="each[0].signed", waiting_for="event")
    root.until(lambda it: len(it.steps["each[1].run"]["earlier_errors"] or ()) > 1)

    assert "is under way" in orders.try_fork(root, "each[0].signed").text
    root.stop()
