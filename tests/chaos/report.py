"""A run in a page: what was done, how soon the cluster recovered, and what was broken."""

import statistics
from collections import Counter, defaultdict

from tests.chaos.checks import RULES

_MOST_SHOWN = 5


def report(records, violations):
    sections = _counts(records), _recoveries(records), _verdicts(violations)
    return "\n\n".join("\n".join(lines) for lines in sections)


def _counts(records):
    jobs = records.jobs
    for kind in sorted({job.kind for job in jobs}):
        states = Counter(job.state or "missing" for job in jobs if job.kind == kind)
        yield f"{kind:<14}{states.total():>6}  {_listed(states)}"
    errors = [call.error or "" for job in jobs for call in job.calls]
    runs = [run for job in jobs for run in job.runs]
    counts = {
        "Traffic": records.traffic,
        "Checked": {
            "acknowledgements": sum(len(job.acknowledged) for job in jobs),
            "events": sum(len(job.seen) for job in jobs),
            "budgets": len(records.budgets),
        },
        "Work": {
            "model calls": len(records.generations),
            "tool runs": len(records.executions),
            "deliveries": len(records.deliveries),
            "outcomes unknown": sum("Outcome unknown" in error for error in errors),
        },
        "Fan-out": {
            "items": sum(job.items for job in jobs),
            "children": sum(len(job.children) for job in jobs),
            "events taken": sum(len(job.taken) for job in jobs),
        },
        "Schedules": {
            "runs": sum(bool(run.child_id) for run in runs),
            "times missed in outages": sum(run.times for run in runs if not run.child_id),
        },
    }
    yield ""
    yield from (f"{title:<11}{_listed(counted)}" for title, counted in counts.items())


def _listed(counted):
    return ", ".join(f"{count:,} {what}" for what, count in Counter(counted).most_common())


def _recoveries(records):
    """A template is left out of the open jobs, since it lasts as long as its owner likes."""
    jobs = [job for job in records.jobs if job.ended_at and job.kind != "template"]
    by_kind = defaultdict(list)
    for fault in records.faults:
        lifted = fault.lifted_at
        last_end = max([lifted, *(job.ended_at for job in jobs if job.began_at < lifted)])
        served_at = fault.served_at or float("inf")
        by_kind[fault.kind].append((served_at - lifted, last_end - lifted))
    yield f"{'Seconds from its end until':<32}{'a new job is done':>20}{'open jobs are done':>20}"
    yield f"{'Fault':<26}{'count':>6}" + f"{'median':>13}{'max':>7}" * 2
    for kind, pairs in sorted(by_kind.items()):
        columns = zip(*pairs, strict=True)
        figures = "".join(f"{statistics.median(it):>13.1f}{max(it):>7.1f}" for it in columns)
        yield f"{kind:<26}{len(pairs):>6}{figures}"


def _verdicts(violations):
    for rule in RULES:
        found = violations.get(rule, [])
        yield f"BROKEN  {rule} ({len(found)})" if found else f"ok      {rule}"
        yield from (f"          {violation}" for violation in found[:_MOST_SHOWN])
