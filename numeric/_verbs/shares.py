"""Each kind of risk's share of the VaR or the TVaR of a portfolio, by inversion."""

from __future__ import annotations

import numpy as np

from renewalsum.model import Portfolio
from renewalsum.model._base import real
from renewalsum.numeric._distributions import Distribution, Found, contributions, shares_by_pool
from renewalsum.numeric._inversion import Source, Sum, pool_source
from renewalsum.numeric._mixtures import Mixing
from renewalsum.numeric._risks import Place, Pooled, copies_of, pooled

from .moments import moment


def shares(risk: Portfolio, law: Distribution, level: float, beyond: bool) -> Found:
    """Of the VaR, or if `beyond` of the TVaR, in the order of `risk._kinds`."""
    built: dict[object, Source] = {}
    pools, others = Pooled({}, {}) if risk.factor else pooled(risk)
    if not (pools and all(shares_by_pool(law, x) for x in pools)):
        pools, others = {}, {kind: real(n) for kind, n in risk._kinds.items()}
    peers = len(pools) + len(others)

    def summed(value: float | None) -> Sum:
        kinds = list(others) if value is None else risk._given(value).risks
        pairs = zip(others.values(), kinds, strict=True)
        parts = [copies_of(kind, n, Place(1, peers, built)) for n, kind in pairs]
        return Sum([*parts, *((1, pool_source(x, 1, peers)) for x in pools)])

    values = Mixing.over(risk.factor.law) if risk.factor else Mixing.listed([(1.0, None)])
    means = None
    if beyond:
        own = [moment(risk._part({kind: risk._kinds[kind]})) for kind in others]
        means = Found(np.array(own), np.array([x.error for x in own]))
    found = contributions(law, values.map(summed), list(pools), level, means)
    places = {
        x: n for n, x in enumerate([*others, *(x for kinds in pools.values() for x in kinds)])
    }
    return Found(*np.array(found)[:, [places[kind] for kind in risk._kinds]])
