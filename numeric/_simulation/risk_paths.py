"""Simulating compound sums, portfolios and life contracts, by their definitions."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from renewalsum.derive._quantities import of_period
from renewalsum.model import Compound, Law, Period, Portfolio, UnsupportedError
from renewalsum.model._base import Array, Expr, Value, exact, is_symbolic, real
from renewalsum.model._risks import Contract
from renewalsum.numeric._renewal import curve, expected_count, is_discrete

from .paths import in_tasks

_BLOCK = 2**19
_REBUILT = 20_000
"""The cost, in claims, of building a risk again for one path's value of a factor."""
Levels = Mapping[Expr, Array]
"""The value of each factor on each path."""


def _sums(counts: Array, draw: Callable[[Array], Array]) -> Array:
    """For each path, the sum of that many draws. `draw` is given the path of each."""
    ends, found = np.cumsum(counts), np.zeros(len(counts))
    for first in range(0, ends[-1], _BLOCK):
        taken = np.diff(np.clip(ends, first, first + _BLOCK), prepend=first)
        paths = np.repeat(np.arange(len(counts)), taken)
        found += np.bincount(paths, draw(paths), len(counts))
    return found


def _repeated(risk: Any, counts: Array, rng: np.random.Generator, levels: Levels) -> Array:
    return _sums(
        counts,
        lambda paths: _draws(risk, len(paths), rng, {x: y[paths] for x, y in levels.items()}),
    )


def _columns(
    risk: Portfolio, pairs: Any, size: int, rng: np.random.Generator, levels: Levels
) -> Any:
    if risk.factor is not None:
        levels = {**levels, risk.factor.parameter: _draws(risk.factor.law, size, rng, levels)}
    for kind, copies in pairs:
        yield _repeated(kind, np.full(size, int(real(copies))), rng, levels)


def _draws(risk: Any, size: int, rng: np.random.Generator, levels: Levels) -> Array:
    levels = {x: y for x, y in levels.items() if x in risk.free_symbols}

    def number(given: Value) -> Array:
        return (
            curve(exact(given), *levels)(0.0, *levels.values())
            if is_symbolic(given)
            else real(given)
        )

    if isinstance(risk, Portfolio):
        return sum(_columns(risk, risk._kinds.items(), size, rng, levels))
    for extreme in (np.min, np.max) if levels else ():  # the factor must keep the risk valid
        risk.subs({x: extreme(y) for x, y in levels.items()})
    with contextlib.suppress(*[UnsupportedError] * bool(levels)):
        if isinstance(risk, Compound):
            return _repeated(risk.claims, risk.counts._draw(rng, size, number), rng, levels)
        if isinstance(risk, Law):
            return (risk._varying(number) if levels else risk)._draw(rng, (size,))
    if levels:
        rows, index = np.unique(np.transpose(list(levels.values())), axis=0, return_inverse=True)
        parts = zip(rows, np.bincount(index.ravel()), strict=True)
        found = np.empty(size)
        found[np.argsort(index.ravel(), kind="stable")] = np.concatenate(
            [_draws(risk.subs(dict(zip(levels, x, strict=True))), n, rng, {}) for x, n in parts]
        )
        return found
    if isinstance(risk, Contract):
        return risk._value(risk._wait._draw(rng, (size,)))
    from .statistics import draws_of

    return draws_of(of_period(risk, "moment", [0]), size=size, seed=rng, progress=False)[:, 0]


def _claims(risk: Any) -> float:
    """Roughly the number of draws on one path."""
    if isinstance(risk, Portfolio):
        if (factor := risk.factor) is None:
            return sum(real(n) * _claims(x) for x, n in risk._kinds.items())
        slow = (x for x in risk._kinds if isinstance(x, Contract | Period) and x.free_symbols)
        extra = 0 if is_discrete(factor.law) else _REBUILT * len(list(slow))
        return _claims(risk._given(factor.law._typical)) + extra
    if isinstance(risk, Period):
        return (
            min(
                expected_count(risk.model, real(risk.horizon)),
                1e3 if risk.horizon == np.inf else 1e18,
            )
            + 1
        )
    return 1 + (risk.counts._typical if isinstance(risk, Compound) else 0)


def _task(risk: Any, apart: bool, size: int, seed: Any) -> Array:
    rng = np.random.default_rng(seed)
    if not apart:
        return _draws(risk, size, rng, {})[:, None]
    pairs = zip(risk.risks, risk.copies, strict=True)
    return np.column_stack(list(_columns(risk, pairs, size, rng, {})))


def totals(risk: Any, apart: bool = False, **options: Any) -> Array:
    """Draws as one column, or if `apart` a column for each risk of a portfolio."""
    risk._require_numbers()
    return in_tasks(partial(_task, risk, apart), _claims(risk), **options)
