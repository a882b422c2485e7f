"""What a job's calls have used. A cost that is not known is never counted as nothing."""

from typing import NamedTuple

from perdure.cli.replies import Call, Job
from perdure.cli.terminal.figures import dollars
from perdure.jobs.states import CallStatus


class Usage(NamedTuple):
    tokens_in: int = 0
    tokens_out: int = 0
    known_cost: float = 0
    unpriced_calls: int = 0

    @classmethod
    def of(cls, call: Call) -> "Usage":
        was_refused = call.status is CallStatus.FAILED and not (call.partial or call.input_tokens)
        was_sent = call.attempt > 0 and call.started_at is not None  # a hold takes its start back
        is_unpriced = call.cost is None and was_sent and not was_refused
        return cls(call.input_tokens or 0, call.output_tokens or 0, call.cost or 0, is_unpriced)

    def plus(self, other: "Usage", times: int = 1) -> "Usage":
        return Usage._make(mine + times * its for mine, its in zip(self, other, strict=True))

    def __str__(self) -> str:
        known = round(self.known_cost, 12)
        if self.unpriced_calls:
            cost = f"at least {dollars(known)}" if known else "cost unknown"
        elif self.tokens_in or self.tokens_out or known:
            cost = dollars(known)
        else:
            return "no tokens used"
        tokens = f"{self.tokens_in:,} tokens in, {self.tokens_out:,} out · "
        return tokens + cost if self.tokens_in else cost


class Tally:
    """A running total, to which a call can be added again as it changes."""

    def __init__(self) -> None:
        self.total = Usage()
        self._by_call: dict[str, Usage] = {}

    def add(self, call: Call) -> None:
        if call.is_generation or call.input_tokens or call.cost:  # workers report usage too
            usage, earlier = Usage.of(call), self._by_call.get(call.id, Usage())
            self.total = self.total.plus(earlier, -1).plus(usage)
            self._by_call[call.id] = usage

    def for_whole(self, job: Job) -> Usage:
        """From the job's own totals, since not all of its calls or descendants were seen."""
        known = self.total.known_cost if job.total_cost is None else job.total_cost
        return Usage(job.total_input_tokens, job.total_output_tokens, known, job.total_cost is None)
