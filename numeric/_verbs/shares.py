"""What each independent risk contributes at a quantile of their sum, and beyond it.

The measure E[X; S in dx] has the transform of S, with X's own factor replaced by minus its
derivative. So it is inverted on the same line as the law of S.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from renewalsum.model import Portfolio
from renewalsum.model._base import Array, real
from renewalsum.numeric._inversion import LEVELS, REACH, Line, Source, Work, floored
from renewalsum.numeric._mixtures import is_discrete, outcomes
from renewalsum.numeric._risks import Place, source

from .moments import moment

_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_STEP = 0.02
"""Of the damping, times the period. The derivative is then good to about 1e-10."""


def _with_slope(source: Source, line: Line) -> tuple[Array, float, Array]:
    """The log-transform less its value at the real point; that value; and minus the derivative."""
    if not source.atom[1]:
        return (zeros := np.zeros(line.stop, dtype=complex)), 0.0, zeros
    step, found = _STEP / line.period, {}
    for k in (0, *_STENCIL):
        moved = line._replace(damping=line.damping + k * step)
        logs, size = floored(source.on_line(moved, {}, Work()).logs, {})
        found[k] = logs - size, size
    drift = sum(w * found[k][1] for k, w in _STENCIL.items())
    change = sum(w * special.expm1(found[k][0]) for k, w in _STENCIL.items())
    return *found[0], -(drift * np.exp(found[0][0]) + change) / step


def shares(risk: Portfolio, law: Any, level: float, beyond: bool) -> tuple[Array, Array]:
    """For each kind of risk, its part of the VaR or if `beyond` of the TVaR, and the errors."""
    quantile, built = float(law.value_at_risk(level)), dict[Any, Source]()
    means = np.array([moment(risk._part({x: n})) if beyond else 0 for x, n in risk._kinds.items()])
    if quantile == 0:
        return means / (1 - level), 1e-11 * means
    band = law._band(int(law._index(np.array(quantile))))
    line, slopes = band.line(), cache(lambda source: _with_slope(source, line))

    @cache
    def rows(value: float | None) -> Array:
        given = (
            Portfolio(list(risk._kinds), list(risk._kinds.values()))
            if value is None
            else risk._given(value)
        )
        copies = np.array([real(n) for n in given.copies])
        sources = (
            source(x, Place(n, len(copies), built))
            for x, n in zip(given.risks, copies, strict=True)
        )
        logs, sizes, derivatives = map(np.array, zip(*map(slopes, sources), strict=True))
        whole = copies @ logs + copies @ sizes + line.points * band.floor
        return np.vstack([np.exp(whole), copies[:, None] * derivatives * np.exp(whole - logs)])

    found, factor = [], risk.factor
    for fineness in range(2, LEVELS) if factor and not is_discrete(factor.law) else [0]:
        weighted = outcomes(factor.law, fineness, REACH) if factor else [(1.0, None)]
        tails, densities = band.at(
            sum(w * rows(x) for w, x in weighted), np.append(1, means), quantile
        )
        parts = densities[:, 1:] / densities[:, :1]
        found.append(
            parts + (tails[:, 1:] - tails[:, :1] * parts) / (1 - level) if beyond else parts
        )
        change = np.abs(found[-1][0] - found[-2:][0][0])
        if len(found) > 1 and change.max() < 1e-9 * quantile:
            break
    return found[-1][0], 3 * np.abs(found[-1][0] - found[-1][1]) + change + 1e-9 * quantile
