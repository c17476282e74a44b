"""`pin`: a closed form held to its quantity, inside a user's test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from renewalsum.derive import Formula, Quantity
from renewalsum.identities._checks import (
    AGREES,
    SCATTERED_POINTS,
    Claimed,
    Comparison,
    Points,
    Report,
    Trial,
    across_domain,
    by_route,
    claimed_as,
    compare,
    evaluated,
    given_points,
    only_at,
    trials,
)
from renewalsum.model import LimitError
from renewalsum.model._base import Expr, whole

from .proving import prove

_MOST_FAILURES_SHOWN = 3


def pin(
    expr: Claimed,
    reference: Formula | Quantity | Expr,
    at: Points | None = None,
    *,
    points: int = SCATTERED_POINTS,
) -> None:
    """Assert that your closed form has the value of `reference`, for use inside a test.

    The comparison is by value, so it survives any change in how either side is written, and symbols
    are matched by name. It is made at each point in `at`, or else at `points` seeded random points
    and at the edges of the domain, as in `check`. The quantity is computed by a numeric engine, so
    a derived formula never vouches for itself. A reference that names no quantity is evaluated.

    >>> import renewalsum as rs, sympy as sp
    >>> rate, h = sp.symbols("lambda h")
    >>> count = rs.derive.renewal_function(rs.Model(rs.Erlang(2, rate), rs.Constant(1)), horizon=h)
    >>> pin(rate * h / 2 - (1 - sp.exp(-2 * rate * h)) / 4, count)
    """
    __tracebackhide__ = True
    if not isinstance(reference, Formula | Quantity):
        reference = Formula(reference)
    mine = claimed_as(expr, reference)
    symbols = mine._symbols | reference.free_symbols
    if at is None:
        chosen = trials(mine, symbols, whole("points", points, 1))
    else:
        chosen = given_points(at, symbols)
    rows = [row for trial in chosen for row in _compared(mine, reference, trial)]
    if not rows:
        raise LimitError("the formula is too large for a float at every point; give others as at=")
    if wrong := [row for row in rows if row.verdict != AGREES]:
        scope = f"It fails at {len({x.point for x in wrong})} of {len(chosen)} points."
        scope += "" if at is None else f" {only_at(chosen)}"
        raise AssertionError(_difference(mine, wrong[:_MOST_FAILURES_SHOWN], scope))


def _compared(mine: Formula, reference: Formula | Quantity, trial: Trial) -> list[Comparison]:
    rows = []
    if mine.quantity is not None:
        rows = across_domain(mine, trial, None, partial(by_route, seed=0))
        if not rows:  # the value overflows
            return []
    if isinstance(reference, Formula) and all(row.verdict == AGREES for row in rows):
        # The formula is far sharper than any engine, which matters most beside a simulation.
        row = compare("formula", evaluated(mine, trial.point), evaluated(reference, trial.point))
        rows.append(replace(row, point=trial.label))
    return rows


def _difference(mine: Formula, wrong: Sequence[Comparison], scope: str) -> str:
    """The failures as a table and, if the prover can single one out, the term that is wrong."""
    lines = [repr(Report(mine._name.text, tuple(wrong), scope))]
    example = prove(mine).counterexample
    return "\n".join(lines + (example._about_term() if example else []))
