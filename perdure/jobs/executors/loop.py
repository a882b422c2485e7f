"""A `for_each` step's own call, which runs for as long as its items do. See `jobs/loops.py`."""

from perdure.jobs.change import JobChange
from perdure.jobs.executors.base import Executor
from perdure.jobs.states import CallStatus
from perdure.jobs.tables import Call


class ForEach(Executor):
    is_parked_while_running = False

    def handles(self, call: Call) -> bool:
        return call.spec.loop is not None

    async def start(self, change: JobChange, call: Call) -> None:
        call.started_at = change.now
        change.move(call, CallStatus.RUNNING)
