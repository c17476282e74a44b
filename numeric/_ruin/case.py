"""One question about ruin, as the routes take it."""

from __future__ import annotations

from typing import NamedTuple

from renewalsum.model import Model, UnsupportedError
from renewalsum.model._base import Array, real


class Case(NamedTuple):
    """Reserves and horizons that go together, one for one. The horizons are all finite, or none."""

    model: Model
    premium: float
    age: float
    reserves: Array
    horizons: Array

    @property
    def force(self) -> float:
        return real(self.model.discount)

    @property
    def endless(self) -> bool:
        return bool(self.horizons[0] == float("inf"))

    @property
    def independent(self) -> bool:
        return bool(self.model._omega == 0)

    @property
    def poisson(self) -> bool:
        return self.model._states == 1

    @property
    def exponential(self) -> bool:
        """Poisson arrivals and independent exponential claims."""
        chain = self.model.claims._chain
        return self.poisson and chain is not None and chain.size == 1

    @property
    def loading(self) -> float:
        """Income over outgo, less 1, in the long run and without interest."""
        gaps, claims = self.model.gaps, self.model.claims
        gap, claim = (x.mean() if real(x._tail_index) > 1 else float("inf") for x in (gaps, claims))
        return self.premium * gap / claim - 1 if self.premium else -1.0


def require(holds: bool, method: str, what: str) -> None:
    if not holds:
        raise UnsupportedError(f"method {method!r} needs {what}; leave out method=")
