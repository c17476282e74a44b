"""Sums of risks that are independent, or are so given a common factor."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    LimitError,
    ParameterError,
    Record,
    RenewalSumError,
    Value,
    exact,
    is_symbolic,
    items,
    readable,
    real,
    whole,
)
from renewalsum.model._laws import (
    Law,
    Mixture,
    Poisson,
)
from renewalsum.model._processes import t

from .base import ClaimRates, Risk, Subject, claim_rates, least, no_like_claims, undated
from .ceded import as_risk
from .compound import Compound

MOST_RISKS = 1_000_000
_REMOTEST = 1e-300
"""The chance that marks the ends of a factor's range."""
_FAR_CHANCES = np.array([1e-20, 1e-35, 1e-50])
"""Where a factor's effect on the tail is measured: far enough out that it is a pure power."""
_SAME_SLOPE = 0.02
"""Slopes this close are those of one power. A lognormal factor's differ by a fifth."""
_HIGHEST_INDEX = 345
"""A cost that grows more slowly than this power of the factor's rarity is taken as bounded."""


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
        self._set("law", undated(self._label("law"), self.law))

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
        own = least(x._tail_index for x in self._kinds)
        if self.factor is None:
            return own
        symbol, law = self.factor.parameter, self.factor.law
        if self.free_symbols:
            return math.inf if symbol in exact(own).free_symbols else own
        ends = (law.ppf(_REMOTEST), law.isf(_REMOTEST))
        found = [exact(own).subs(symbol, x) for x in ends]
        if not law._all_atoms:
            found += [self._power_tail(law.ppf), self._power_tail(law.isf)]
        return least(found)

    def _power_tail(self, quantile: Callable[[Array], Array]) -> float:
        """A factor makes a power tail if, far out on one side, the cost is a power of its chance."""
        try:
            sizes = [self._given(x)._typical for x in quantile(_FAR_CHANCES)]
        except (RenewalSumError, ArithmeticError):
            return math.inf
        with np.errstate(all="ignore"):
            near, far = -np.diff(np.log(sizes)) / np.diff(np.log(_FAR_CHANCES))
        if 1 / _HIGHEST_INDEX < far < math.inf and abs(near - far) < _SAME_SLOPE * far:
            return float(f"{1 / far:.3g}")
        return math.inf

    @property
    def _parts(self) -> Iterable[Subject]:
        return self._kinds

    def _with_parts(self, change: Callable[[Subject], Subject]) -> Self:
        return replace(self, risks=[change(x) for x in self.risks])

    def _claim_rates(self) -> ClaimRates:
        if self.factor is not None:
            raise no_like_claims(self)
        return claim_rates(self.collective())

    def collective(self) -> Risk:
        """The collective counterpart: one compound Poisson sum with the same claims and mean.

        It is exact if every risk is compound Poisson. A common factor stays as it is.
        """
        rates: dict[Law, Expr] = {}
        for risk, copies in self._kinds.items():
            for rate, law in claim_rates(risk):
                rates[law] = rates.get(law, 0) + exact(copies) * rate
        total = sp.Add(*rates.values())
        if len(rates) == 1 or total == 0:
            claims = next(iter(rates))
        else:
            claims = Mixture(tuple(readable(x / total) for x in rates.values()), tuple(rates))
        return self._part({Compound(Poisson(readable(total)), claims): 1})
