"""Ruin by simulation, for any model, with variance reduction when it is rare."""

from __future__ import annotations

import dataclasses
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from renewalsum.model import Law, Layer, UnsupportedError
from renewalsum.model._base import Array, composite
from renewalsum.model._processes import Step, on_atoms
from renewalsum.numeric._evaluate import Engine, Estimate, Estimates, estimate
from renewalsum.numeric._renewal import SLACK, TINY
from renewalsum.numeric._simulation import Block, Paths, in_tasks
from renewalsum.numeric._verbs import variance

from .adjustment import accumulated, adjustment_coefficient
from .case import Case
from .proposal import likeliest_way, tilted_step

_LEAST_LOADING = 1e-9
"""Stands in for a loading of zero when paths are planned."""
_RARE = math.log(0.02)
"""Ruin that is less likely than this is worth the slower steps of a tilt."""
_MOST_DOUBLINGS, _MOST_CLAIMS = 10, 1e5
"""A path is followed until its reserve has doubled so often, or for about so many claims."""
_DOUBLINGS_BY_GAP = 4
"""Claims that grow with the gap may have a heavier tail than any one of their laws."""
_MOST_GROWTH = 700
"""E-folds that a float can hold."""
_FEWEST_RUINS = 20
"""With fewer, the spread of the paths is not to be trusted."""


class Plan(NamedTuple):
    """How one reserve and one horizon of a case are simulated."""

    case: Case
    reserve: float
    horizon: float
    safe: float
    """Over an infinite horizon, paths are thinned out each time their reserve doubles past this."""
    doublings: int
    """After this many, a path is stopped."""
    tilt: float

    def discounted(self, block: Block) -> tuple[Array, Array]:
        """The force integrated up to each claim, and the present value of the income so far."""
        if block.accrued is not None and block.annuity is not None:
            return block.accrued, self.case.premium * block.annuity
        times, force = np.minimum(block.times, self.horizon), self.case.force
        return force * times, self.case.premium * accumulated(-force, times)

    @property
    def counts_chances(self) -> bool:
        """Whether the chance of ruin at each claim is known, and worth adding up."""
        arrivals = self.case.arrivals
        return self.case.claim._mgf_limit == 0 and arrivals.has_kernel and arrivals.separable

    def chances(self, gaps: Array, reserves: Array) -> Array:
        """That the claim which ends each whole gap exceeds the reserve."""
        arrivals, kernel = self.case.arrivals, self.case.arrivals.kernel
        tails = arrivals.mix([law.sf(reserves) for law in arrivals.laws[0]])
        return (kernel.shares(on_atoms(kernel.gaps, gaps)) * tails).sum(axis=0)


@np.errstate(all="ignore")
def _paths(plan: Plan, count: int, seed: Any) -> Array:
    """For each path: its weight if it is ruined, the sum of its chances of ruin at each claim, and
    what it is credited for the future if it is stopped.

    The first two have the same expectation. For a heavy tail the second varies far less, since it
    never waits for the one large claim to be drawn.
    """
    case, rng = plan.case, np.random.default_rng(seed)
    paths, found = Paths(case.arrivals, case.age, count, rng), np.zeros((count, 3))
    spent, logs, doubled = np.zeros((3, count))
    age, steps = 0.0 if isinstance(case.age, Law) else case.age, 0
    while (index := paths.index).size:
        if plan.tilt:
            waits, amounts, ratios = tilted_step(case.model, plan.tilt, rng, paths.time, age)
            block, amounts, logs = (
                paths.take(Step(waits[None], waits[None] + age)),
                amounts[None],
                logs + ratios,
            )
        else:
            (amounts,) = paths.costs(block := paths.advance(1 + steps / 4))
        due, (accrued, income) = block.times <= plan.horizon * SLACK, plan.discounted(block)
        paid = spent + np.cumsum(
            amounts * np.exp(-np.clip(accrued, -_MOST_GROWTH, _MOST_GROWTH)), axis=0
        )
        left = np.nan_to_num((plan.reserve + income - paid) * np.exp(accrued), nan=0.0)
        ruined = np.logical_or.accumulate(due & (left < (1 - SLACK) * amounts), axis=0)
        found[index, 0] += np.exp(logs) * ruined[-1]
        if plan.counts_chances:
            exposed = due & np.vstack([np.ones_like(ruined[:1]), ~ruined[:-1]])
            found[index, 1] += np.exp(logs) * (
                plan.chances(block.marks, left + amounts) * exposed
            ).sum(axis=0)
        going, age, steps = due[-1] & ~ruined[-1], 0.0, steps + len(due)
        if plan.horizon == math.inf:  # Russian roulette, which leaves the expectation as it is
            level = np.floor(np.log2(np.maximum(left[-1], TINY) / plan.safe)) + 1
            level = np.clip(level, doubled, plan.doublings + 1)
            logs = logs + (level - doubled) * math.log(2)
            going &= rng.random(len(going)) < 0.5 ** (level - doubled)
            doubled, stopped = level, going & (level > plan.doublings)
            if stopped.any():
                later = _one_large_claim(case, left[-1, stopped])
                found[index[stopped], 2] = np.exp(logs[stopped]) * later
            going &= ~stopped
        paths.keep(going)
        spent, logs, doubled = paid[-1, going], logs[going], doubled[going]
    return found


def _one_large_claim(case: Case, reserves: Array) -> Array:
    """The chance of ruin from a very large reserve, which drifts until a single claim exceeds it."""
    if case.claim._mgf_limit > 0:
        return 0 * reserves
    gap, size = case.arrivals.typical_gap, case.arrivals.mean_claim
    drift = case.premium - (size / gap if size < math.inf else 0)
    growth, weights = (x.ravel() for x in composite(np.append(0, 2.0 ** np.arange(9)), 8))
    levels = np.minimum(reserves[:, None], 1e100) * np.exp(growth)
    speeds = np.maximum(drift + case.force * levels, TINY)
    return np.minimum((case.claim.sf(levels) * levels / (gap * speeds)) @ weights, 1)


def _plan(case: Case, reserve: float, horizon: float) -> tuple[Plan, float]:
    """And about how many claims' work a path takes."""
    arrivals, force = case.arrivals, max(case.force, 0)
    gap, size = arrivals.typical_gap, case.claim.isf(0.05)
    loading = np.nan_to_num(case.loading, posinf=1.0)
    claims_at_risk = 1 / max(loading, force * gap, _LEAST_LOADING)
    safe = 2 * reserve + 10 * size * (1 + claims_at_risk)
    if horizon == math.inf and not arrivals.has_kernel:
        safe += _swing(case, size, claims_at_risk)
    drift = max(case.premium * gap - case.claim._typical, 0) + force * gap * safe / 4
    to_safety = safe / drift if drift else math.inf
    light = case.claim._mgf_limit > 0  # and then ruin from twice the safe level is beyond reach
    doublings = (1 if arrivals.separable else _DOUBLINGS_BY_GAP) if light else _MOST_DOUBLINGS
    if not (light or case.force):
        doublings = int(np.clip(math.log2(max(_MOST_CLAIMS / to_safety, 1)), 1, _MOST_DOUBLINGS))
    claims, tilt = min(horizon / gap, (2 + doublings / 2) * to_safety), 0.0
    if light and arrivals.has_kernel and arrivals.separable and not isinstance(case.age, Law):
        if horizon == math.inf and case.without_interest:  # under this tilt, every path is ruined
            tilt = adjustment_coefficient(case.model, premium=case.premium)
            claims = (reserve + size) / drift
        elif (way := likeliest_way(case.model, case.premium, reserve, horizon)).log_chance < _RARE:
            tilt, claims = way.tilt, min(claims, 3 * way.time / gap)
    safe = math.inf if tilt and case.without_interest else safe
    return Plan(case, reserve, horizon, safe, doublings, tilt), 10 * (
        claims + 4
    ) if tilt else claims


def _swing(case: Case, size: float, claims_at_risk: float) -> float:
    """How far long spells in a bad state can take the reserve down, by the diffusion limit."""
    if not (case.arrivals.ergodic or case.force > 0):
        raise UnsupportedError(
            "the chain can settle in more than one class of states, each with its own loading; "
            "use a finite horizon, or a model for each class"
        )
    claims = 100 * claims_at_risk if case.force > 0 else 1e8
    capped = case.model.claims._each(lambda law: Layer(law, limit=10 * size))
    plain = dataclasses.replace(case.model, claims=capped, discount=0)
    spread = variance(plain, horizon=claims * case.arrivals.typical_gap) / claims
    return float(4 * spread / plain.arrivals.mean_claim * claims_at_risk)


def _one(case: Case, reserve: float, horizon: float, options: dict[str, Any]) -> Estimate:
    plan, work = _plan(case, reserve, horizon)
    draws = in_tasks(partial(_paths, plan), work, **options)
    candidates = [draws[:, n] + draws[:, 2] for n in range(1 + plan.counts_chances)]
    errors = [
        math.sqrt(x.var() / len(x)) if np.count_nonzero(x) > _FEWEST_RUINS and x.var() else math.inf
        for x in candidates
    ]
    mean, error = candidates[int(np.argmin(errors))].mean(), min(errors)
    if error == math.inf:  # a binomial error, with one more event than was seen
        error = math.sqrt(max(np.minimum(mean, 1 - mean) * len(draws), 0) + 1) / len(draws)
    name = "importance sampling" if plan.tilt else "simulation"
    return Estimate(mean, error + draws[:, 2].mean() / 4, name)


def simulated(case: Case, **options: Any) -> Estimates:
    """Each entry's `method` names its technique."""
    found = [_one(case, u, h, options) for u, h in zip(case.reserves, case.horizons, strict=True)]
    errors, names = np.array([x.error for x in found]), [x.method for x in found]
    return estimate(np.array(found), errors, names, Engine.SIMULATION)
