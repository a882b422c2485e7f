"""Conversations and plans: the jobs whose calls the cluster's own workers carry out."""

from decimal import Decimal

from tests.chaos.checks import HELD
from tests.chaos.jobs.user import User
from tests.chaos.records import Call, Event
from tests.harness.client import step

# An answer costs two cents, so both limits are often reached.
_CAP = Decimal("0.05")
_SHARED_BUDGET = Decimal("0.30")
_NUMBERS_PER_BUDGET = 200


class Watcher(User):
    """Follows its job's stream, and decides the calls that wait for approval."""

    def __init__(self, world, number):
        super().__init__(world, number)
        self.number = number
        self.path = f"/api/jobs/{self.name}"
        self._stream = f"{self.path}/stream?partial=delta"
        self._cursor = "0"
        self._approves = self.random.random() < 0.8

    async def create(self, **body):
        await self.client.send("POST", "/api/jobs", {"id": self.name, "title": self.name} | body)
        self.acknowledged("created")

    async def attend(self):
        """Gives the frame that says why the job has come to rest."""
        while (done := await self._read_on())["waiting_for"] == "approval":
            for call in (await self.client.get(self.path))["calls"]:
                if call["waiting_for"] == "approval":
                    await self._decide(call["id"])
        return done

    async def audit(self):
        detail = await self.client.get(self.path)
        job, record = detail["job"], self.record
        record.state = HELD if job["waiting_for"] == "budget" else job["state"]
        record.error = job["error"]
        self.found("created")
        record.calls = calls_in(detail)
        for call in detail["calls"]:
            if decision := call["decision"]:
                self.found(f"{'approve' if decision['approved'] else 'reject'} {call['id']}")
        for message in detail["messages"]:
            if message["role"] == "user":
                self.found(message["content"].partition(": ")[0])
        if job["status"] != "running":
            await self._read_on()  # a message whose reply was lost may have come in late
            await self.client.follow(self._stream, "0", _noting_in(record.log), is_fickle=False)

    async def _read_on(self):
        note = _noting_in(self.record.seen)
        done, self._cursor = await self.client.follow(self._stream, self._cursor, note)
        return done

    async def _decide(self, call_id):
        verb = "approve" if self._approves else "reject"
        path = f"{self.path}/calls/{call_id}/{verb}"
        await self.client.send("POST", path, {}, if_repeated=[409])
        self.acknowledged(f"{verb} {call_id}")


def calls_in(detail):
    fields = "id", "tool", "status", "attempt", "partial", "error", "step_id"
    return [Call(*(call[it] for it in fields)) for call in detail["calls"]]


def _noting_in(events):
    def note(frame):
        (call,) = frame.data["calls"]
        about = call["id"], call["status"], call["attempt"]
        events.append(Event(int(frame.id), call["partial_delta"], *about))

    return note


class Conversation(Watcher):
    kind = "conversation"

    async def drive(self):
        opening = self._order("lookup", "effect", "guarded")
        follow_up = self._order("lookup", "effect") if self.random.random() < 0.6 else None
        is_impatient = self.random.random() < 0.3
        await self.create(message=f"opening: {opening}", **await self._limit())
        self.acknowledged("opening")
        if follow_up and (is_impatient or (await self.attend())["state"] == "completed"):
            label, _ = await self.client.send_anew(
                f"{self.path}/input",
                "follow-up",
                lambda label: {"content": f"{label}: {follow_up}", "mode": "queue"},
            )
            self.acknowledged(label)
        await self.attend()

    def _order(self, *offered):
        tools = [tool for tool in offered if self.random.random() < 0.5]
        return self.world.model.order(self.name, tools, self.random.uniform(0, 1))

    async def _limit(self):
        """A cap of its own, a budget that it shares with its neighbours, or neither."""
        budgets, chance = self.world.records.budgets, self.random.random()
        if chance < 0.15:
            self.record.budget = f"cap of {self.name}"
            budgets[self.record.budget] = _CAP
            return {"max_cost_usd": float(_CAP)}
        if chance < 0.5:
            team = self.record.budget = f"team-{self.number // _NUMBERS_PER_BUDGET}"
            if team not in budgets:
                limits = {"daily_usd": float(_SHARED_BUDGET)}
                budget = {"scope": "tag", "target": f"team:{team}", "limits": limits}
                await self.client.send("POST", "/api/v1/budgets", budget)
                budgets[team] = _SHARED_BUDGET
            return {"tags": {"team": team}}
        return {}


class Plan(Watcher):
    kind = "plan"

    async def drive(self):
        await self.create(calls=self.steps())
        await self.attend()

    def steps(self):
        steps = []
        for name in "abcd"[: self.random.randint(2, 4)]:
            (tool,) = self.random.choices(["effect", "lookup", "sleep", "guarded"], [4, 3, 2, 1])
            waits_for = [it["id"] for it in steps if self.random.random() < 0.6]
            labels = {} if tool == "sleep" else {"job": self.name, "step": name}
            steps.append(step(name, tool, waits_for, seconds=self.random.uniform(0, 2), **labels))
        return steps


class Loop(Plan):
    """Each item has an unsafe step, which the tool knows by the item's name, and one more."""

    kind = "loop"

    def steps(self):
        items = [f"each[{index}].do" for index in range(self.random.randint(2, 6))]
        about = {"job": self.name, "step": {"$item": ""}, "seconds": self.random.uniform(0, 1)}
        then = self.random.choice(
            [step("then", "lookup", ["do"], **about), step("then", "sleep", ["do"], seconds=1)]
        )
        loop = {
            "id": "each",
            "for_each": items,
            "concurrency": self.random.randint(1, 3),
            "tolerate_failures": self.random.choice([0, 1, "all"]),
            "calls": [step("do", "effect", **about), then],
        }
        self.record.items = len(items)
        return [loop]
