"""Tidying this process's environment before anything reads it."""

from collections.abc import MutableMapping


def trim_values(environment: MutableMapping[str, str]) -> None:
    """A value from a mounted secret, or from a file saved on Windows, ends in a line break.

    SDKs read their own variables, under names that nobody can list, so every value is trimmed.
    One of several lines is kept whole, since OpenSSH refuses a key without its last line break.
    """
    for name, value in list(environment.items()):
        if (trimmed := value.strip()) != value and "\n" not in trimmed:
            environment[name] = trimmed
