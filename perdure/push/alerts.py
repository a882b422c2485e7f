"""Which changes of a job are worth an alert, and what it says."""

from perdure.documents import JsonObject
from perdure.ids import digest_of
from perdure.jobs.change import JobChange
from perdure.jobs.states import FOR_A_PERSON, JobKind, JobState, WaitingFor
from perdure.jobs.tables import Job
from perdure.webhooks.announcements import new_need
from perdure.wording import shorten

_ENDS = (JobState.COMPLETED, JobState.FAILED)  # whoever stops a job knows that they did
_TITLE_CHARS = 120  # with at most six bytes each, which keeps a payload far below Apple's 4 KB

# Nothing that a job said or did is quoted, since an alert passes Apple and shows on a lock screen.
_WORDS: dict[str, str] = {
    JobState.COMPLETED: "Finished.",
    JobState.FAILED: "Failed.",
    WaitingFor.APPROVAL: "Needs your approval.",
    WaitingFor.QUESTION: "Has a question for you.",
    WaitingFor.LIMIT: "Has reached its limit.",
    WaitingFor.BUDGET: "Is held by a budget.",
    WaitingFor.HOLD: "Is held for review.",
}


def news_in(change: JobChange) -> str | None:
    """The state that the job has ended in, or what it has begun to wait for."""
    job = change.job
    if not change.kind.is_announced:
        return None
    if not job.state.has_ended:
        need = new_need(change)
        is_repeat = need and "calls" in need and _joins_waiting_items(change)
        return str(need["waitingFor"]) if need and not is_repeat else None
    # Programs start these by the thousand, and collect the results themselves.
    is_routine = job.kind is JobKind.QUEUED or job.operation is not None or job.root_id
    is_over = change.state_changed and job.state in _ENDS and not job.continued_in
    return job.state if is_over and not is_routine else None


def _joins_waiting_items(change: JobChange) -> bool:
    """A loop may ask 100,000 times. While earlier items still wait, one alert stands for all."""
    asking = [call for call in change.calls.values() if call.waiting_for in FOR_A_PERSON]
    earlier = {call.loop_id for call in asking if call.id not in change.touched} - {None}
    return all(call.loop_id in earlier for call in asking if call.id in change.touched)


def is_current(news: str, job: Job) -> bool:
    """A late alert must not replace a newer one, or call someone to what has been dealt with."""
    if job.kind is JobKind.QUEUED:
        return True  # it speaks for others of its queue too
    return job.state == news if news in _ENDS else job.needs_person


def subject_of(job: Job) -> str:
    """A device shows one alert for each. All the jobs of a queue share theirs."""
    return digest_of(f"{job.org_id} {job.queue}") if job.kind is JobKind.QUEUED else job.id


def payload_for(news: str, job: Job) -> JsonObject:
    title, body = job.title, _WORDS.get(news, "Needs you.")
    if job.kind is JobKind.QUEUED:
        title, body = f"Queue {job.queue}", "Has work that needs you."
    alert = {"title": shorten(title, _TITLE_CHARS), "body": body}
    return {
        "aps": {"alert": alert, "sound": "default", "thread-id": job.scene_id or job.org_id},
        "jobId": job.public_id,
        "orgId": job.org_id,
        "sceneId": job.scene_id,
    } | ({"status": news} if news in _ENDS else {"status": "waiting", "waitingFor": news})
