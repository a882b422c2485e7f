"""A conversation's title: the start of its message at once, and a model's wording later."""

from decimal import Decimal

from perdure.documents import clean_text
from perdure.events.tables import EventType
from perdure.jobs.lookup import JobRef
from perdure.jobs.progress import view_of
from perdure.jobs.store import JobStore
from perdure.orchestration.contract import JobView
from perdure.wording import shorten

MAX_TITLE_CHARS = 500
_AUTOMATIC_TITLE_CHARS = 80


def provisional_title(text: str) -> str:
    return shorten(" ".join(text[: 10 * _AUTOMATIC_TITLE_CHARS].split()), _AUTOMATIC_TITLE_CHARS)


async def settle_title(store: JobStore, job_id: str, written: str, cost: Decimal | None) -> JobView:
    """With nothing usable written, the provisional title stays for good."""
    first_line = next(iter(written.strip().splitlines()), "")
    async with store.change(JobRef(job_id)) as change:
        job = change.job
        if not job.title_is_final:
            job.title = provisional_title(clean_text(first_line).strip("\"'*#`. ")) or job.title
            job.title_is_final, job.title_cost = True, cost
            change.note(EventType.TITLE, {"title": job.title})
    return view_of(change)
