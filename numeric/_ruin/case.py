"""One question about ruin, as the routes take it."""

from __future__ import annotations

import math
from typing import NamedTuple

from renewalsum.model import Law, Model
from renewalsum.model._base import Array, real
from renewalsum.model._processes import Age, Arrivals
from renewalsum.numeric._evaluate import Estimates
from renewalsum.numeric._routes import Topic


class Case(NamedTuple):
    """Reserves and horizons that go together, one for one. The horizons are all finite, or none."""

    model: Model
    premium: float
    age: Age
    reserves: Array
    horizons: Array

    @property
    def arrivals(self) -> Arrivals:
        return self.model.arrivals

    @property
    def claim(self) -> Law:
        return self.model.arrivals.claim

    @property
    def forces(self) -> list[float]:
        return [real(x) for x in self.model._forces]

    @property
    def force(self) -> float:
        """The force of interest, or the lowest if it depends on the state."""
        return min(self.forces)

    @property
    def without_interest(self) -> bool:
        return not any(self.forces)

    @property
    def endless(self) -> bool:
        return bool(self.horizons[0] == math.inf)

    @property
    def exponential(self) -> bool:
        """Poisson arrivals and independent exponential claims."""
        return (
            self.arrivals.is_poisson
            and (chain := self.claim._chain) is not None
            and chain.size == 1
        )

    @property
    def loading(self) -> float:
        """Income over outgo, less 1, in the long run and without interest."""
        if not self.premium:
            return -1.0
        return self.premium * self.arrivals.mean_gap / self.arrivals.mean_claim - 1

    @property
    def worst(self) -> float:
        """At least the most by which a claim can exceed the premiums of its gap."""
        if not self.arrivals.separable:
            return math.inf
        return self.claim._support[1] - self.premium * self.arrivals.wait(0)._support[0]


RUIN = Topic[Case, Estimates]("The probability of ruin")
