"""Random pipelines, which change between one worker and the next."""

import asyncio
import itertools
from collections import Counter
from dataclasses import dataclass

from perdure_sdk import App, OutcomeUnknown, StepFailed

LEAVES = ("unsafe", "unsafe", "safe", "failing", "sleep", "notice")


@dataclass
class Node:
    kind: str
    name: str
    children: list


class Program:
    def __init__(self, name, random, on_effect):
        self.name = name
        self.runs = Counter()
        self._random, self._on_effect = random, on_effect
        self._numbers = itertools.count()
        self._nodes = [self._node(depth=0) for _ in range(random.randint(3, 5))]

    def _node(self, depth):
        kind = self._random.choice(LEAVES + (("gather", "map") if depth < 2 else ()))
        children = [] if kind in LEAVES else [self._node(depth + 1) for _ in range(2)]
        return Node(kind, f"{kind}{next(self._numbers)}", children)

    def change(self, nodes=None):
        """Adds, removes and reorders steps, at every level."""
        nodes = self._nodes if nodes is None else nodes
        self._random.shuffle(nodes)
        if self._random.random() < 0.5:
            nodes.pop()
        if not nodes or self._random.random() < 0.5:
            nodes.append(self._node(depth=2))
        for node in nodes:
            if node.children:
                self.change(node.children)

    def leaves(self, nodes=None, scope=""):
        """The kind of each step of today's program, by its full name."""
        found = {}
        for node in self._nodes if nodes is None else nodes:
            if node.kind in LEAVES:
                found[scope + node.name] = node.kind
            for inner in self._scopes(node, scope):
                found |= self.leaves(node.children, inner)
        return found

    def _scopes(self, node, scope):
        return {"gather": [scope], "map": [f"{scope}{node.name}[{n}]." for n in (0, 1)]}.get(
            node.kind, []
        )

    def app(self):
        app = App(self.name)

        async def unsafe(name, fails):
            self.runs[name] += 1
            await self._on_effect()
            if fails:
                raise ValueError(name)
            return [name, self.runs[name]]

        @app.step(retry_safe=True)
        async def safe(name, fails):
            return await unsafe(name, fails)

        async def leaf(ctx, node, name):
            if node.kind == "sleep":
                return await ctx.sleep(node.name, 0)
            if node.kind == "notice":
                return await ctx.tool(node.name, "notify_user", {"content": name})
            function = safe if node.kind == "safe" else unsafe
            try:
                return await ctx.step(node.name, function, name, node.kind == "failing")
            except OutcomeUnknown:
                return "unknown"
            except StepFailed as failure:
                return failure.error

        async def run(ctx, nodes, scope, results):
            for node in nodes:
                if node.kind == "gather":
                    await asyncio.gather(*(run(ctx, [it], scope, results) for it in node.children))
                elif node.kind == "map":
                    await ctx.map(
                        node.name,
                        lambda ctx, inner, node=node: run(ctx, node.children, inner, results),
                        self._scopes(node, scope),
                    )
                else:
                    results[scope + node.name] = await leaf(ctx, node, scope + node.name)
            return results

        @app.pipeline(name=self.name)
        async def main(ctx):
            return await run(ctx, self._nodes, "", {})

        return app
