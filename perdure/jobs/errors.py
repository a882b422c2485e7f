"""What can be wrong with a request about a job."""

from perdure.errors import Conflict, InvalidState, NotFound
from perdure.wording import quote


class JobNotFound(NotFound):
    def __init__(self, job_id: str) -> None:
        super().__init__(f"There is no job {quote(job_id)}.")


class CallNotFound(NotFound):
    def __init__(self, call_id: str) -> None:
        super().__init__(f"The job has no call {quote(call_id)}.")


class CallNotWaiting(InvalidState):
    pass


class AlreadyDecided(Conflict):
    pass


class JobIdTaken(Conflict):
    def __init__(self, job_id: str) -> None:
        super().__init__(f"id: {quote(job_id)} already names a job from a different request.")


class JobContinued(InvalidState):
    def __init__(self, child_id: str) -> None:
        super().__init__(f"This conversation has been continued in job {child_id}. Use that one.")
