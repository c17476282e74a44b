"""The exceptions. Each message gives the cause, the value and what to do instead."""

import difflib
from collections.abc import Iterable


class RenewalSumError(Exception):
    """A request outside the mathematics, or past a stated limit."""


class ParameterError(RenewalSumError, ValueError):
    """An argument of the wrong kind, or outside its domain."""


class DoesNotExistError(RenewalSumError, ValueError):
    """The quantity is infinite or undefined, such as the variance of a heavy tail."""


class UnsupportedError(RenewalSumError):
    """The quantity exists, but the chosen route cannot compute it for this model."""


class NoClosedFormError(UnsupportedError):
    """No closed form can be derived; a numeric route is named instead."""


class LimitError(UnsupportedError):
    """The request is larger than a stated size limit."""


class AccuracyError(UnsupportedError):
    """A solver could not reach a usable accuracy, so it returns nothing."""


class AccuracyWarning(UserWarning):
    """A number is usable, but less accurate than the route's stated tolerance."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest match, or else all the choices."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return f"choose from {', '.join(names.values())}" if names else "there are none to choose from"
