"""The dates within a period that matter to what changes with the calendar."""

from __future__ import annotations

import contextlib
from functools import lru_cache

import numpy as np

from renewalsum.model._base import Array, Expr, ParameterError, exact, substitute
from renewalsum.model._laws import Law

from .corners import compiled, corners_of, has_corners
from .time import t, varies

_STEPS = 8192
"""Of a period, between the dates that are probed."""
_MOST_CORNERS = 1200
"""Of one stair: a century of months. Later ones are so many that any two meshes differ."""
_ROUNDING, _INSIDE = 1e-13, 1e-9
"""Shares of a period: a corner that close to an end is on it, and a date that far is inside."""
_ODD_SHARE = 0.381966011250105
"""Of a step. It keeps probes off round dates, at which a season may vanish for an instant."""


@lru_cache(maxsize=256)
def corner_dates(expressions: tuple[Expr, ...], start: float, length: float) -> Array:
    """The times since `start`, within that `length`, at which some of these have a kink or a jump."""
    if not any(map(has_corners, expressions)):
        return np.empty(0)
    probes = start + length * np.linspace(0, 1, _STEPS + 1)
    found = corners_of(expressions, t, probes, _MOST_CORNERS) - start
    return found[(found > _ROUNDING * length) & (found < (1 - _ROUNDING) * length)]


@np.errstate(all="ignore")
def _telling_dates(law: Law, start: float, length: float) -> Array:
    """The quarters of the period, and where each parameter is least, greatest, or nearest a bound."""
    parameters = tuple(filter(varies, law._expressions()))
    edges = np.union1d(corner_dates(parameters, start, length), np.linspace(0, length, _STEPS + 1))
    probes = start + edges[:-1] + _ODD_SHARE * np.diff(edges)
    chosen = {len(probes) * n // 4 for n in (1, 2, 3)}
    for level in {*parameters, *(x.lhs - x.rhs for x in law._conditions())}:
        if level.free_symbols == {t}:
            heights = compiled(level, t)(probes)
            chosen |= {int(np.argmin(heights)), int(np.argmax(heights))}
    return probes[sorted(chosen)]


def _on(law: Law, date: float) -> Law:
    """The law on that date, with plain numbers for its parameters."""

    def number(parameter: Expr) -> Expr:
        found = substitute(parameter, {t: exact(date)})
        return found if found.free_symbols else found.evalf()

    try:
        return law._map(number)
    except ParameterError as error:
        raise ParameterError(f"at time {date:.4g}, {error}") from None


@lru_cache(maxsize=256)
def laws_over(law: Law, start: float, length: float, closed: bool = False) -> tuple[Law, ...]:
    """The law at some dates of a period, in order. They show its sizes, and which moments it has.

    A step on the last date belongs to the next period, unless this one is `closed`.
    """
    if not varies(law):
        return (law,)
    steps = any(map(has_corners, law._expressions()))
    last = 1 - _INSIDE if steps and not closed else 1
    found = {x: _on(law, x) for x in _telling_dates(law, start, length)} if length else {}
    for date in (start + length * _INSIDE, start + length * last):
        with contextlib.suppress(ParameterError):  # it may shrink to nothing at an end
            found[date] = _on(law, date)
    return tuple(found[date] for date in sorted(found)) or (_on(law, start),)
