"""The one exception for bad input, and the wording that messages share."""

import os
import sys
from collections.abc import Iterable


class PyfrontError(Exception):
    """An error that the user can fix. Commands print it without a traceback."""


class BadAudioError(PyfrontError):
    """An error for audio that is empty, cut off or unreadable: the only kind that may be skipped on request."""


class located:
    """A context manager that prefixes `where` to any `PyfrontError` raised inside. It is a class for speed."""

    def __init__(self, where: object) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, PyfrontError):
            raise type(error)(f"{self._where}: {error}") from None


def require(condition: object, message: str) -> None:
    """Raise `PyfrontError` unless the condition holds."""
    if not condition:
        raise PyfrontError(message)


def describe_os_error(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)


def say(message: str) -> None:
    """Print a message to standard error."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def shown(path: os.PathLike[str]) -> str:
    """Format a path relative to the current folder if it lies inside it, so that messages are short."""
    inside = str(path).removeprefix(f"{os.getcwd()}/")
    return str(path) if inside.startswith(("-", "~")) else inside


def first_few(items: Iterable[object], shown: int = 5) -> str:
    """Join the first `shown` items with commas, and say how many more there are."""
    names = [str(item) for item in items]
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


def unknown(kind: str, name: object, valid: Iterable[str]) -> PyfrontError:
    """Return the error for a name that is not among the valid ones, with the closest match as a hint."""
    import difflib  # imported here, or it would slow every command's start

    choices = sorted(valid)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {first_few(choices, 40) or 'nothing'}"
    return PyfrontError(f"unknown {kind} '{name}'; {hint}")
