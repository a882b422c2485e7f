"""What an app's workers are woken by."""

from perdure.jobs.progress import queue_subject


def app_subject(org_id: str, app: str) -> str:
    """One of its jobs wants a worker."""
    return queue_subject(org_id, f"/{app}")  # no queue's name has a slash


def news_subject(job_id: str) -> str:
    """One of the server's calls has changed, or the job's lease has been taken away."""
    return f"!{job_id}"
