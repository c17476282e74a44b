"""The Markov form as one power series in time, for few claims whose worth changes smoothly.

Time is a share of the span, and what a claim adds is a polynomial in it. The law of the state, times
exp(rate * time) for the chain's fastest rate, then has a Taylor series in which the chain alone
gives no negative term. Each term follows from the last few, and the series shows its own error, so
no second mesh is needed. Where it does not serve, it gives None, and the panels take over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from renewalsum.model._base import Array, Complexes, Numbers
from renewalsum.numeric._evaluate import EPSILON

from .averaging import Compared
from .claims import Factors
from .frame import Frame
from .panels import TINY

_MOST_MOVES, _MOST_STATES, _MOST_FOLDS = 64, 16, 2
"""With more moves of the chain, more states, or more e-folds of interest, panels are quicker."""
_SAMPLES, _MOST_DEGREE = 25, 16
"""Chebyshev's terms beyond that degree show whether a polynomial follows the claims."""
_AIM = 1e-3
"""Of the tolerance, for the polynomial. Each claim adds its misfit to the error."""
_NOISE = 8 * EPSILON
"""Of the claims' values, beside the largest."""
_RUN = 8
"""Terms between two looks at the error. A longer chain takes one more than it has states."""
_TERMS_PER_MOVE, _TERMS_AT_REST = 5, 48
"""The longest series. A plain one needs about two terms for each move, and a tilted one more."""
_LOOSEST = 1e-3
"""With a larger share of the sum in its last run, a series may not yet fall steadily."""

Adder = Callable[[Numbers, Numbers], None]
"""From the fluxes of the last few terms, writes into its second argument what the claims add."""

_ANGLES = np.linspace(np.pi, 0, _SAMPLES)
_SHARES = (1 + np.cos(_ANGLES)) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(_SAMPLES))))
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, _MOST_DEGREE - n))
        for n in range(_MOST_DEGREE + 1)
    ]
).T
_CANCELLED = EPSILON * np.abs(_TO_POWERS).sum(axis=0)
"""The rounding of each of Chebyshev's polynomials, when it is written in powers."""


class _Fit(NamedTuple):
    powers: Numbers
    """The coefficients, from the highest power down: powers by kinds by cases."""
    misfit: Array
    """Kinds by cases."""


def _fitted(values: Numbers, tolerance: float) -> _Fit | None:
    """From the values at `_SHARES`, along the first axis."""
    # The fit is of the change in time, so that its rounding is small beside the value.
    middle = values[_SAMPLES // 2]
    series = _TO_CHEBYSHEV @ (values - middle).reshape(_SAMPLES, -1).view(float)
    series[0] += middle.ravel().view(float)
    sizes = np.abs(series)
    largest = sizes.max(axis=1).tolist()
    cut = max(_AIM * tolerance, _NOISE) * max(largest)
    count = 1 + max((n for n, x in enumerate(largest) if not x <= cut), default=0)
    if count > len(_TO_POWERS):
        return None
    powers = (_TO_POWERS[:count, :count][::-1] @ series[:count]).view(values.dtype)
    misfit = _CANCELLED[:count] @ sizes[:count] + sizes[count:].sum(axis=0)
    return _Fit(powers.reshape(-1, *middle.shape), misfit.reshape(*middle.shape, -1).sum(axis=-1))


class _Sums(NamedTuple):
    """Each is stops by 2 by cases: for the weight of all paths, and for what claims add to it."""

    values: Numbers
    sizes: Array
    """The sum of the terms' moduli."""
    errors: Array


class PowerSeries:
    def __init__(self, frame: Frame) -> None:
        form = frame.arrivals.markov
        (quiet, exits, entries), self._frame = form.numbers, frame
        self._exits, self._start = exits * frame.span, form.start(frame.age)
        self._moves = moves = max(-quiet.diagonal().min() * frame.span, 1.0)
        self._claims = float(np.abs(self._exits).sum(axis=0).max())
        """No state brings more claims than this, on average."""
        # A term holds the state, the two sums, and what the claims of each kind add. It gives the
        # first two parts of the next term.
        kinds, size = exits.shape
        onward = np.zeros((size + 2, size + 2 + kinds))
        onward[:size, :size] = (quiet * frame.span + self._exits.T @ entries).T + moves * np.eye(
            size
        )
        onward[:size, -kinds:], onward[-2:, -kinds:] = entries.T, 1
        onward[-2, :size] = onward[-1, size + 1] = moves
        self._run = run = max(_RUN, size + 1)
        most = math.ceil((_TERMS_PER_MOVE * moves + _TERMS_AT_REST) / run)
        self._orders = np.arange(most * run, dtype=float).reshape(most, run)
        self._onward = onward / (self._orders + 1)[..., None, None]

    @classmethod
    def of(cls, frame: Frame) -> PowerSeries | None:
        """A claim that changes with the date may do so between any two samples, so it is left out."""
        model, form = frame.model, frame.arrivals.markov
        if frame.dated or model._delayed or model._random_interest or form.size > _MOST_STATES:
            return None
        few = 0 < -form.numbers.quiet.diagonal().min() * frame.span <= _MOST_MOVES
        return cls(frame) if few and abs(frame.growth) <= _MOST_FOLDS else None

    def _runs(self, add: Adder, memory: int, weights: Numbers) -> Iterator[Numbers]:
        """The terms of the two sums, a run at a time. The cases start with those `weights`."""
        (kinds, size), run, cases = self._exits.shape, self._run, len(weights)
        fluxes = np.zeros((memory - 1 + run, kinds, cases), weights.dtype)
        terms = np.zeros((run + 1, size + 2 + kinds, cases), weights.dtype)
        terms[0, : size + 1] = np.append(self._start, 1)[:, None] * weights
        # All matrices are real, so complex numbers are taken as pairs of real ones.
        given, flux = terms.view(float), fluxes[memory - 1 :].view(float)
        views = [
            (given[n], flux[n], fluxes[n : n + memory], terms[n, -kinds:], given[n + 1, :-kinds])
            for n in range(run)
        ]
        for matrices in self._onward:
            for onward, (term, latest, past, added, following) in zip(matrices, views, strict=True):
                self._exits.dot(term[:size], latest)
                add(past, added)
                onward.dot(term, following)
            yield terms[:-1, size : size + 2].reshape(run, -1)
            terms[0], fluxes[: memory - 1] = terms[-1], fluxes[run:]

    def _summed(self, runs: Iterable[Numbers], stops: Array, tolerance: float) -> _Sums:
        """At some shares of the span, until a whole run is within the `tolerance` of its sum."""
        values = sizes = last = earlier = np.zeros(1)
        factors = stops[:, None] ** self._orders[:, None] * np.exp(-self._moves * stops)[:, None]
        for terms, factor in zip(runs, factors, strict=False):
            earlier, last = last, factor.dot(np.abs(terms))
            values, sizes = values + factor.dot(terms.view(float)), sizes + last
            if not np.count_nonzero(last > tolerance * sizes):
                break
        # Later runs may shrink less than the last one did.
        ratio = np.sqrt(last / (earlier + TINY))
        rest = np.where(ratio < 1, last * ratio / (1 - ratio), math.inf)
        errors = rest + EPSILON * (self._moves + _RUN) / 2 * sizes
        return _Sums(
            *(x.reshape(len(stops), 2, -1) for x in (values.view(terms.dtype), sizes, errors))
        )

    def transform(
        self, claims: Factors, tolerance: float, hasty: bool = False
    ) -> tuple[Complexes, Array] | None:
        """As `march`, and the absolute errors of the transform. If `hasty`, those may be infinite."""
        gains = claims.at(self._frame.span * _SHARES)[:, 1]
        if (fit := _fitted(gains, tolerance)) is None:
            return None
        powers, products = fit.powers, np.empty_like(fit.powers)
        ones, rows = np.ones(len(powers), gains.dtype), products.reshape(len(powers), -1)

        def add(fluxes: Numbers, out: Numbers) -> None:
            np.multiply(powers, fluxes, products)
            ones.dot(rows, out.ravel())

        runs = self._runs(add, len(powers), np.ones(claims.cases, gains.dtype))
        most = len(self._orders) // 2 if hasty else None
        found = self._summed(islice(runs, most), np.ones(1), min(tolerance, _LOOSEST))
        (whole, gained), (size, _), errors = (x[0] for x in found)
        # Near 1, the sum of what the claims add keeps the digits of 1 - transform.
        near = np.abs(gained) < 0.5
        logs = np.where(near, special.log1p(gained + 0j), np.log(whole + 0j))
        # A change of g moves the transform by the mean number of claims, over g.
        least = np.minimum(np.abs(1 + gains[_SAMPLES // 2]).min(axis=0), 1)
        moved = self._claims * np.minimum(size / least, np.maximum(size, 1))
        return logs, np.where(near, errors[1], errors[0]) + moved * fit.misfit.max(axis=0)

    def moments(self, degree: int, stops: Array, tolerance: float) -> Compared | None:
        """E[Z**n] up to that degree, by readings of the clock. The errors are those of the series."""
        frame, orders = self._frame, np.arange(degree + 1)
        worth = frame.moments(frame.elapsed(frame.span * _SHARES), degree)
        units = np.abs(worth).max(axis=0) + TINY
        if (fit := _fitted(shares := worth / units, tolerance)) is None:
            return None
        lags = orders[:, None] - orders
        maps = (fit.powers * units)[..., lags] * (
            special.binom(orders[:, None], orders) * (lags > 0)
        )

        def add(fluxes: Numbers, out: Numbers) -> None:
            np.einsum("jknm,jkm->kn", maps, fluxes, out=out)

        runs = self._runs(add, len(maps), 1.0 * (orders == 0))
        sums = self._summed(runs, stops / frame.span, tolerance)
        found = sums.values[:, 0].T
        misfit = (fit.misfit / (np.abs(shares).min(axis=0) + TINY)).max()
        errors = sums.errors[:, 0].T + degree * misfit * found
        if not (errors <= tolerance * found).all():
            return None
        # With signs that alternate, errors do most harm to a central moment.
        return Compared(found + (-1) ** orders[:, None] * errors, found, errors)
