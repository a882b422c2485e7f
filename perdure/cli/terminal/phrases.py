"""Calls and their costs in a few words."""

import time
from collections.abc import Collection

from perdure.cli.replies import Call
from perdure.cli.terminal.figures import dollars, duration
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.documents import dump_json
from perdure.jobs.states import CallStatus, WaitingFor

GLIMPSE_CHARS = 60


def name(call: Call) -> str:
    tool = call.input.get("model", call.tool) if call.is_generation else call.tool
    return one_line(f"{call.step_id} ({tool})" if call.step_id else tool, 100)


def request(call: Call) -> str:
    return "" if call.is_generation or not call.input else one_line(dump_json(call.input))


def doing(call: Call) -> str:
    if call.waiting_for is WaitingFor.WORKER:
        return f"waiting for a queue's worker to finish {call.served_by}"
    if call.waiting_for is WaitingFor.EVENT:
        return f"waiting for the event {one_line(call.input['key'])}"
    if call.waiting_for:
        return "waiting for you"
    if call.due_at:
        left = duration(max(0, call.due_at / 1000 - time.time()))
        return f"{left} left" if call.status is CallStatus.RUNNING else f"trying again in {left}"
    if call.partial and not call.is_reply:
        return one_line(call.partial[-GLIMPSE_CHARS:])
    if call.reasoning and not call.partial:
        return f"thinking: {one_line(call.reasoning[-GLIMPSE_CHARS:])}"
    return request(call)


def result(call: Call) -> str:
    """A call's text if it has any, and otherwise its whole output."""
    content = (call.output or {}).get("content")
    return content if isinstance(content, str) and content else exact_json(call.output)


def usage(generations: Collection[Call]) -> str:
    """What these model calls have used. A cost that is not known is never counted as nothing."""
    tokens_in = sum(call.input_tokens or 0 for call in generations)
    tokens_out = sum(call.output_tokens or 0 for call in generations)
    known = sum(call.cost or 0 for call in generations)
    if any(map(_has_unknown_cost, generations)):
        cost = f"at least {dollars(known)}" if known else "cost unknown"
    elif tokens_in or tokens_out:
        cost = dollars(known)
    else:
        return "no tokens used"
    return f"{tokens_in:,} tokens in, {tokens_out:,} out · {cost}" if tokens_in else cost


def _has_unknown_cost(call: Call) -> bool:
    was_refused = call.status is CallStatus.FAILED and not call.partial and not call.input_tokens
    was_sent = call.attempt > 0 and call.started_at is not None  # a hold takes its start back
    return call.cost is None and was_sent and not was_refused
