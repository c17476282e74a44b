"""One value of a program, to any number of digits, removable singularities included."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mpmath

from renewalsum.model import AccuracyError, DoesNotExistError
from renewalsum.model._base import Expr

from .arithmetic import Digits
from .program import Program, Tracked

MOST_DIGITS = 2000
_NEGLIGIBLE = 400
"""A value is zero once it is this many digits below what was asked for; no float is as small."""


class _Singular(Exception):
    """The expression divides by zero at this point."""


def precise(program: Program, point: Sequence[Expr], digits: int) -> Any:
    """The value at `point`, a sequence of SymPy rationals, as an mpf right to `digits`."""
    try:
        return _settled(program, point, digits, None)
    except _Singular:
        pass
    try:  # approach the point twice, the second time much more closely
        far, near = (_settled(program, point, digits + 2, n) for n in (digits + 25, digits + 45))
    except _Singular:
        raise DoesNotExistError("the formula is undefined at and around this point") from None
    if abs(near) <= abs(far) * 1e-8:
        return mpmath.mpf(0)
    with mpmath.workdps(digits + 10):
        if abs(near - far) > abs(near) * mpmath.mpf(10) ** -digits:
            raise DoesNotExistError("the formula has a pole at this point; choose other values")
    return near


def _settled(program: Program, point: Sequence[Expr], digits: int, distance: int | None) -> Any:
    """Raise the working precision until two runs agree and the cancellation is paid for."""
    working, before, largest = digits + 15 + 3 * (distance or 0), None, None
    while working < 40 * (digits + _NEGLIGIBLE):
        with mpmath.workdps(working):
            found = _run(program, point, distance)
            size, unit = found.size * program.margin, mpmath.mpf(10) ** -working
            # A magnitude that grows with the precision is a division by rounding noise.
            if largest is not None and size > 1e6 * largest and distance is None:
                raise _Singular
            allowed = abs(found.value) * mpmath.mpf(10) ** -(digits + 1)
            if (
                size * unit <= allowed
                and before is not None
                and abs(found.value - before) <= allowed
            ):
                if abs(found.value.imag) > allowed:
                    raise DoesNotExistError("the formula is not real at this point")
                return found.value.real
            if abs(found.value) <= size * unit <= mpmath.mpf(10) ** -(digits + _NEGLIGIBLE):
                return mpmath.mpf(0)
            working += 15 if size * unit <= allowed else working
            before, largest = found.value, size
    raise AccuracyError(f"the formula still cancels at {working} digits; use method='matrix'")


def _run(program: Program, point: Sequence[Expr], distance: int | None) -> Tracked:
    values = [mpmath.mpf(x.p) / x.q for x in point]
    if distance is not None:  # each argument moves by a different amount, so that no tie survives
        step = mpmath.mpf(10) ** -distance
        scale = min((min(abs(x), 1 / abs(x)) for x in values if x), default=1)
        values = [x + (abs(x) or scale) * step * mpmath.log(n + 2) for n, x in enumerate(values)]
    try:
        found = program.run(Digits(), [Tracked(x, None, 1 if x >= 0 else -1) for x in values])
    except (ZeroDivisionError, ValueError):
        raise _Singular from None
    except mpmath.libmp.NoConvergence:
        raise AccuracyError(
            "a series in the formula does not converge here; use method='ode'"
        ) from None
    if not mpmath.isfinite(found.value):
        raise _Singular
    return found
