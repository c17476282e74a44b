"""One value of a program, to any number of digits, removable singularities included."""

from __future__ import annotations

from collections.abc import Sequence

import mpmath

from renewalsum.model import AccuracyError, DoesNotExistError
from renewalsum.model._base import Expr, working_digits

from .arithmetic import Digits, Scalar
from .operations import Tracked
from .program import Program

MOST_DIGITS = 2000
_NEGLIGIBLE = 400
"""A value is zero once it is this many digits below what was asked for; no float is as small."""
_GUARD_DIGITS = 15
_MOST_GROWTH = 40
"""The working precision may grow to this multiple of what a negligible value needs."""
_FAR, _NEAR = 25, 45
"""A singular point is approached to this many digits past those asked for, and then to this many."""
_VANISHING = 1e-8
"""A value that shrinks by this between the two approaches tends to zero, at least as a root does."""
_NOISE_GROWTH = 1e6
"""A magnitude that grows so much with the precision comes from a division by rounding noise."""


class _Singular(Exception):
    """The expression divides by zero at this point."""


def precise(program: Program, point: Sequence[Expr], digits: int) -> mpmath.mpf:
    """The value at `point`, a sequence of SymPy rationals, right to `digits`."""
    try:
        return mpmath.mpmathify(_settled(program, point, digits, None))
    except _Singular:
        pass
    try:
        far, near = (_settled(program, point, digits + 2, digits + n) for n in (_FAR, _NEAR))
    except _Singular:
        raise DoesNotExistError("the formula is undefined at and around this point") from None
    with working_digits(digits + _GUARD_DIGITS) as mp:
        if abs(near) <= abs(far) * _VANISHING:
            return mpmath.mpf(0)
        if abs(near - far) > abs(near) * mp.mpf(10) ** -digits:
            raise DoesNotExistError("the formula has a pole at this point; choose other values")
    return mpmath.mpmathify(near)


def _settled(program: Program, point: Sequence[Expr], digits: int, distance: int | None) -> Scalar:
    """Raise the working precision until two runs agree and the cancellation is paid for."""
    working = digits + _GUARD_DIGITS + 3 * (distance or 0)
    before: Tracked | None = None
    while working < _MOST_GROWTH * (digits + _NEGLIGIBLE):
        with working_digits(working) as mp:
            found = _run(mp, program, point, distance)
            found = Tracked(found.value, found.size)
            if before and distance is None and found.size > _NOISE_GROWTH * before.size:
                raise _Singular
            rounding = found.size * program.margin * mp.mpf(10) ** -working
            allowed = abs(found.value) * mp.mpf(10) ** -(digits + 1)
            if before and rounding <= allowed and abs(found.value - before.value) <= allowed:
                if abs(found.value.imag) > allowed:
                    raise DoesNotExistError("the formula is not real at this point")
                return found.value.real
            if abs(found.value) <= rounding <= mp.mpf(10) ** -(digits + _NEGLIGIBLE):
                return mp.zero
            working += _GUARD_DIGITS if rounding <= allowed else working
            before = found
    raise AccuracyError(f"the formula still cancels at {working} digits; use method='matrix'")


def _run(
    mp: mpmath.MPContext, program: Program, point: Sequence[Expr], distance: int | None
) -> Tracked:
    values = [mp.mpf(x.p) / x.q for x in point]
    if distance is not None:  # each argument moves by a different amount, so that no tie survives
        step = mp.mpf(10) ** -distance
        scale = min((min(abs(x), 1 / abs(x)) for x in values if x), default=1)
        values = [x + (abs(x) or scale) * step * mp.log(n + 2) for n, x in enumerate(values)]
    try:
        found = program.run(Digits(mp), [Tracked(x, None, 1 if x >= 0 else -1) for x in values])
    except (ZeroDivisionError, ValueError):
        raise _Singular from None
    except mp.NoConvergence:
        raise AccuracyError(
            "a series in the formula does not converge here; use method='ode'"
        ) from None
    if not mp.isfinite(found.value):
        raise _Singular
    return found
