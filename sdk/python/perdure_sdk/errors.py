"""What the SDK raises."""


class PerdureError(Exception):
    """The base of every error of the SDK."""


class ConnectionFailed(PerdureError):
    """No whole reply came. If `was_sent` is true, the server may have acted on the request."""

    def __init__(self, message: str, was_sent: bool = True) -> None:
        super().__init__(message)
        self.was_sent = was_sent


class APIError(PerdureError):
    """The server refused a request. The message is the server's own sentence."""

    def __init__(
        self,
        message: str,
        status: int = 500,
        code: str | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.retry_after = retry_after


class JobError(PerdureError):
    """A job ended without a result."""

    def __init__(self, message: str, job_id: str = "") -> None:
        super().__init__(message)
        self.job_id = job_id


class JobFailed(JobError):
    """The message is the job's `error`."""


class JobCancelled(JobError):
    """The job was stopped or rejected."""


class IgnoredFieldsWarning(UserWarning):
    """A request had fields that the server does not know, which are often misspelled."""
