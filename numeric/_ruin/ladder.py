"""Ruin for phase-type claims without interest, from the law of the first deficit.

The claim that first takes the reserve below its starting level is in some phase as it does so.
With the law of that phase known, the deepest deficit is phase-type too.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from renewalsum.model import AccuracyError, Law
from renewalsum.model._base import OTHER_CUTS, Array, Numbers
from renewalsum.model._laws import MOST_PHASES, absorption
from renewalsum.numeric._evaluate import EPSILON, Estimates, estimate
from renewalsum.numeric._renewal import TINY

from .case import Case

_NUDGE, _LEAST_NUDGE = 1e-6, 1e-10
"""The step of a finite difference: a share of the probability that is left, and above rounding."""
_MOST_CLAIM_PHASES = 50
_ROUNDINGS = 10
"""About so many operations touch each entry of the solution."""
_MOST_ITERATIONS = 80
"""Each doubles the digits, or at a loading of zero adds one binary digit."""
_CONVERGED = 450 * EPSILON
"""What rounding can leave of the ladder equation, which is a sum over the nodes of a rule."""
_DAMPING, _FIRST_TERMS, _MOST_TERMS, _TOLERANCE = 26, 256, 2**14, 1e-10
"""Of the Fourier series in time. Aliasing is exp(-damping), and rounding grows by exp(damping / 4)."""
_MOST_ENTRIES = 2**20
"""Matrix entries at a time, which bounds the memory."""


class _Claims(NamedTuple):
    """The phases of the claims of every kind, side by side."""

    starts: Array
    """Kinds by phases."""
    moves: Array
    ends: Array
    """Phases by kinds: the rate at which a claim is paid off."""

    @classmethod
    def of(cls, case: Case) -> _Claims:
        chains = [law._chain.arrays() for law in case.arrivals.kind_laws if law._chain]
        starts, moves, ends = (linalg.block_diag(*x) for x in zip(*chains, strict=True))
        return cls(starts, moves, ends.T)


def obstacle(case: Case) -> str | None:
    arrivals = case.arrivals
    sizes = [law._chain.size if law._chain else math.inf for law in arrivals.kind_laws]
    if not (arrivals.separable and case.without_interest) or max(sizes) > _MOST_CLAIM_PHASES:
        return f"independent phase-type claims of up to {_MOST_CLAIM_PHASES} phases and no interest"
    if sum(sizes) > (most := MOST_PHASES if case.endless else _MOST_CLAIM_PHASES):
        return f"at most {most} phases in the claims of all states together"
    if arrivals.has_markov:
        return None
    if not (case.endless and arrivals.independent):
        return "phase-type gaps when the horizon is finite, or the claims depend on the gaps"
    if isinstance(case.age, Law) and not arrivals.is_stationary(case.age):
        return "phase-type gaps for a random age"
    return None


def ladder(case: Case) -> Estimates:
    claims = _Claims.of(case)
    if not case.endless:
        return _in_finite_time(case, claims)
    if case.arrivals.has_markov:
        form, returns = case.arrivals.markov, _returns(case, claims, np.zeros(1))[0]
        fresh, aged = form.numbers.entries @ returns, form.start(case.age) @ returns
        noise = _ROUNDINGS * EPSILON * len(returns)
    else:
        fresh, gaps = _fixed_point(case, claims)[None], case.arrivals.kernel.gaps
        step = partial(_after_a_gap, premium=case.premium, claims=claims, phases=fresh[0])
        aged = step(wait := case.arrivals.wait(case.age))
        missed = [
            step(x, cuts=OTHER_CUTS) / y.sum() - y / y.sum()
            for x, y in ((gaps, fresh[0]), (wait, aged))
            if y.any()
        ]
        noise = _ROUNDINGS * EPSILON * len(aged) + np.abs(missed).sum()
    found = _deficit(claims, fresh, aged, case.reserves, np.append(np.ones(len(aged)), 0.0))
    # As the loading vanishes, two solutions of the ladder equation meet and it loses digits.
    steps = 1 + np.abs(claims.moves).max() * case.reserves
    return estimate(found, found * noise * (1 + 1 / min(abs(case.loading), 1)) * steps)


def _deficit(claims: _Claims, fresh: Array, first: Array, depths: Array, columns: Array) -> Array:
    """The law of the phase in which the reserve first falls each of `depths`, times `columns`.

    It starts in the phases `first`. After a claim of each kind, it next falls in those of `fresh`.
    """
    never = claims.ends @ np.maximum(1 - fresh.sum(axis=1), 0)
    return absorption(first, claims.moves + claims.ends @ fresh, never, depths, columns)


def _returns(case: Case, claims: _Claims, rates: Numbers) -> Numbers:
    """E[exp(-rate * time); phase of the claim] at the first return to the starting level.

    That is the minimal solution of a Riccati equation, for each rate and each state. The doubling
    algorithm finds it for complex rates too, which SciPy's solvers cannot select.
    """
    (quiet, exits, entries), paying = case.arrivals.markov.numbers, claims.moves
    rising, falling = np.eye(len(quiet)), np.eye(len(paying))
    a = (rates[:, None, None] * rising - quiet) / case.premium
    b, c = exits.T @ claims.starts / case.premium, claims.ends @ entries
    shift = np.maximum(np.abs(a).max(axis=(1, 2)), np.abs(paying).max())[:, None, None]
    a, d = a + shift * rising, shift * falling - paying
    through_a, through_d = _inverse(a) @ b, _inverse(d) @ c
    w, v = (2 * shift * _inverse(x) for x in (a - b @ through_d, d - c @ through_a))
    e, f, g, found = falling - v, rising - w, through_d @ w, through_a @ v
    for _ in range(_MOST_ITERATIONS):
        down, up = e @ _inverse(falling - g @ found), f @ _inverse(rising - found @ g)
        change = up @ found @ e
        e, f, g, found = down @ e, up @ f, g + down @ g @ f, found + change
        if np.all(np.abs(change).max(axis=(1, 2)) <= EPSILON * np.abs(found).max(axis=(1, 2))):
            return found
    raise AccuracyError(
        "the loading is too near zero for the ladder equation; use a finite horizon"
    )


def _inverse(matrices: Numbers) -> Numbers:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def _after_a_gap(
    gap: Law, premium: float, claims: _Claims, phases: Array, cuts: float = 1.0
) -> Array:
    """The law of the phase at the first deficit, if after one gap and one claim it is `phases`."""
    scale, size = 1 / (premium * np.abs(claims.moves).max()), len(phases)
    nodes, weights = gap._rule(cuts * scale * 2 ** np.arange(-2, 50, 0.5))
    columns = np.eye(size + 1, size)
    return _deficit(claims, phases[None], claims.starts[0], premium * nodes, columns) @ weights


def _fixed_point(case: Case, claims: _Claims) -> Array:
    """Newton's method from zero, which rises to the smallest solution and not to the trivial one."""
    phases, nudges = np.zeros(len(claims.moves)), np.eye(len(claims.moves))
    for _ in range(_MOST_ITERATIONS):
        room = 1 - phases.sum()
        nudge = _NUDGE * room + _LEAST_NUDGE
        here, *near = (
            _after_a_gap(case.arrivals.kernel.gaps, case.premium, claims, x)
            for x in (phases, *(phases + nudge * nudges))
        )
        if np.abs(here - phases).max() <= 4 * EPSILON * here.max():
            break
        step = np.linalg.solve((nudges - (np.array(near) - here) / nudge).T, here - phases)
        phases = np.maximum(phases + step * min(1, 0.7 * room / max(step.sum(), TINY)), 0)
    if np.abs(here - phases).max() > _CONVERGED:
        raise AccuracyError("the ladder equation does not converge; use method='simulation'")
    return phases


def _time_of_ruin(case: Case, claims: _Claims, rates: Numbers, reserves: Array) -> Numbers:
    """The Laplace transform of the probability of ruin in the horizon: rates by reserves."""
    form, returns = case.arrivals.markov, _returns(case, claims, rates)
    deficits = claims.moves + claims.ends @ form.numbers.entries @ returns
    exponential = np.exp if len(claims.moves) == 1 else linalg.expm
    flows = np.array([exponential(deficits * u).sum(axis=-1) for u in reserves])
    return np.einsum("qj,uqj->qu", form.start(case.age) @ returns, flows) / rates[:, None]


def _in_finite_time(case: Case, claims: _Claims) -> Estimates:
    """Invert that transform, by a filtered series for each range of horizons."""
    found, error = np.empty((2, len(case.reserves)))
    pending, entries = (
        np.argsort(-case.horizons),
        (case.arrivals.markov.size + len(claims.moves)) ** 2,
    )
    while pending.size:
        period, terms = 4 * case.horizons[pending[0]], _FIRST_TERMS
        here, pending = np.split(pending, [np.count_nonzero(case.horizons[pending] > period / 10)])
        reserves, which = np.unique(case.reserves[here], return_inverse=True)
        series = np.empty((0, len(reserves)), dtype=complex)
        steps = 1 + np.abs(claims.moves).max() * case.reserves[here]
        while True:
            rates = (_DAMPING + 2j * np.pi * np.arange(terms)) / period
            parts = np.array_split(rates[len(series) :], math.ceil(terms * entries / _MOST_ENTRIES))
            series = np.vstack([series, *(_time_of_ruin(case, claims, x, reserves) for x in parts)])
            waves = series[:, which] * np.exp(rates[:, None] * case.horizons[here]) * (2 / period)
            waves[0] /= 2
            full, shorter = (taper(np.arange(terms) / (x * terms)) @ waves.real for x in (1, 0.85))
            noise = _ROUNDINGS * EPSILON * np.abs(waves).sum(axis=0) * steps
            if np.all(np.abs(full - shorter) <= _TOLERANCE + noise) or terms >= _MOST_TERMS:
                break
            terms *= 2
        # Aliasing adds a share of the probability of ruin a period later, which is at most this.
        later = np.minimum(np.abs(series[0, which] * rates[0]) * math.exp(1.27 * _DAMPING), 1)
        found[here] = full
        error[here] = np.abs(full - shorter) + noise + 2 * math.exp(-_DAMPING) * later
    return estimate(found, error)


def taper(shares: Array) -> Array:
    return special.erfc(11 * shares - 5.5) / 2
