"""The moments of life contracts, in actuarial notation."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from renewalsum.derive._algebra import Integration, Summation, tidy
from renewalsum.derive._printing import Name, shown
from renewalsum.model import (
    Annuity,
    Exponential,
    Gompertz,
    Insurance,
    Makeham,
    NoClosedFormError,
    Uniform,
)
from renewalsum.model._base import Expr, Value, exact, is_symbolic, measured, raised, to_cumulants
from renewalsum.model._risks import Contract

_MOST_LISTED = 2400
"""Terms of a table that are written out: 200 years of months."""
Namer = Callable[[Name, Expr], Expr]
"""Gives a symbol that prints as the name, and stands for the expression."""


class _Life:
    """Expected present values for one life, over `term` years."""

    def __init__(self, contract: Contract, term: Expr) -> None:
        self.law, self.age, self.term = contract.lifetime, exact(contract.age), term
        self.discrete, self.step = contract._discrete, sp.Rational(1, contract.frequency)

    def alive(self, time: Expr) -> Expr:
        law, age = self.law, self.age
        if isinstance(law, Exponential):
            return sp.exp(-exact(law.rate) * time)
        if isinstance(law, Gompertz | Makeham):
            a, b, c = map(exact, law._force)
            return sp.exp(-a * time - b * raised(c, age) * (raised(c, time) - 1) / sp.log(c))
        if law._survival(sp.Dummy(positive=True)) is not None:
            return sp.powsimp(law.survival(age + time) / law.survival(age))
        if law.free_symbols or is_symbolic(age + time):
            raise NoClosedFormError(
                f"{law} has a formula only for payments on set dates, at a given age and term; "
                "use numeric"
            )
        return measured(law.sf(float(age + time)) / law.sf(float(age)))

    def total(self, summand: Callable[[Expr], Expr]) -> Expr:
        """The integral over the term, or the sum over its dates of payment."""
        end = self.term
        if not (self.law.free_symbols or is_symbolic(self.age + end)):
            end = sp.Min(end, exact(self.law._support[1]) - self.age)
        if not self.discrete:
            body = summand(time := sp.Dummy("t", positive=True))
            return Integration(body, (time, 0, end))
        end = end / self.step if is_symbolic(end) else sp.ceiling(end / self.step)
        if self.law._survival(sp.Dummy(positive=True)) is None and end.is_number:
            self.alive(sp.S.Zero)
            # A table's terms are listed, until a life is too unlikely to show in a float.
            longest = self.law.isf(1e-30 * self.law.sf(float(self.age))) - self.age
            end = min(end, math.ceil(longest / self.step))
            if end <= _MOST_LISTED:
                return sp.Add(*(summand(k * self.step) for k in range(end)))
        k = sp.Dummy("k", integer=True, nonnegative=True)
        return Summation(summand(k * self.step), (k, 0, end - 1))

    def discount_rate(self, force: Expr) -> Expr:
        """The nominal rate of discount, or the force itself for continuous payments."""
        return (1 - sp.exp(-force * self.step)) / self.step if self.discrete else force

    def endowment(self, force: Expr) -> Expr:
        return (
            sp.S.Zero
            if self.term is sp.oo
            else sp.powsimp(sp.exp(-force * self.term) * self.alive(self.term), combine="exp")
        )

    def annuity(self, force: Expr) -> Expr:
        """Continuous, or due."""
        law = self.law
        if isinstance(law, Exponential):
            if (rate := exact(law.rate) + force) == 0:
                return self.term
            return (1 - self.endowment(force)) / self.discount_rate(rate)
        if isinstance(law, Gompertz | Makeham) and not self.discrete:
            a, b, c = map(exact, law._force)
            level, power = b * raised(c, self.age) / sp.log(c), (a + force) / sp.log(c)
            found = sp.uppergamma(-power, level)
            if self.term is not sp.oo:
                found -= sp.uppergamma(-power, level * raised(c, self.term))
            return sp.exp(level) * level**power * found / sp.log(c)
        if isinstance(law, Uniform) and law.low == 0 and not self.discrete and force != 0:
            return (1 - self.insurance(force) - self.endowment(force)) / force
        each = self.step if self.discrete else 1
        return each * self.total(lambda time: sp.exp(-force * time) * self.alive(time))

    def insurance(self, force: Expr) -> Expr:
        """Paid on death within the term."""
        law = self.law
        if force == 0:
            return 1 - self.endowment(force)
        if isinstance(law, Exponential):
            rate = exact(law.rate)
            each = sp.exp(-force * self.step) * self.discount_rate(rate) if self.discrete else rate
            return each * self.annuity(force)
        if self.discrete:
            return self.total(
                lambda x: (
                    sp.exp(-force * (x + self.step)) * (self.alive(x) - self.alive(x + self.step))
                )
            )
        if isinstance(law, Uniform) and law.low == 0:
            left = exact(law.high) - self.age
            years = left if self.term is sp.oo else sp.Min(self.term, left)
            return (1 - sp.exp(-force * years)) / (force * left)
        return 1 - force * self.annuity(force) - self.endowment(force)


def _symbol(
    contract: Contract, term: Value, letter: str, order: int = 1, dying: bool = False
) -> Name:
    """A, a or E, with the marks of the timing, the order and the term."""
    timing = "due" if letter == "A" and contract._discrete else contract.timing
    mark, word = {"continuous": (r"\bar", "bar"), "due": (r"\ddot", "due")}.get(timing, ("", ""))
    mark, word = ("", "") if letter == "E" or (letter, timing) == ("A", "due") else (mark, word)
    (x, age), (n, years) = ((shown(z, True), shown(z, False)) for z in (contract.age, term))
    power, lead = ("", "") if order == 1 else (f"^{{{order}}}", f"^{order}")
    if letter == "E":
        return Name(rf"\,{{}}{power}_{{{n}}}E_{{{x}}}", f"{lead}E_{age}:{years}")
    if term != math.inf:
        x, age = rf"{x}:\overline{{{n}}}|", f"{age}:{years}"
    often = f"({contract.frequency})" * (contract.frequency > 1)
    one, before = dying and term != math.inf, power and r"\,{}" + power
    above = "1" * one + often
    return Name(
        f"{before}{mark}{{{letter}}}{above and f'^{{{above}}}'}_{{{x}}}",
        f"{lead}{letter}{word}{above}_{age}",
    )


def life_cumulants(contract: Contract, order: int, named: Namer) -> list[Expr]:
    """The moment of order k of an insurance is its mean at k times the force of interest."""
    force, amount, orders = exact(contract.discount), exact(contract.amount), range(1, order + 1)
    # An immediate annuity is one that is due for a period longer, less its first payment.
    late = sp.Rational(int(contract.timing == "immediate"), contract.frequency)
    life = _Life(contract, exact(contract.term) + late)

    def endowment_insurance(k: int) -> Expr:
        worth = life.insurance(k * force) + life.endowment(k * force)
        return named(_symbol(contract, life.term, "A", k), tidy(worth))

    def paid(k: int, extra: Expr) -> Expr:
        if extra == amount:
            return amount**k * endowment_insurance(k)
        dying = named(_symbol(contract, life.term, "A", k, True), tidy(life.insurance(k * force)))
        living = extra and named(_symbol(contract, life.term, "E", k), life.endowment(k * force))
        return amount**k * dying + extra**k * living

    if isinstance(contract, Insurance):
        return to_cumulants([paid(k, exact(contract.endowment)) for k in orders], sp.expand)
    assert isinstance(contract, Annuity)
    mean = named(_symbol(contract, contract.term, "a"), tidy(life.annuity(force) - late))
    if force == 0:

        def years(k: int) -> Expr:
            return life.total(
                lambda x: (
                    ((x + life.step) ** k - x**k if life.discrete else k * x ** (k - 1))
                    * life.alive(x)
                )
            )

        higher, rate = to_cumulants([mean + late, *map(years, orders[1:])]), -sp.S.One
    else:  # the annuity is (1 - Z) / d, where Z is an endowment insurance
        higher = to_cumulants([endowment_insurance(k) for k in orders if order > 1], sp.expand)
        often = contract.frequency
        name = Name("d", "d") if often == 1 else Name(f"d^{{({often})}}", f"d({often})")
        rate = named(name, life.discount_rate(force)) if life.discrete else force
    return [amount * mean, *((-amount / rate) ** k * higher[k - 1] for k in orders[1:])]
