"""What the SDK raises."""

from typing import Any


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


class StepFailed(PerdureError):
    """A step of a pipeline has failed. Every replay raises this again until the step is retried.

    `error` is the reason, which for an exception is its class and its message. `output` is what a
    failed tool gave, such as the reply to an HTTP request.
    """

    def __init__(self, step: str, error: str, output: dict[str, Any] | None = None) -> None:
        super().__init__(step, error, output)
        self.step = step
        self.error = error
        self.output = output or {}

    def __str__(self) -> str:
        return f"The step {self.step!r} failed: {self.error}"


class OutcomeUnknown(StepFailed):
    """A step that is not retry-safe was cut off, so its effect may or may not have happened."""


class PipelineError(PerdureError):
    """A mistake in a pipeline's code, such as a name used twice. Catching it saves no job."""


class AppNotFound(PerdureError):
    """The worker was given a file that is missing, or that has no one `App`."""


class NotRecordable(PerdureError):
    """A value is not JSON, or is too large. The message is the reason alone."""

    def about(self, subject: str, value: object) -> str:
        kind = type(value).__qualname__
        return f"{subject} returned a value of type {kind}, which cannot be recorded: {self}."


class FailJob(PerdureError):
    """Fails the job with this message as its whole error, and no traceback."""


class IgnoredFieldsWarning(UserWarning):
    """A request had fields that the server does not know, which are often misspelled."""
