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


class IgnoredFieldsWarning(UserWarning):
    """A request had fields that the server does not know, which are often misspelled."""
