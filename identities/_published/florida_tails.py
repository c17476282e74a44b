"""The TVaR of the Florida model, from the transform in chapter 4 of Hamel (2018).

The general solver takes seconds for each of these sixty figures. This route is written for gamma
gaps and lognormal costs alone, shares nothing with that solver, and takes a tenth of the time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from renewalsum.model import Constant, Delayed, Gamma, Law, Lognormal, Mixture, Model
from renewalsum.model._base import Array, Complexes, gauss, real
from renewalsum.numeric import Estimate

METHOD = "the source's transform"
_ENGINE = "gamma renewal density"
_NODES = (11, 14)
"""In each integral; the steps and the terms follow. The difference between the two is the error."""
_STEPS_PER_NODE, _TERMS_PER_NODE = 4, 3
_DAMPING_PER_NODE = 0.75
"""The series repeats the function, and each copy is exp(-2 damping) times the last."""
_SLIGHT, _STEEP = 1e-12, 1e14
"""Arguments of the transform, per unit of the reach, that give the mean and the atom at zero."""
_LOG_AMOUNTS = np.arange(-64, 50, 0.1)
"""Of |s| times a cost, for all these arguments. The step is a third of the narrowest deviation."""
_LOG_FACTORS, _FACTORS_PER_NODE = (-6, 12), 16
"""The range of what a delay multiplies a cost by, over which a spline follows the transform."""
_LEAST_LOG_DECAY, _DECAYS_PER_NODE, _LOG_DECAY_PER_NODE = -8, 3, 1.5
"""The trapezoid rule for the renewal density grows both finer and longer with the nodes."""


def tvar(
    parts: Sequence[tuple[float, Model]],
    power: float,
    days: float,
    level: float,
    mean: float,
    std: float,
) -> Estimate:
    """For a mixture of models whose trend is t**power. `mean` and `std` are of the largest."""
    reach = min(mean / (1 - level), mean + std * math.sqrt(level / (1 - level)))  # past the VaR

    def rule(nodes: int) -> float:
        terms = np.arange(round(nodes * (_TERMS_PER_NODE + reach / std / 4)))
        s = np.append([_SLIGHT * (1 + 1j), _STEEP], _DAMPING_PER_NODE * nodes + 1j * np.pi * terms)
        values = sum(x * _transform(model, power, days, s / reach, nodes) for x, model in parts)
        return reach * _least(np.asarray(values), s, level)

    rough, fine = map(rule, _NODES)
    return Estimate(fine, abs(fine - rough), METHOD, _ENGINE)


def _least(values: Complexes, s: Complexes, level: float) -> float:
    """TVaR is the least of d + E(Z - d)+ / (1 - level), and E(d - Z)+ has the transform L / s**2."""
    mean, atom, line = -values[0].imag / _SLIGHT, values[1].real, s[2:]
    taper = special.erfc(np.linspace(-8, 4, len(line))) / 2
    taper[0] /= 2
    series = (values[2:] - atom) / line**2 * taper

    def bound(d: float) -> float:
        shortfall = atom * d + float((series @ np.exp(line * d)).real)
        return d + (mean - d + shortfall) / (1 - level)

    if atom >= level:
        return float(mean / (1 - level))
    return float(scipy.optimize.minimize_scalar(bound, bounds=(0, 1), method="bounded").fun)


def _eased(share: Array) -> Array:
    """A map of [0, 1] that lingers at both ends, where the integrands are singular."""
    return special.betainc(3, 3, share)


def _rule(nodes: int) -> tuple[Array, Array]:
    shares, weights = gauss(nodes)
    return _eased(shares), weights * 30 * (shares * (1 - shares)) ** 2


def _gain_of_cost(law: Law, s: Complexes, log_factors: Array, nodes: int) -> Complexes:
    """E exp(-s factor X) - 1. Turning the path of integration moves s into the normal density."""
    assert isinstance(law, Mixture) and law.laws[0] == Constant(0)
    density = np.zeros((len(_LOG_AMOUNTS), len(s)), dtype=complex)
    for weight, part in zip(law.weights[1:], law.laws[1:], strict=True):
        assert isinstance(part, Lognormal)
        score = (_LOG_AMOUNTS[:, None] - np.log(s) - real(part.mu)) / real(part.sigma)
        density += real(weight) * np.exp(-(score**2) / 2) / real(part.sigma)
    density *= (_LOG_AMOUNTS[1] - _LOG_AMOUNTS[0]) / math.sqrt(2 * math.pi)
    knots = np.linspace(*_LOG_FACTORS, _FACTORS_PER_NODE * nodes)
    table = np.expm1(-np.exp(knots[:, None] + _LOG_AMOUNTS)) @ density.view(float)
    spline = scipy.interpolate.CubicSpline(knots, table.view(complex))
    return np.asarray(spline(np.clip(log_factors, *_LOG_FACTORS)))


def _gain_of_claim(
    claims: Delayed, dates: Array, days: float, s: Complexes, nodes: int
) -> Complexes:
    """The transform of a claim, less 1, at each date. The axes are the date and the two delays."""
    (shares, weights), left = _rule(nodes), days - dates[:, None]
    reported = np.asarray(claims.report.cdf(left))
    low = reported if claims.coverage == "tail" else np.zeros_like(left)
    high = np.ones_like(left) if claims.coverage in ("occurrence", "tail") else reported
    reports = np.asarray(claims.report.ppf(low + (high - low) * shares))[..., None]
    is_paid = claims.coverage == "claims-paid"
    settled = np.asarray(claims.settle.cdf(left[..., None] - reports)) if is_paid else np.ones(1)
    settles = np.asarray(claims.settle.ppf(settled * shares))
    chances = ((high - low) * weights)[..., None] * settled * weights
    paid = dates[:, None, None] + reports + settles
    first, second = (
        _gain_of_cost(
            x.law, s, real(x.delay_power) * np.log1p(settles) - real(x.discount) * paid, nodes
        )
        for x in claims.costs
    )
    return np.asarray(np.einsum("urp,urps->us", chances, first + second + first * second))


def _transform(model: Model, power: float, days: float, s: Complexes, nodes: int) -> Complexes:
    """Solve the renewal equation in operational time, with its steady growth taken out.

    For gamma gaps of rate 1 and shape below 1, the renewal density is a constant and a mixture of
    decaying exponentials. So the equation is a linear system, with one unknown for each decay.
    """
    gaps, claims, span = model.arrivals.kernel.gaps, model.claims, days**power
    assert isinstance(gaps, Gamma) and isinstance(claims, Delayed) and gaps.rate == 1
    shape, (shares, weights) = real(gaps.shape), _rule(nodes)
    gains = _gain_of_claim(claims, (span * shares) ** (1 / power), days, s, nodes)
    between = scipy.interpolate.BarycentricInterpolator(gauss(nodes)[0], gains)
    logs = np.linspace(_LEAST_LOG_DECAY, _LOG_DECAY_PER_NODE * nodes, _DECAYS_PER_NODE * nodes)
    excess = np.exp(logs)
    sizes = excess * (1 / (1 - np.exp(-1j * np.pi * shape) * excess**shape)).imag / -np.pi
    sizes = np.append(1 / shape, sizes * (logs[1] - logs[0]))
    decays = np.append(0, 1 + excess)[:, None]

    def growth(gain: Complexes) -> Complexes:
        return np.asarray(special.expm1(special.log1p(gain) / shape))

    def by_implicit_steps(count: int) -> Complexes:
        edges = np.linspace(0, 1, count + 1)
        state = np.ones((len(sizes), len(s)), dtype=complex)
        middles = between((edges[1:] + edges[:-1]) / 2)
        for step, gain in zip(span * np.diff(_eased(edges)), middles, strict=True):
            kept = 1 / (1 + step * (decays + growth(gain)))
            inflow = step * gain * (sizes @ (kept * state)) / (1 - step * gain * (sizes @ kept))
            state = kept * (state + inflow)
        return np.asarray(state[0])

    rough, fine = (by_implicit_steps(n * _STEPS_PER_NODE * nodes) for n in (1, 2))
    return np.asarray((2 * fine - rough) * np.exp(span * weights @ growth(gains)))
