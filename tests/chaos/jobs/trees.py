"""Trees: a plan starts several conversations under one cap. Some are stopped at a random moment."""

import asyncio
from decimal import Decimal

from tests.chaos.jobs.calls import Watcher, calls_in
from tests.chaos.records import Child, Money

# A child costs two or four cents.
_CAPS = Decimal("0.07"), Decimal(1)
_SECONDS_TO_SETTLE = 60
"""For a stop to reach the children, and for the last costs to reach the root."""


class Tree(Watcher):
    kind = "tree"

    async def drive(self):
        cap = self.random.choice(_CAPS)
        self.record.budget = f"cap of {self.name}"
        self.world.records.budgets[self.record.budget] = cap
        orders = [self._order(index) for index in range(self.random.randint(2, 4))]
        each = {"id": "each", "for_each": orders, "tolerate_failures": "all", "tool": "run_job"}
        each["input"] = {"message": {"$item": ""}}
        patience = self.random.uniform(0, 4) if self.random.random() < 0.4 else None
        await self.create(calls=[each], max_cost_usd=float(cap), tags={"tree": self.name})
        if patience is not None:
            await asyncio.sleep(patience)
        if patience is not None or (await self.attend())["waiting_for"] == "budget":
            reply = await self.client.send("POST", f"{self.path}/stop")
            if reply.json()["status"] == "stopped":
                self.acknowledged("stopped")
            await self.attend()

    async def audit(self):
        record = self.record
        for _ in range(_SECONDS_TO_SETTLE):
            record.children, record.money = await self._children(), await self._money()
            if record.money.adds_up and not any(child.is_open for child in record.children):
                break
            await asyncio.sleep(1)
        await super().audit()
        if record.state == "cancelled":
            self.found("stopped")

    def _order(self, index):
        tools = [tool for tool in ("lookup", "effect") if self.random.random() < 0.4]
        return self.world.model.order(f"{self.name}/{index}", tools, self.random.uniform(0, 1))

    async def _children(self):
        items = {it["id"]: it["item_index"] for it in (await self.client.get(self.path))["calls"]}
        children = []
        for job in (await self.client.get(f"{self.path}/children"))["jobs"]:
            detail = await self.client.get(f"/api/jobs/{job['id']}")
            name = f"{self.name}/{items[job['parent_call_id']]}"
            state, error = detail["job"]["state"], detail["job"]["error"]
            children.append(Child(name, state, calls_in(detail), error))
        return children

    async def _money(self):
        total = (await self.client.get(self.path))["job"]["total_cost"]
        groups = (await self.client.get("/api/v1/usage/summary?group_by=tag:tree"))["groups"]
        return Money(total, sum(it["cost_usd"] for it in groups if it["key"] == self.name))
