"""A job's descendants, drawn as a tree."""

from collections.abc import Callable
from dataclasses import dataclass

from perdure.cli.replies import Job
from perdure.cli.terminal import phrases
from perdure.cli.terminal.figures import dollars
from perdure.cli.terminal.printable import one_line
from perdure.documents import JsonObject
from perdure.jobs.states import JobState

ReadChildren = Callable[[str, int], list[JsonObject]]
"""A job's first children, given its id and a limit."""


@dataclass(frozen=True)
class Branch:
    job: JsonObject
    children: "Tree"


@dataclass(frozen=True)
class Tree:
    branches: list[Branch]
    has_more: bool = False

    @property
    def size(self) -> int:
        return sum(1 + branch.children.size for branch in self.branches)

    def as_json(self) -> JsonObject:
        children = [branch.job | branch.children.as_json() for branch in self.branches]
        return {"children": children, "has_more_children": self.has_more}

    def lines(self) -> list[str]:
        lines: list[str] = []
        for branch in self.branches:
            is_last = branch is self.branches[-1] and not self.has_more
            fork, stem = ("└─ ", "   ") if is_last else ("├─ ", "│  ")
            lines.append(fork + describe(Job.model_validate(branch.job)))
            lines += (stem + line for line in branch.children.lines())
        return [*lines, "└─ …"] if self.has_more else lines


def read_tree(read_children: ReadChildren, job_id: str, most: int) -> Tree:
    """At most so many jobs. A job's children come before its grandchildren."""
    found = read_children(job_id, most + 1) if most else []
    branches, room = [], max(most - len(found), 0)
    for child in found[:most]:
        has_children = child["total_descendants"] or child["continued_in"]
        below = read_tree(read_children, child["id"], room) if has_children else Tree([])
        branches.append(Branch(child, below))
        room -= below.size
    return Tree(branches, has_more=len(found) > most or not most)


def describe(job: Job) -> str:
    is_blocked = job.state is JobState.BLOCKED
    standing = f"waiting {phrases.awaited(job.waiting_for)}" if is_blocked else job.state
    cost = "cost unknown" if job.total_cost is None else job.total_cost and dollars(job.total_cost)
    facts = (standing, cost, job.id, job.error and one_line(job.error))
    return f"{one_line(job.title, 40)}  {' · '.join(str(it) for it in facts if it)}"
