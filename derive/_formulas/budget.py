"""A limit on the processor time of SymPy's searches, some of which never return."""

from __future__ import annotations

import inspect
import itertools
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from renewalsum.model import LimitError

Result = TypeVar("Result")

SECONDS = 4.0
"""As long as one waits at a prompt. What SymPy has not found by then, it seldom finds."""
_CALLS_BETWEEN_LOOKS = 500
"""Reading the clock costs about as much as ten calls."""


class _OutOfTime(BaseException):
    """Like an interrupt from the keyboard, it passes through handlers of ordinary errors."""


def within_budget(work: Callable[[], Result], task: str, remedy: str) -> Result:
    """The result of `work`, or a `LimitError` once it has had its share of the processor.

    The clock is read as functions are called. Unlike a signal, that works in any thread and on
    any system, and a busy machine does not shorten the allowance.
    """
    deadline = time.thread_time() + SECONDS
    calls = itertools.count()

    def watch(frame: FrameType, _event: str, _argument: object) -> None:
        if next(calls) % _CALLS_BETWEEN_LOOKS or time.thread_time() < deadline:
            return
        # Python drops an exception from a finaliser, or from a generator that is being closed.
        code = frame.f_code
        in_sympy = frame.f_globals.get("__name__", "").startswith(("sympy.", "mpmath."))
        if in_sympy and not code.co_flags & inspect.CO_GENERATOR and code.co_name != "<module>":
            raise _OutOfTime

    before = sys.gettrace()
    sys.settrace(watch)
    try:
        return work()
    except _OutOfTime:
        raise LimitError(f"{task} was given up after {SECONDS:g} seconds; {remedy}") from None
    finally:
        sys.settrace(before)
