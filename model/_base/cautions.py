"""Warnings about accuracy, which can be gathered without touching Python's shared filters."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import AccuracyWarning

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` at the user's line, unless `gathered_warnings` is listening."""
    if (gathered := _gathered.get()) is not None:
        gathered.append(message)
        return
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "renewalsum":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """The messages of this thread's `warn_accuracy` calls, which are listed and not issued."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)
