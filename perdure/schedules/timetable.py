"""When a template is due. Cron means what it means to Debian's cron, across clock changes too."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from perdure.clock import now
from perdure.documents import JsonObject
from perdure.schedules.cron_names import in_numbers
from perdure.wording import quote, suggest

_MOST_COUNTED = 10_000
_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


class Trigger(StrEnum):
    CRON = "cron"
    INTERVAL = "interval"
    WEBHOOK = "webhook"


class Schedule(BaseModel):
    """As it is stored, so add fields with defaults."""

    model_config = ConfigDict(frozen=True)

    trigger: Trigger
    cron: str | None = None
    timezone: str = "UTC"
    interval_seconds: float | None = None
    max_concurrent: int = 1
    sealed_secret: str | None = None
    recipe: JsonObject

    def first_after(self, moment: datetime) -> datetime | None:
        if self.trigger is Trigger.INTERVAL:
            return moment + timedelta(seconds=self.interval_seconds or 0)
        if self.trigger is Trigger.CRON:
            return next(_cron_times(str(self.cron), self.timezone, moment), None)
        return None

    def catch_up(self, due: datetime, moment: datetime) -> tuple[int, datetime | None]:
        """How many more times have come since `due`, and the next one after `moment`."""
        if self.trigger is Trigger.INTERVAL:
            interval = timedelta(seconds=self.interval_seconds or 0)
            missed = (moment - due) // interval
            return missed, due + (missed + 1) * interval  # on the grid, so lateness never adds up
        for missed, time in enumerate(_cron_times(str(self.cron), self.timezone, due)):
            if time > moment:
                return missed, time
            if missed == _MOST_COUNTED:
                break
        return _MOST_COUNTED, self.first_after(moment)


def _cron_times(expression: str, timezone: str, after: datetime) -> Iterator[datetime]:
    fields = _SHORTHANDS.get(expression.lower()) or in_numbers(expression)
    for local in CronSim(fields, after.astimezone(ZoneInfo(timezone))):
        # Asked within a repeated hour, cronsim may answer with that hour's first passing.
        if (time := local.astimezone(UTC)) > after:
            yield (after := time)


def _check_cron(typed: str) -> str:
    expression = " ".join(typed.split())
    try:
        if expression.lower() not in _SHORTHANDS and len(expression.split()) != 5:
            raise CronSimError("it needs five fields")
        if next(_cron_times(expression, "UTC", now()), None) is None:
            raise CronSimError("it is never due")
    except CronSimError as error:
        raise ValueError(
            f"{quote(typed)} is not a cron expression: {str(error).lower()}. Give minute, hour, "
            "day, month and weekday, such as '0 9 * * 1-5'."
        ) from None
    return expression


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def _check_timezone(typed: str) -> str:
    if zone := _zones().get(typed.strip().lower()):
        return zone
    raise ValueError(
        f"{quote(typed)} is not a time zone. Give an IANA name, such as 'America/New_York'."
        f"{suggest(typed, _zones().values())}"
    )


Cron = Annotated[str, Field(max_length=500, examples=["0 9 * * 1-5"]), AfterValidator(_check_cron)]
Timezone = Annotated[str, Field(examples=["America/New_York"]), AfterValidator(_check_timezone)]
