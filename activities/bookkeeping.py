"""The two activities that only touch Postgres."""

from temporalio import activity

from activities.reports import report
from perdure.errors import PerdureError, Unavailable
from perdure.jobs import execution
from perdure.jobs.operator_signals import apply_operator_signal
from perdure.orchestration.contract import (
    OPERATOR_ACTIVITY,
    REFRESH_ACTIVITY,
    OperatorSignal,
    Report,
)
from perdure.services import Services


class Bookkeeper:
    def __init__(self, services: Services) -> None:
        self._services = services

    @activity.defn(name=REFRESH_ACTIVITY)
    async def refresh(self, job_id: str) -> Report:
        return await report(execution.refresh(self._services.jobs, job_id))

    @activity.defn(name=OPERATOR_ACTIVITY)
    async def apply_operator_signal(self, sent: OperatorSignal) -> Report:
        try:
            return await report(apply_operator_signal(self._services, sent))
        except Unavailable:
            raise
        except PerdureError as error:
            refused = await self.refresh(sent.job_id)
            return refused.model_copy(update={"refusal": f"{sent.signal}: {error}"})
