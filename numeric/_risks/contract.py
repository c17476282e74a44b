"""A life contract, whose present value has a law of its own."""

from __future__ import annotations

import numpy as np

from renewalsum.model import Annuity, Insurance, Law
from renewalsum.model._base import Array, composite, real

from .law import OfOneLaw
from .requests import answers


class OfContract(OfOneLaw):
    has_formula, rebuilt = False, True

    def law(self) -> Law:
        return self.risk._law

    def plain_draws(self, size: int, rng: np.random.Generator) -> Array:
        return self.risk._value(self.risk._wait._draw(rng, (size,)))

    def schedule(self) -> tuple[Array, Array]:
        """Times, and the amount expected at each."""
        raise NotImplementedError

    def payments(self) -> Array:
        times, amounts = self.schedule()
        values = amounts * np.exp(-real(self.risk.discount) * times)
        return np.array([np.bincount(np.ceil(times).astype(int), x) for x in (amounts, values)])


@answers.register(Insurance)
class OfInsurance(OfContract):
    def schedule(self) -> tuple[Array, Array]:
        policy, wait, dates = self.risk, self.risk._wait, self.risk._dates
        if policy._discrete:
            times, chances = dates[1:], np.diff(wait.cdf(dates))
        else:
            times, chances = wait._rule(dates, policy._last)
        term = min(real(policy.term), dates[-1])
        amounts = np.append(real(policy.amount) * chances, real(policy.endowment) * wait.sf(term))
        return np.append(times, term), amounts


@answers.register(Annuity)
class OfAnnuity(OfContract):
    def schedule(self) -> tuple[Array, Array]:
        annuity, wait, dates = self.risk, self.risk._wait, self.risk._dates
        if annuity._discrete:
            times = dates[:-1] if annuity.timing == "due" else dates[1:]
            return times, real(annuity.amount) / annuity.frequency * wait.sf(times)
        edges = np.unique(np.minimum([*dates, *wait._edges, *wait._atoms[0]], annuity._last))
        times, weights = (x.ravel() for x in composite(edges))
        return times, real(annuity.amount) * weights * wait.sf(times)
