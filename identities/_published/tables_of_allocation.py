"""The worked example of Euler's allocation in Crépeault-Cauchon's notes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from renewalsum import numeric
from renewalsum.identities._checks import NOTES
from renewalsum.model import Empirical
from renewalsum.numeric import Estimate

from .figure import Cell, Figure

_SCENARIOS = np.array([[20, 400], [200, 150], [320, 180], [40, 120], [210, 30]])
_PRINTED = {"value_at_risk": (Cell("200"), Cell("150")), "tvar": (Cell("170"), Cell("290"))}
_STEP = 1e-3
"""Small enough that the scenarios keep their order."""


def _part(measure: str, risk: int, method: str) -> Estimate:
    if method == "scenarios":
        return numeric.allocate(_SCENARIOS, measure, 0.6)[risk]
    # Euler's definition. The measure is linear while the scenarios keep their order.
    totals = (_SCENARIOS.sum(axis=1) + x * _SCENARIOS[:, risk] for x in (_STEP, 0))
    more, plain = (getattr(numeric.distribution(Empirical(tuple(x))), measure)(0.6) for x in totals)
    return Estimate((more - plain) / _STEP, (more.error + plain.error) / _STEP)


def figures() -> Iterator[Figure]:
    for measure, parts in _PRINTED.items():
        for risk, cell in enumerate(parts):
            label, compute = f"{measure}, part {risk + 1}", partial(_part, measure, risk)
            yield Figure(NOTES, "6.1", label, cell.printed, compute, ("scenarios", "derivative"))
