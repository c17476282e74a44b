"""The value of a formula that has no symbols left, to any number of digits."""

from __future__ import annotations

import sympy as sp

from renewalsum.derive._algebra import nodes
from renewalsum.model._base import Expr, substitute

from .forms import Form

_MOST_WORKING_DIGITS = 2000
"""How much cancellation is paid for. A sum that has cancelled even then is zero."""
_GUARD_DIGITS = 15
_MOST_WALKED_NODES = 5000
"""SymPy evaluates a piece again each time that it appears, which is slow in a larger tree."""


def value_of(form: Form, digits: int) -> Expr:
    expr = form.written_out()
    if not form.names or nodes(expr, _MOST_WALKED_NODES) <= _MOST_WALKED_NODES:
        return _without_noise(expr.evalf(digits, maxn=digits + _MOST_WORKING_DIGITS), digits)
    working = digits + _GUARD_DIGITS
    before = _by_names(form, working)
    while (working := 2 * working) <= 2 * (digits + _MOST_WORKING_DIGITS):
        found = _by_names(form, working)
        if not found.is_finite or abs(found - before) < abs(found) / 10 ** (digits + 1):
            return _without_noise(found.evalf(digits), digits)
        before = found
    return sp.Float(0)


def _by_names(form: Form, digits: int) -> Expr:
    """Each named piece is evaluated once, and what cancels between them is lost."""
    values: dict[Expr, Expr] = {}
    for name, meaning in reversed(list(form.names.items())):
        values[name] = substitute(meaning, values).evalf(digits)
    found: Expr = substitute(form.body, values).evalf(digits)
    return found


def _without_noise(number: Expr, digits: int) -> Expr:
    """The number without a part that is only rounding, such as conjugate terms leave."""
    along, across = number.as_real_imag()
    if not (along.is_Number and across.is_Number):
        return number
    if along.is_finite and not along.is_comparable:  # This is a float with no right digit.
        along = sp.S.Zero
    if not across.is_comparable or abs(across) <= abs(along) / 10 ** (digits - 1):
        across = sp.S.Zero
    found: Expr = along + sp.I * across
    return found
