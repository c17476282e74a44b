"""Risks that carry their own period: compound sums, and portfolios of risks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    Bound,
    Expr,
    LimitError,
    ParameterError,
    Record,
    RenewalSumError,
    UnsupportedError,
    Value,
    exact,
    is_symbolic,
    items,
    readable,
    real,
    value,
    whole,
)
from renewalsum.model._laws import (
    Count,
    Exponential,
    Law,
    Mixture,
    Poisson,
    Truncated,
    as_amount,
    as_count,
)
from renewalsum.model._processes import Model, t, varies

MOST_RISKS = 1_000_000


@dataclass(frozen=True)
class Risk(Record):
    """A random cost that the verbs take without a horizon. So is a plain law."""

    @property
    def _tail_index(self) -> Value:
        raise NotImplementedError

    @property
    def _typical(self) -> float:
        """Roughly the mean, even where that is infinite."""
        raise NotImplementedError


Subject = Model | Risk | Law
"""What the verbs take."""


def _steady(name: str, given: Any) -> Law:
    if varies(law := as_amount(name, given)):
        raise ParameterError(f"{name} cannot depend on the time t; use a Model")
    return law


def as_risk(name: str, given: Any) -> Any:
    if isinstance(given, Risk | Model):
        return given
    if not isinstance(given, Law) and not hasattr(given, "support"):
        hint = "; put it in a Compound" if isinstance(given, Count) else ""
        raise ParameterError(
            f"{name} must be a renewalsum.Model, a law, a Compound, a Portfolio or a life contract, "
            f"not {given!r:.60}{hint}"
        )
    return _steady(name, given)


def _least(indices: Iterable[Value]) -> Value:
    finite = {exact(x) for x in indices if x != math.inf}
    return sp.Min(*finite) if finite else math.inf


@dataclass(frozen=True)
class Compound(Risk):
    """The collective model: a random number of independent claims.

    `counts` is a `Poisson`, `Binomial`, `NegativeBinomial`, `MixedPoisson` or `ZeroModified`, or any
    law on the whole numbers.
    """

    counts: Count
    claims: Law

    def _normalise(self) -> None:
        self._set("counts", as_count(self._label("counts"), self.counts))
        self._set("claims", _steady(self._label("claims"), self.claims))

    @property
    def _tail_index(self) -> Value:
        return _least([self.counts._tail_index, self.claims._tail_index])

    @property
    def _typical(self) -> float:
        return self.counts._typical * self.claims._typical


@dataclass(frozen=True)
class Period(Risk):
    """The present value of a renewal model's claims within `horizon`, as a part of a portfolio."""

    model: Model
    horizon: Value
    age: Value = 0
    start: Value | None = None

    def _normalise(self) -> None:
        if not isinstance(self.model, Model):
            raise ParameterError(f"Period needs a renewalsum.Model, not {self.model!r:.60}")
        for field in ("horizon", "age", "start")[: 2 if self.start is None else 3]:
            self._set(field, value(field, getattr(self, field), infinite=field != "start"))

    def _domain(self) -> Iterable[Bound]:
        return (Bound(x, getattr(self, x), ">=") for x in ("horizon", "age"))

    @property
    def _tail_index(self) -> Value:
        index = exact(self.model.claims._tail_index if self.horizon != 0 else math.inf)
        ends = (exact(self.start or 0) + exact(x) for x in (1e-9, self.horizon))
        return _least(index.subs(t, x) for x in ends)

    @property
    def _typical(self) -> float:
        self.model.require_time_homogeneous("this")
        return self.model.claims._typical / self.model.gaps._typical


@dataclass(frozen=True)
class Factor(Record):
    """A symbol that is drawn once from `law`, and is the same for all the risks of a portfolio."""

    parameter: Expr
    law: Law

    def _normalise(self) -> None:
        if not isinstance(self.parameter, sp.Symbol) or self.parameter == t:
            raise ParameterError(
                f"the parameter of Factor must be a symbol other than t, not {self.parameter!r:.40}"
            )
        self._set("law", _steady(self._label("law"), self.law))

    def _symbols(self) -> frozenset[Expr]:
        return self.law.free_symbols


@dataclass(frozen=True)
class Portfolio(Risk):
    """The sum of `risks` that are independent, or are so given a common `factor`.

    `risks` is a list, or a mapping by name, of laws, compounds, life contracts, portfolios, and
    renewal models. A model is a `Period`, or else takes the horizon and the age of the verb. `copies`
    says how many independent risks there are of each kind.

    >>> from renewalsum import Binomial, Constant
    >>> Portfolio([Compound(Binomial(1, 0.02), Constant(5))], copies=300).collective()
    Compound(counts=Poisson(mean=6), claims=Constant(value=5))
    """

    risks: Any
    copies: Any = 1
    factor: Factor | None = None
    names: Any = None

    def _normalise(self) -> None:
        if isinstance(self.risks, Mapping):
            self._set("names", list(self.risks))
            self._set("risks", list(self.risks.values()))
        given = [self.risks] if isinstance(self.risks, Record) else items("risks", self.risks)
        if len(given) > MOST_RISKS:
            raise LimitError(
                f"a portfolio lists at most {MOST_RISKS:,} risks; give copies= instead"
            )
        self._set("risks", tuple(as_risk("each risk", x) for x in given))
        copies = items("copies", self.copies) if np.iterable(self.copies) else [self.copies]
        copies = [x if is_symbolic(x) else whole("copies", x, 1) for x in copies]
        self._set("copies", tuple(copies * (1 if np.iterable(self.copies) else len(given))))
        if self.names is not None:
            self._set("names", tuple(map(str, items("names", self.names))))
        if {len(self.copies), len(set(self.names or range(len(given))))} != {len(given)}:
            raise ParameterError(
                f"there are {len(given)} risks; give as many copies, and as many different names"
            )
        if not isinstance(self.factor, Factor | None):
            raise ParameterError(f"factor must be a Factor(symbol, law), not {self.factor!r:.60}")
        if self.factor and not any(self.factor.parameter in x.free_symbols for x in self.risks):
            raise ParameterError(
                f"no risk depends on the factor {self.factor.parameter}; use it in a parameter"
            )

    def _domain(self) -> Iterable[Bound]:
        return (Bound("copies", x, ">=", 1) for x in self.copies if is_symbolic(x))

    def _leaves(self) -> Iterable[Any]:
        return (*self._kinds, *filter(is_symbolic, self.copies), self.factor)

    def _symbols(self) -> frozenset[Expr]:
        return super()._symbols() - {self.factor and self.factor.parameter}

    def _conditions(self) -> tuple[Expr, ...]:
        return tuple(c for c in super()._conditions() if c.free_symbols <= self.free_symbols)

    @cached_property
    def _kinds(self) -> Mapping[Any, Value]:
        """The distinct risks, and the number of each."""
        found: Counter[Any] = Counter()
        for risk, copies in zip(self.risks, self.copies, strict=True):
            found[risk] += copies
        return found

    def _given(self, level: Value) -> Portfolio:
        """The independent risks at one value of the factor, with one entry for each of `_kinds`."""
        assert self.factor is not None
        table = {self.factor.parameter: level}
        return Portfolio([x.subs(table) for x in self._kinds], list(self._kinds.values()))

    def _part(self, kinds: Mapping[Any, Value]) -> Any:
        """Some of the risks on their own, under the same factor."""
        factor = self.factor
        if factor is None or not any(factor.parameter in x.free_symbols for x in kinds):
            if list(kinds.values()) == [1]:
                return next(iter(kinds))
            factor = None
        return Portfolio(list(kinds), list(kinds.values()), factor)

    @property
    def _typical(self) -> float:
        if self.factor is not None:
            return self._given(self.factor.law._typical)._typical
        return sum(real(n) * x._typical for x, n in self._kinds.items())

    @cached_property
    def _tail_index(self) -> Value:
        own = _least(x._tail_index for x in self._kinds)
        if self.factor is None:
            return own
        symbol, law = self.factor.parameter, self.factor.law
        if self.free_symbols:
            return math.inf if symbol in exact(own).free_symbols else own
        found = [exact(own).subs(symbol, x) for x in (law.ppf(1e-300), law.isf(1e-300))]
        for quantile in (law.ppf, law.isf)[: 0 if law._all_atoms else 2]:
            # A factor makes a power tail if the cost is a power of its chance, far out.
            try:
                sizes = [self._given(x)._typical for x in quantile([1e-20, 1e-35, 1e-50])]
            except (RenewalSumError, ArithmeticError):
                continue
            with np.errstate(all="ignore"):
                near, far = np.diff(np.log(sizes))
                if 0.1 < far < math.inf and abs(near - far) < 0.02 * far:
                    found.append(float(f"{15 * math.log(10) / far:.3g}"))
        return _least(found)

    def collective(self) -> Risk:
        """The collective counterpart: one compound Poisson sum with the same claims and mean.

        It is exact if every risk is compound Poisson. A common factor stays as it is.
        """
        rates: Counter[Law] = Counter()
        for risk, copies in self._kinds.items():
            for rate, law in claim_rates(risk):
                rates[law] += exact(copies) * rate
        total = sp.Add(*rates.values())
        if len(rates) == 1 or total == 0:
            claims = next(iter(rates))
        else:
            claims = Mixture(tuple(readable(x / total) for x in rates.values()), tuple(rates))
        return self._part({Compound(Poisson(readable(total)), claims): 1})


def claim_rates(risk: Any) -> Iterator[tuple[Expr, Law]]:
    """The laws of a risk's claims, each with their expected number."""
    if isinstance(risk, Portfolio) and risk.factor is None:
        yield from claim_rates(risk.collective())
    elif isinstance(risk, Compound):
        yield risk.counts._factorial_cumulants(1)[0], risk.claims
    elif (
        isinstance(risk, Period)
        and risk.model == Model(risk.model.gaps, risk.model.claims)
        and (risk.model.is_time_homogeneous and isinstance(risk.model.gaps, Exponential))
    ):
        yield exact(risk.model.gaps.rate) * exact(risk.horizon), risk.model.claims
    elif isinstance(law := getattr(risk, "_law", risk), Law):
        chance = 1 if law.free_symbols else law.sf(0)
        yield exact(chance), Truncated(law, 0) if 0 < chance < 1 else law
    else:
        raise UnsupportedError(
            f"{risk!r:.60} is no sum of like claims; use a Compound, or a Period of Poisson "
            "arrivals without interest"
        )


def parts_of(risk: Any) -> Iterator[Any]:
    """The risk, and all those inside it."""
    yield risk
    for inner in risk._kinds if isinstance(risk, Portfolio) else ():
        yield from parts_of(inner)


def within(risk: Any, *period: Value) -> Any:
    """The risk with each bare renewal model given a horizon, an age and a start."""
    if isinstance(risk, Model):
        return Period(risk, *period)
    if not isinstance(risk, Portfolio):
        return risk
    return replace(risk, risks=[within(x, *period) for x in risk.risks])
