"""Dependence between two random variables."""

from collections.abc import Iterable
from dataclasses import dataclass

from renewalsum.model._base import Bound, Record, Value


@dataclass(frozen=True)
class FGM(Record):
    """The Farlie-Gumbel-Morgenstern copula between each claim and the gap before it, or two costs.

    With `omega` above zero, a long gap tends to end in a large claim.
    """

    omega: Value

    def _domain(self) -> Iterable[Bound]:
        name = self._label("omega")
        return Bound(name, self.omega, ">=", -1), Bound(name, self.omega, "<=", 1)
