"""Ways of writing months and weekdays that people expect of cron, and that cronsim refuses."""

import re

_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_WEEKDAYS = "SUNDAY MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY"
_RANGE = re.compile(r"([0-9]{1,2})-([0-9]{1,2})(?:/([1-9][0-9]?))?")


def in_numbers(expression: str) -> str:
    """Names become numbers, and a range that passes the end of a week or year becomes a list."""
    *times, months, weekdays = expression.upper().split()
    return " ".join([*times, _field(months, _MONTHS, 1), _field(weekdays, _WEEKDAYS, 0)])


def _field(field: str, names: str, first: int) -> str:
    numbers = {
        name[:length]: str(number)
        for number, name in enumerate(names.split(), first)
        for length in range(3, len(name) + 1)
    }
    field = re.sub("[A-Z]+", lambda name: numbers.get(name[0], name[0]), field)
    return ",".join(_unwrapped(term, first, len(names.split())) for term in field.split(","))


def _unwrapped(term: str, first: int, count: int) -> str:
    if not (parts := _RANGE.fullmatch(term)):
        return term
    start, end, step = map(int, parts.groups("1"))
    if not first <= end < start <= count:  # Sunday is also 7
        return term
    return ",".join(str((it - first) % count + first) for it in range(start, end + count + 1, step))
