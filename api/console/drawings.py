"""Where things go in a plan's graph, a timeline and a chart. The templates draw them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean

from perdure.clock import now
from perdure.external_events.waiting import WaitForEvent
from perdure.jobs.outlines import OuterCall
from perdure.jobs.records import CallRecord
from perdure.tools.builtin import PROMPT_USER, SLEEP

_MARGIN = 16
_MOST_LABELLED = 100
_ONLY_WAIT = (PROMPT_USER, SLEEP, WaitForEvent.tool.name)


@dataclass(frozen=True)
class Grid:
    """A node's size, and the distances from one to the next."""

    width: int
    height: int
    column: int
    row: int
    has_labels: bool


_LABELLED, _DENSE = Grid(168, 52, 212, 68, True), Grid(16, 16, 28, 22, False)


@dataclass(frozen=True)
class Node:
    step: OuterCall
    position: int
    x: int
    y: int


@dataclass(frozen=True)
class Graph:
    grid: Grid
    nodes: list[Node]
    passed: str
    """The edges whose source is no longer in the way, as one SVG path."""
    ahead: str
    width: int
    height: int


def lay_out(outline: Sequence[OuterCall]) -> Graph:
    """In columns by depth. Within one, a step stands near those that it waits for."""
    steps = {it.step_id: it for it in outline if it.step_id and not it.superseded_by}
    positions = {call.id: position for position, call in enumerate(outline, 1)}
    grid = _LABELLED if len(steps) <= _MOST_LABELLED else _DENSE
    needs = {name: step.waits_for or [] for name, step in steps.items()}
    columns, nodes = _by_depth(needs), dict[str, Node]()
    tallest = max(map(len, columns), default=0)
    for number, column in enumerate(columns):
        column.sort(key=lambda name: fmean([nodes[it].y for it in needs[name]] or [0]))
        # Centred, unless that would put it out of sight.
        top = _MARGIN + min(tallest - len(column), 4) * grid.row // 2
        for row, name in enumerate(column):
            x, y = _MARGIN + number * grid.column, top + row * grid.row
            nodes[name] = Node(steps[name], positions[steps[name].id], x, y)

    passed, ahead = list[str](), list[str]()
    for name, sources in needs.items():
        for source in sources:
            edges = passed if steps[source].has_passed else ahead
            edges.append(_curve(grid, nodes[source], nodes[name]))
    width = max((node.x for node in nodes.values()), default=0) + grid.width + _MARGIN
    height = max((node.y for node in nodes.values()), default=0) + grid.height + _MARGIN
    return Graph(grid, list(nodes.values()), "".join(passed), "".join(ahead), width, height)


def _by_depth(needs: Mapping[str, list[str]]) -> list[list[str]]:
    depth: dict[str, int] = {}
    for name in TopologicalSorter(needs).static_order():
        depth[name] = max((depth[it] + 1 for it in needs[name]), default=0)
    columns: list[list[str]] = [[] for _ in set(depth.values())]
    for name in needs:
        columns[depth[name]].append(name)
    return columns


def _curve(grid: Grid, source: Node, target: Node) -> str:
    x, y, to_y = source.x + grid.width, source.y + grid.height // 2, target.y + grid.height // 2
    bend = (grid.column - grid.width) // 2
    return f"M{x} {y}C{x + bend} {y} {target.x - bend} {to_y} {target.x} {to_y}"


@dataclass(frozen=True)
class Span:
    """In percent of the whole timeline."""

    call: CallRecord
    created: float
    started: float
    ended: float


def time_spans(calls: Sequence[CallRecord]) -> tuple[list[Span], float]:
    """With the timeline's length in milliseconds.

    No stretch is drawn longer than the longest call, or a night's wait would crowd out the rest.
    """
    moment = now()
    times = [
        (it.created_at, it.started_at or it.completed_at or moment, it.completed_at or moment)
        for it in calls
    ]
    worked = (it.duration_ms or 0 for it in calls if it.tool not in _ONLY_WAIT)
    longest = timedelta(milliseconds=max([*worked, 100]))
    instants = sorted({instant for each in times for instant in each}) or [moment]
    drawn = list(
        accumulate((min(b - a, longest) for a, b in pairwise(instants)), initial=timedelta())
    )
    whole = drawn[-1] or longest
    place = {
        instant: round(99 * (it / whole), 2) for instant, it in zip(instants, drawn, strict=True)
    }
    spans = [
        Span(call, *(place[it] for it in each)) for call, each in zip(calls, times, strict=True)
    ]
    return spans, (instants[-1] - instants[0]) / timedelta(milliseconds=1)


@dataclass(frozen=True)
class Bar:
    start: datetime
    amount: float
    percent: float


def bars(
    amounts: Mapping[datetime, float], first: datetime, step: timedelta
) -> tuple[list[Bar], float]:
    """One for each step from `first` until now, and the round figure that is 100 percent."""
    highest = max(amounts.values(), default=0) or 1
    power = 10 ** math.floor(math.log10(highest))
    top = next(
        power * factor for factor in (1, 2, 4, 6, 8, 10) if power * factor >= highest * 0.999
    )
    starts = (first + number * step for number in range((now() - first) // step + 1))
    return [Bar(it, amounts.get(it, 0), 100 * amounts.get(it, 0) / top) for it in starts], top
