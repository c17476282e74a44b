"""Ruin by simulation, for any model, with variance reduction when it is rare."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from renewalsum.model import Model
from renewalsum.model._base import Array, composite, real
from renewalsum.numeric._renewal import shortness
from renewalsum.numeric._simulation import Paths, in_tasks

from .adjustment import accumulated, adjustment_coefficient
from .case import Case
from .proposal import best_tilt, tilted_step

_RARE = math.log(0.02)


class Question(NamedTuple):
    model: Model
    premium: float
    age: float
    reserve: float
    horizon: float
    safe: float
    """Over an infinite horizon, paths are thinned out each time their reserve doubles past this."""
    doublings: int
    """After this many, a path is stopped."""
    tilt: float

    def margin(self, times: Array, paid: Array) -> Array:
        """The reserve at these times, after claims whose present value is `paid`."""
        force = real(self.model.discount)
        return (self.reserve + self.premium * accumulated(-force, times) - paid) * np.exp(
            force * times
        )


@np.errstate(all="ignore")
def _paths(question: Question, count: int, seed: Any) -> Array:
    """For each path: its weight if it is ruined, the sum of its chances of ruin at each claim, and
    what it is credited for the future if it is stopped.

    The first two have the same expectation. For a heavy tail the second varies far less, since it
    never waits for the one large claim to be drawn.
    """
    model, rng, force = question.model, np.random.default_rng(seed), real(question.model.discount)
    paths = Paths(model, question.age, count, rng)
    found, state = np.zeros((count, 3)), np.zeros((3, count))  # paid so far, log-weight, doublings
    age, steps = question.age, 0
    while paths.index.size:
        before = paths.time
        if question.tilt:
            waits, amounts, ratios = tilted_step(model, question.tilt, rng, before, age)
            paths.time, state[1] = before + waits, state[1] + ratios
            times, amounts = paths.time[None], amounts[None]
        else:
            times, amounts = paths.draw(1 + steps / 4)
        due, capped = times <= question.horizon * (1 + 1e-12), np.minimum(times, question.horizon)
        paid = state[0] + np.cumsum(
            amounts * np.exp(-force * np.minimum(capped, 700 / abs(force or 1e-300))), axis=0
        )
        left = np.nan_to_num(question.margin(capped, paid), nan=0.0)
        ruined = np.logical_or.accumulate(due & (left < -1e-12 * amounts), axis=0)
        weights = np.exp(state[1])
        found[paths.index, 0] += weights * ruined[-1]
        if model.claims._mgf_limit == 0:
            exposed = due & np.vstack([np.ones_like(ruined[:1]), ~ruined[:-1]])
            tail = model.claims.sf(left + amounts)
            if model._omega != 0:
                tail = tail * (
                    1
                    - real(model._omega)
                    * shortness(model.gaps, np.diff(times, axis=0, prepend=[before - age]))
                    * (1 - tail)
                )
            found[paths.index, 1] += weights * (tail * exposed).sum(axis=0)
        going, state[0], age, steps = due[-1] & ~ruined[-1], paid[-1], 0.0, steps + len(times)
        if question.horizon == math.inf:  # Russian roulette, which leaves the expectation as it is
            level = np.clip(
                np.floor(np.log2(np.maximum(left[-1], 1e-300) / question.safe)) + 1,
                state[2],
                question.doublings + 1,
            )
            state[1] += (level - state[2]) * math.log(2)
            going &= rng.random(len(going)) < 0.5 ** (level - state[2])
            state[2], stopped = level, going & (level > question.doublings)
            if stopped.any():
                found[paths.index[stopped], 2] = np.exp(state[1, stopped]) * _one_large_claim(
                    question, left[-1, stopped]
                )
            going &= ~stopped
        paths.keep(going)
        state = state[:, going]
    return found


def _one_large_claim(question: Question, reserves: Array) -> Array:
    """The chance of ruin from a very large reserve, which drifts until a single claim exceeds it."""
    model, force = question.model, real(question.model.discount)
    if model.claims._mgf_limit > 0:
        return 0 * reserves
    gap = model.gaps._typical
    drift = question.premium - (
        model.claims.mean() / gap if real(model.claims._tail_index) > 1 else 0
    )
    growth, weights = (x.ravel() for x in composite(np.append(0, 2.0 ** np.arange(9)), 8))
    levels = np.minimum(reserves[:, None], 1e100) * np.exp(growth)
    return np.minimum(
        (model.claims.sf(levels) * levels / (gap * np.maximum(drift + force * levels, 1e-300)))
        @ weights,
        1,
    )


def simulated(case: Case, **options: Any) -> tuple[Array, Array, Array]:
    """The estimates, their standard errors, and the name of the technique for each."""
    results = [_one(case, u, h, options) for u, h in zip(case.reserves, case.horizons, strict=True)]
    found, error, names = zip(*results, strict=True)
    return np.array(found), np.array(error), np.array(names)


def _one(
    case: Case, reserve: float, horizon: float, options: dict[str, Any]
) -> tuple[float, float, str]:
    model, gap, size = case.model, case.model.gaps._typical, case.model.claims.isf(0.05)
    loading = np.nan_to_num(case.loading, posinf=1.0)
    spread = min(
        1 / loading if loading > 0 else math.inf,
        1 / (case.force * gap) if case.force > 0 else math.inf,
        1e9,
    )
    safe, tilt = 2 * reserve + 10 * size * (1 + spread), 0.0
    drift = max(case.premium * gap - model.claims._typical, 0) + max(case.force, 0) * gap * safe / 4
    to_safety = safe / drift if drift else math.inf
    light = model.claims._mgf_limit > 0  # and then ruin from twice the safe level is beyond reach
    doublings = (
        1
        if light
        else 10
        if case.force
        else int(np.clip(math.log2(1e5 / min(to_safety, 1e5)), 1, 10))
    )
    claims = min(horizon / gap, (2 + doublings / 2) * to_safety)
    if light:
        if horizon == math.inf and case.force == 0:  # under Lundberg's tilt, every path is ruined
            tilt = adjustment_coefficient(model, premium=case.premium)
            claims = (reserve + size) / drift
        else:
            tilt, exponent, when = best_tilt(model, case.premium, reserve, horizon)
            tilt, claims = (
                (tilt, min(claims, 3 * when / gap)) if exponent < _RARE else (0.0, claims)
            )
    question = Question(
        model,
        case.premium,
        case.age,
        reserve,
        horizon,
        math.inf if tilt and not case.force else safe,
        doublings,
        tilt,
    )
    draws = in_tasks(partial(_paths, question), 10 * (claims + 4) if tilt else claims, **options)
    candidates = [draws[:, n] + draws[:, 2] for n in range(1 if light else 2)]
    errors = [
        math.sqrt(x.var() / len(x)) if np.count_nonzero(x) > 20 and x.var() else math.inf
        for x in candidates
    ]
    best = int(np.argmin(errors)) if min(errors) < math.inf else 0
    mean, error = candidates[best].mean(), errors[best]
    if error == math.inf:  # too few paths differ for their spread to be trusted
        error = math.sqrt(max(np.minimum(mean, 1 - mean) * len(draws), 0) + 1) / len(draws)
    return mean, error + draws[:, 2].mean() / 4, "importance sampling" if tilt else "simulation"
