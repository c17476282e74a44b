"""Many digits, without touching the precision that mpmath shares with every thread and caller."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import mpmath
import sympy as sp

from .types import Expr

SYMPY_PRECISION = threading.RLock()
"""SymPy sets mpmath's shared precision while it evaluates, so threads hold this and take turns."""
_own = threading.local()


@contextmanager
def working_digits(digits: int) -> Iterator[mpmath.MPContext]:
    """This thread's own mpmath context, at that precision: use `mp.exp` for `mpmath.exp`.

    Its numbers compute at the precision of this context. One that leaves the thread, through a
    cache or to the user, must first pass through `mpmath.mpmathify`, which keeps every digit.

    >>> with working_digits(30) as mp:
    ...     print(mp.sqrt(2))
    1.41421356237309504880168872421
    """
    if not hasattr(_own, "context"):
        _own.context = mpmath.MPContext()
    with _own.context.workdps(digits):
        yield _own.context


def evaluated(expr: Expr, digits: int = 15) -> Expr:
    """`expr.evalf(digits)`, safe among threads."""
    with SYMPY_PRECISION:
        return sp.N(expr, digits)
