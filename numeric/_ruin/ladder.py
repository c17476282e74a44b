"""Ruin for phase-type claims without interest, from the law of the first deficit.

The claim that first takes the reserve below its starting level is in some phase as it does so.
With the law of that phase known, the deepest deficit is phase-type too.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, special

from renewalsum.model import AccuracyError, Law, residual
from renewalsum.model._base import Array
from renewalsum.model._laws import absorption
from renewalsum.numeric._evaluate import EPSILON

from .case import Case, require

_MOST_CLAIM_PHASES, _MOST_TERMS = 50, 2**14


def ladder(case: Case) -> tuple[Array, Array]:
    chain = case.model.claims._chain
    what = f"independent phase-type claims of up to {_MOST_CLAIM_PHASES} phases and no interest"
    require(
        chain is not None
        and chain.size <= _MOST_CLAIM_PHASES
        and case.independent
        and case.force == 0,
        "ladder",
        what,
    )
    require(
        case.endless or case.model.arrivals.has_markov,
        "ladder",
        "phase-type gaps when the horizon is finite",
    )
    assert chain is not None
    initial, generator, (out,) = chain.arrays()
    if not case.endless:
        return _in_finite_time(case, generator, out)
    if case.model.arrivals.has_markov:
        returns = _returns(case, np.zeros(1))[0]
        fresh, aged = (case.model._start(age) @ returns for age in (0.0, case.age))
        noise = 10 * EPSILON * len(returns)
    else:
        fresh = _fixed_point(case, initial, generator, out)
        aged, noise = (
            _after_a_gap(
                residual(case.model.gaps, case.age), case.premium, initial, generator, out, fresh
            ),
            1e-13,
        )
    deficits = generator + np.outer(out, fresh)
    found = absorption(
        aged, deficits, out * (1 - fresh.sum()), case.reserves, np.append(np.ones(len(out)), 0.0)
    )
    # As the loading vanishes, two solutions of the ladder equation meet and it loses digits.
    return found, found * noise * (1 + 1 / min(case.loading, 1)) * (
        1 + np.abs(generator).max() * case.reserves
    )


def _returns(case: Case, rates: Array) -> Array:
    """E[exp(-rate * time); phase of the claim] at the first return to the starting level.

    That is the minimal solution of a Riccati equation, for each rate and each phase of the gap.
    The doubling algorithm finds it for complex rates too, which SciPy's solvers cannot select.
    """
    assert case.model.claims._chain is not None
    alpha, waiting, (claiming,) = case.model._chain.arrays()
    beta, paying, (paid,) = case.model.claims._chain.arrays()
    rising, falling = np.eye(len(alpha)), np.eye(len(beta))
    a, b, c = (
        (rates[:, None, None] * rising - waiting) / case.premium,
        np.outer(claiming, beta) / case.premium,
        np.outer(paid, alpha),
    )
    shift = np.maximum(np.abs(a).max(axis=(1, 2)), np.abs(paying).max())[:, None, None]
    a, d = a + shift * rising, shift * falling - paying
    through_a, through_d = _inverse(a) @ b, _inverse(d) @ c
    w, v = (2 * shift * _inverse(x) for x in (a - b @ through_d, d - c @ through_a))
    e, f, g, found = falling - v, rising - w, through_d @ w, through_a @ v
    for _ in range(80):
        down, up = e @ _inverse(falling - g @ found), f @ _inverse(rising - found @ g)
        change = up @ found @ e
        e, f, g, found = down @ e, up @ f, g + down @ g @ f, found + change
        if np.all(np.abs(change).max(axis=(1, 2)) <= EPSILON * np.abs(found).max(axis=(1, 2))):
            return found
    raise AccuracyError(
        "the loading is too near zero for the ladder equation; use a finite horizon"
    )


def _inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def _after_a_gap(
    gap: Law, premium: float, initial: Array, generator: Array, out: Array, phases: Array
) -> Array:
    """The law of the phase at the first deficit, if after one gap and one claim it is `phases`."""
    scale = 1 / (premium * np.abs(generator).max())
    nodes, weights = gap._rule(scale * 2 ** np.arange(-2, 50, 0.5))
    deficits, columns = generator + np.outer(out, phases), np.eye(len(out) + 1, len(out))
    return (
        absorption(initial, deficits, out * (1 - phases.sum()), premium * nodes, columns) @ weights
    )


def _fixed_point(case: Case, initial: Array, generator: Array, out: Array) -> Array:
    """Newton's method from zero, which rises to the smallest solution and not to the trivial one."""
    phases, nudges = np.zeros(len(out)), np.eye(len(out))
    for _ in range(80):
        nudge = 1e-6 * (1 - phases.sum()) + 1e-10
        here, *near = (
            _after_a_gap(case.model.gaps, case.premium, initial, generator, out, x)
            for x in (phases, *(phases + nudge * nudges))
        )
        if np.abs(here - phases).max() <= 4 * EPSILON * here.max():
            break
        step = np.linalg.solve((nudges - (np.array(near) - here) / nudge).T, here - phases)
        phases = np.maximum(
            phases + step * min(1, 0.7 * (1 - phases.sum()) / max(step.sum(), 1e-300)), 0
        )
    if np.abs(here - phases).max() > 1e-13:
        raise AccuracyError("the ladder equation does not converge; use method='simulation'")
    return phases


def _in_finite_time(case: Case, generator: Array, out: Array) -> tuple[Array, Array]:
    """Invert the transform of the time of ruin, by a filtered series for each range of horizons."""
    fresh, aged = case.model._start(0.0), case.model._start(case.age)
    found, error = np.empty((2, len(case.reserves)))
    pending = np.argsort(-case.horizons)
    while pending.size:
        period, terms = 4 * case.horizons[pending[0]], 256
        here, pending = np.split(pending, [np.count_nonzero(case.horizons[pending] > period / 10)])
        reserves, which = np.unique(case.reserves[here], return_inverse=True)
        series = np.empty((0, len(reserves)))
        while True:
            rates = (26 + 2j * np.pi * np.arange(terms)) / period
            for part in np.array_split(
                rates[len(series) :], math.ceil(terms * (len(fresh) + len(out)) ** 2 / 2**20)
            ):
                returns = _returns(case, part)
                deficits = generator + out[:, None] * (fresh @ returns)[:, None, :]
                flows = np.array(
                    [
                        (np.exp(deficits * u) if len(out) == 1 else linalg.expm(deficits * u)).sum(
                            axis=-1
                        )
                        for u in reserves
                    ]
                )
                series = np.concatenate(
                    [series, np.einsum("qj,uqj->qu", aged @ returns, flows) / part[:, None]]
                )
            waves = series[:, which] * np.exp(rates[:, None] * case.horizons[here]) * (2 / period)
            waves[0] /= 2
            full, shorter = (
                special.erfc(11 * np.arange(terms) / count - 5.5) / 2 @ waves.real
                for count in (terms, 0.85 * terms)
            )
            noise = 1e-11 + 10 * EPSILON * np.abs(waves).sum(axis=0) * (
                1 + np.abs(generator).max() * case.reserves[here]
            )
            if np.all(np.abs(full - shorter) <= 1e-10 + noise) or terms >= _MOST_TERMS:
                break
            terms *= 2
        # Aliasing adds exp(-26) times the probability of ruin by a later time, which is at most this.
        later = np.minimum(np.abs(series[0, which] * rates[0]) * math.exp(33), 1)
        found[here], error[here] = full, np.abs(full - shorter) + noise - 1e-11 * (1 - later)
    return found, error
