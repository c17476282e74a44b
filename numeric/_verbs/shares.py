"""Each kind of risk's share of the VaR or the TVaR of a portfolio, by inversion."""

from __future__ import annotations

import numpy as np

from renewalsum.model import Portfolio
from renewalsum.model._base import real
from renewalsum.numeric._distributions import Distribution, Found, contributions
from renewalsum.numeric._inversion import Source, Sum
from renewalsum.numeric._mixtures import Mixing
from renewalsum.numeric._risks import Place, source

from .moments import moment


def shares(risk: Portfolio, law: Distribution, level: float, beyond: bool) -> Found:
    """Of the VaR, or if `beyond` of the TVaR, in the order of `risk._kinds`."""
    built: dict[object, Source] = {}
    copies = [real(n) for n in risk._kinds.values()]

    def summed(value: float | None) -> Sum:
        kinds = list(risk._kinds) if value is None else risk._given(value).risks
        pairs = zip(copies, kinds, strict=True)
        return Sum([(n, source(kind, Place(n, len(copies), built))) for n, kind in pairs])

    values = Mixing.over(risk.factor.law) if risk.factor else Mixing.listed([(1.0, None)])
    means = None
    if beyond:
        own = [moment(risk._part({kind: n})) for kind, n in risk._kinds.items()]
        means = Found(np.array(own), np.array([x.error for x in own]))
    return contributions(law, values.map(summed), level, means)
