from datetime import UTC, datetime

import pytest
from pydantic import TypeAdapter, ValidationError

from perdure.schedules.timetable import Cron, Schedule, Trigger


def times_of(expression):
    schedule = Schedule(
        trigger=Trigger.CRON, cron=TypeAdapter(Cron).validate_python(expression), recipe={}
    )
    time = datetime(2026, 1, 1, tzinfo=UTC)
    return [time := schedule.first_after(time) for _ in range(15)]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("* * SAT-SUN", "* * 6-7"),
        ("* * mon-sun", "* * *"),
        ("* * 6-0", "* * 0,6"),
        ("* * FRI-MON,WED", "* * 0,1,3,5,6"),
        ("* * FRI-TUE/2", "* * 0,2,5"),
        ("* * 7-1", "* * 0,1"),
        ("* * Tues-Thursday", "* * 2-4"),
        ("* * FRI#2,5L", "* * 5#2,5L"),
        ("1 NOV-February *", "1 1,2,11,12 *"),
        ("L Sept *", "L 9 *"),
    ],
)
def test_names_and_ranges_mean_what_people_mean(typed, meant):
    assert times_of(f"0 9 {typed}") == times_of(f"0 9 {meant}")


@pytest.mark.parametrize("typed", ["* * SAT-FUN", "* * 8-1", "* 12-0 *", "* MON *", "* * 6-0/0"])
def test_a_bad_name_or_range_is_refused(typed):
    with pytest.raises(ValidationError, match=r"not a cron expression: bad (month|day-of-week)"):
        times_of(f"0 9 {typed}")
