"""How a gap law ages: its mean residual life, and the reliability classes that it belongs to."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum.model import residual
from renewalsum.model._base import Reals
from renewalsum.model._laws import as_law, floats, plain

_SLACK = 1e-8
"""Two sides of a definition that agree to this are equal, as they are for an exponential law."""
_LEVELS = np.geomspace(1e-9, 0.5, 40)
"""The chances of the left tail at which the classes are tested. The right tail goes further."""
_NEAR = 1e-6
"""Relative: how far before an atom the grid looks, and how closely a limit must be met."""
_CLOSEST = 1e-4
"""Points of the grid are at least this far apart, so that a slope between them keeps its digits."""
_ROUNDING = 1e-14
"""Of a cumulative hazard that is a sum of two."""


def mean_residual_life(law: Any, age: ArrayLike) -> Reals:
    """The expected wait for the next claim, `age` after the last.

    >>> import renewalsum as rs
    >>> mean_residual_life(rs.Pareto(3, 10), [0, 5])
    array([5. , 7.5])
    """
    law, ages = as_law("law", law), floats("age", age)
    return plain(np.reshape([residual(law, x).mean() for x in ages.flat], ages.shape))


def ageing_classes(law: Any) -> frozenset[str]:
    """Those of IFR, IFRA, NBU, DMRL and NBUE, and of DFR, DFRA, NWU, IMRL and NWUE, that hold.

    Each definition is tested on a grid that spans the law's quantiles from 1e-9 to 1 - 1e-12, and
    against its tail beyond. That is strong evidence, not a proof. An exponential law is in all ten.

    >>> import renewalsum as rs
    >>> sorted(ageing_classes(rs.Weibull(0.5, 1)))
    ['DFR', 'DFRA', 'IMRL', 'NWU', 'NWUE']
    >>> ageing_classes(rs.Lognormal(0, 0.1))
    frozenset()
    """
    law = as_law("law", law)
    x = np.concatenate(
        [law.ppf(_LEVELS), law.ppf(np.linspace(0.01, 0.99, 50)), law.isf(_LEVELS**1.3)]
    )
    x = np.concatenate(
        [x, law._support[0] * np.linspace(0.1, 0.9, 5), law._atoms[0][:200] * (1 - _NEAR)]
    )
    x = np.unique(x[(x > 0) & (law.sf(x) > 0)])
    x = x[np.append(True, np.diff(x) > _CLOSEST * x[1:])]
    with np.errstate(all="ignore"):
        spent = np.where(law.cdf(x) < 0.5, -np.log1p(-law.cdf(x)), -law._log_sf(x))
        together = -law._log_sf(np.add.outer(x, x))
    # Each pair is (smaller, larger) in a law that wears out, and the reverse in one that improves.
    orders = {
        ("IFRA", "DFRA"): ((spent / x)[:-1], (spent / x)[1:]),
        ("NBU", "NWU"): (np.add.outer(spent, spent) - _ROUNDING, together),
    }
    slopes = np.diff(spent, prepend=0) / np.diff(x, prepend=0)
    orders["IFR", "DFR"] = (slopes[:-1], slopes[1:])
    if float(law._tail_index) > 1:
        nodes, weights = law._rule(x)
        life = np.maximum(nodes - x[:, None], 0) @ weights / law.sf(x)
        orders["DMRL", "IMRL"] = (life, np.append(law.mean(), life[:-1]))
        orders["NBUE", "NWUE"] = (life, np.full(len(x), law.mean()))
    # Far out, the hazard rate tends to the rate at which the tail decays.
    limit = law._mgf_limit
    wears, improves = (
        limit * law._typical >= 1 - _NEAR,
        limit * law._typical <= 1 + _NEAR and limit < math.inf,
    )
    found = set()
    for (wearing, improving), (smaller, larger) in orders.items():
        if wears and np.all(smaller <= larger * (1 + _SLACK)):
            found.add(wearing)
        if improves and np.all(
            larger <= smaller * (1 + _SLACK) + 2 * _ROUNDING * (wearing == "NBU")
        ):
            found.add(improving)
    return frozenset(found)
