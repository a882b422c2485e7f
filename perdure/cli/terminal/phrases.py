"""Calls, durations and costs in a few words."""

import math
import time
from collections.abc import Collection

from perdure.cli.replies import Call
from perdure.cli.terminal.printable import exact_json, one_line
from perdure.documents import dump_json
from perdure.jobs.states import CallStatus


def name(call: Call) -> str:
    tool = call.input.get("model", call.tool) if call.is_generation else call.tool
    return one_line(f"{call.step_id} ({tool})" if call.step_id else tool, 100)


def request(call: Call) -> str:
    return "" if call.is_generation or not call.input else one_line(dump_json(call.input))


def doing(call: Call) -> str:
    if call.waiting_for:
        return "waiting for you"
    if call.due_at:
        left = duration(max(0, call.due_at / 1000 - time.time()))
        return f"{left} left" if call.status is CallStatus.RUNNING else f"trying again in {left}"
    if call.partial and not call.is_reply:
        return one_line(call.partial[-60:])
    return request(call)


def result(call: Call) -> str:
    """A call's text if it has any, and otherwise its whole output."""
    content = (call.output or {}).get("content")
    return content if isinstance(content, str) and content else exact_json(call.output)


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 60:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {int(seconds % 60)} s"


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


def dollars(amount: float) -> str:
    """With enough places that the smallest cost still shows."""
    places = max(2, 1 - math.floor(math.log10(amount))) if amount > 0 else 2
    return f"${amount:,.{places}f}"


def _has_unknown_cost(call: Call) -> bool:
    was_refused = call.status is CallStatus.FAILED and not call.partial and not call.input_tokens
    return call.cost is None and call.attempt > 0 and not was_refused
