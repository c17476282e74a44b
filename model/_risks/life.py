"""Life contracts. Each one's present value is a function of the remaining lifetime."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from renewalsum.model._base import (
    Array,
    Bound,
    LimitError,
    ParameterError,
    UnsupportedError,
    Value,
    is_symbolic,
    real,
    suggest,
    value,
    whole,
)
from renewalsum.model._laws import (
    Gompertz,
    Law,
    LifeTable,
    Makeham,
    Points,
    as_amount,
    merged,
    residual,
)
from renewalsum.model._processes import varies

from .base import ClaimRates, Risk, claim_rates

MOST_YEARS = 100_000


@dataclass(frozen=True)
class Contract(Risk):
    lifetime: Law
    age: Value
    discount: Value
    term: Value = math.inf
    timing: str = "continuous"
    amount: Value = 1
    _timings: ClassVar[tuple[str, ...]]

    def _normalise(self) -> None:
        self._set("lifetime", as_amount(self._label("lifetime"), self.lifetime))
        for field in ("age", "discount", "term", "amount"):
            self._set(
                field, value(self._label(field), getattr(self, field), infinite=field == "term")
            )
        if not isinstance(self.timing, str) or self.timing not in self._timings:
            raise ParameterError(
                f"{type(self).__name__} has no timing {self.timing!r:.30}; "
                f"{suggest(self.timing, self._timings)}"
            )
        if self._yearly and not is_symbolic(self.term) and self.term != math.inf:
            self._set("term", whole("with yearly payments, the term", self.term, 1))
        if varies(self):
            raise ParameterError("a life contract cannot depend on the time t; give constants")

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound(self._label(x), getattr(self, x), ">=") for x in ("age", "amount"))
        yield from self._positive("term")
        if not is_symbolic(self.term) and self.term != math.inf:
            yield Bound(
                "leave out the term for a whole life: the term", self.term, "<=", MOST_YEARS
            )
        table = self.lifetime
        if not table.free_symbols and table._support[1] < math.inf:
            yield Bound("nobody lives that long: the age", self.age, "<", table._support[1])
        if isinstance(table, LifeTable):
            yield Bound("the table starts later: the age", self.age, ">=", table.first_age)
            if table.beyond is None and table.q[-1] < 1:
                cause = "the table ends with lives left, so give it beyond= or a last q of 1"
                yield Bound(f"{cause}: age plus term", self.age + self.term, "<=", table._end)
        if self.term == math.inf and table._decay_rates:
            cause = "a lifetime with so long a tail needs a term if interest is negative"
            yield Bound(f"{cause}: the discount", self.discount, ">=")

    @property
    def _yearly(self) -> bool:
        return self.timing != "continuous"

    @cached_property
    def _wait(self) -> Law:
        """The remaining lifetime."""
        self._require_numbers()
        return residual(self.lifetime, self.age)

    def _on_death(self, time: Array) -> Array:
        """The present value after a death within the term."""
        raise NotImplementedError

    def _on_survival(self) -> float:
        raise NotImplementedError

    def _time_of(self, x: Array) -> tuple[Array, Array]:
        """For continuous timing: the inverse of `_on_death`, and the size of its slope there."""
        raise NotImplementedError

    def _value(self, time: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(time <= real(self.term), self._on_death(time), self._on_survival())

    @cached_property
    def _last(self) -> float:
        """The time after which nothing changes: the term, or the end of life or of the discount."""
        force, last = real(self.discount), min(real(self.term), self._wait._support[1])
        if last > 200:
            ladder = 2 ** np.arange(-40, 400, 0.25)
            last = min(
                last, ladder[np.argmax(np.append(self._wait.sf(ladder[:-1]) < 1e-200, True))]
            )
        if force * last < -300:
            raise LimitError(f"at a force of {force:g}, values overflow; give a shorter term")
        return min(last, 600 / force) if force > 0 else last

    @cached_property
    def _years(self) -> Array:
        """Whole times from 0 to `_last`."""
        if self._last > MOST_YEARS:
            raise LimitError(f"the contract can run for over {MOST_YEARS:,} years; give a term")
        return np.arange(math.ceil(self._last) + 1.0)

    @cached_property
    def _law(self) -> Law:
        """The law of the present value."""
        wait, (times, masses) = self._wait, self._wait._atoms
        if self._yearly:
            alive, dead = wait.sf(self._years), wait.cdf(self._years)
            times = np.append(self._years[1:], self._years[-1] + 1)
            masses = np.append(np.where(dead[1:] < 0.5, np.diff(dead), -np.diff(alive)), alive[-1])
        elif self._on_death(1e-9 * self._last) == self._on_death(self._last):
            times = np.array([self._last, math.inf])
            masses = np.array([wait.cdf(real(self.term)), wait.sf(real(self.term))])
        elif not masses.size:
            return _Paid(self)
        elif not wait._all_atoms:
            raise UnsupportedError("a lifetime that is partly discrete needs yearly timing")
        return Points(*(tuple(x.tolist()) for x in merged(self._value(times), masses)))

    @property
    def _tail_index(self) -> Value:
        return math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        force, life = self.discount, getattr(self.lifetime, "beyond", None) or self.lifetime
        if self.term != math.inf or self.free_symbols or force >= 0 or life._support[1] < math.inf:
            return ()
        return () if isinstance(life, Gompertz | Makeham) and math.log(life.c) > -force else (0,)

    @property
    def _typical(self) -> float:
        return self._law._typical

    def _with_claims(self, change: Callable[[Law], Law]) -> Law:
        return change(self._law)

    def _claim_rates(self) -> ClaimRates:
        return claim_rates(self._law)


@dataclass(frozen=True)
class Insurance(Contract):
    """Pays `amount` on the death, within `term` years, of a life now aged `age`.

    `lifetime` is the law of the age at death, and `discount` the force of interest: log(1.05) for 5%.
    `timing` is "continuous", or "annual" for the end of the year of death. `endowment` is paid at the
    term on survival; True makes it the same amount.

    >>> import renewalsum as rs
    >>> policy = Insurance(rs.Makeham(0.00022, 2.7e-6, 1.124), 65, math.log(1.05), timing="annual")
    >>> round(rs.numeric.moment(policy), 5)
    0.35477
    """

    endowment: Value = 0
    _letter = "Z"
    _timings = ("continuous", "annual")

    def _normalise(self) -> None:
        super()._normalise()
        given = self.amount * self.endowment if isinstance(self.endowment, bool) else self.endowment
        self._set("endowment", value(self._label("endowment"), given))
        if self.endowment != 0 and self.term == math.inf:
            raise ParameterError("an endowment is paid at the term; give a finite one")

    def _domain(self) -> Iterable[Bound]:
        return [*super()._domain(), Bound(self._label("endowment"), self.endowment, ">=")]

    def _on_death(self, time: Array) -> Array:
        paid = np.maximum(np.ceil(time), 1) if self._yearly else time
        return real(self.amount) * np.exp(-real(self.discount) * paid)

    def _on_survival(self) -> float:
        paid = real(self.endowment)
        return paid and paid * math.exp(-real(self.discount) * real(self.term))

    def _time_of(self, x: Array) -> tuple[Array, Array]:
        force = real(self.discount)
        return -np.log(x / real(self.amount)) / force, abs(force) * x


@dataclass(frozen=True)
class Annuity(Contract):
    """Pays `amount` a year while a life now aged `age` lasts, for at most `term` years.

    `timing` is "continuous", "due" for the start of each year, or "immediate" for its end. The rest is
    as in `Insurance`.
    """

    _letter = "Y"
    _timings = ("continuous", "due", "immediate")

    def _certain(self, years: Array) -> Array:
        force = real(self.discount)
        shift = {"due": -force, "immediate": force}.get(self.timing, 0)
        found = -np.expm1(-force * years) / force if force else years
        return real(self.amount) * found / special.exprel(shift)

    def _on_death(self, time: Array) -> Array:
        years = np.maximum(np.ceil(time), 1) - (self.timing == "immediate")
        return self._certain(years if self._yearly else time)

    def _on_survival(self) -> float:
        return float(self._certain(min(real(self.term), self._last + 1)))

    def _time_of(self, x: Array) -> tuple[Array, Array]:
        force, x = real(self.discount), x / real(self.amount)
        time = -np.log1p(np.maximum(-force * x, -1)) / force if force else x
        return time, real(self.amount) * np.abs(1 - force * x)

    @property
    def _endless(self) -> bool:
        return self.term == math.inf and self.discount == 0 and self.amount != 0

    @property
    def _tail_index(self) -> Value:
        return self.lifetime._tail_index if self._endless else math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        if self._endless:
            return tuple(x / self.amount for x in self.lifetime._decay_rates)
        return super()._decay_rates


@dataclass(frozen=True, repr=False)
class _Paid(Law):
    """A continuous contract's present value. Its rule is that of the lifetime, which is smoother."""

    contract: Contract

    def _normalise(self) -> None:
        """The field is a contract already."""

    def __repr__(self) -> str:
        return f"the value of {self.contract}"

    @property
    def _tail_index(self) -> Value:
        return self.contract._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.contract._decay_rates

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        alive = self.contract._wait.sf(self.contract._last)
        return merged(np.array([self.contract._on_survival()]), np.array([alive]))

    @cached_property
    def _times(self) -> Array:
        """Edges that follow the lifetime and the discount."""
        force, last = abs(real(self.contract.discount)), self.contract._last
        steps = np.arange(0, min(force * last, 300), 0.25) / force if force else [0]
        return np.unique(np.minimum([*steps, *self.contract._wait._edges, last], last))

    @cached_property
    def _edges(self) -> Array:
        return np.unique(self.contract._on_death(self._times))

    @property
    def _support(self) -> tuple[float, float]:
        ends = np.append(self._edges, self._atoms[0])
        return float(ends.min()), math.inf if self._decay_rates else float(ends.max())

    @cached_property
    def _rising(self) -> bool:
        return bool(self.contract._on_death(self.contract._last) > self.contract._on_death(0.0))

    def _time(self, x: Array) -> Array:
        last = self.contract._last
        with np.errstate(all="ignore"):
            time = np.clip(self.contract._time_of(x)[0], 0, last)
        return np.where(x >= self._edges[-1], last * self._rising, time)

    def _side(self, x: Array, above: bool) -> Array:
        wait, (_, alive) = self.contract._wait, self._atoms
        time, lump = self._time(x), alive.sum() * ((self.contract._on_survival() > x) == above)
        found = wait._sf(time) - alive.sum() if above == self._rising else wait._cdf(time)
        return np.clip(found + lump, 0, 1)

    def _sf(self, x: Array) -> Array:
        return self._side(x, True)

    def _cdf(self, x: Array) -> Array:
        return self._side(x, False)

    def _pdf(self, x: Array) -> Array:
        found = self.contract._wait._pdf(self._time(x)) / self.contract._time_of(x)[1]
        return np.where((x > self._edges[0]) & (x < self._edges[-1]), found, 0.0)

    def _rule(self, cuts: Array = (), upper: float = math.inf, count: int = 16) -> tuple[Any, Any]:
        cuts = np.append(self._times, self._time(np.append(cuts, upper)))
        times, weights = self.contract._wait._rule(cuts, self.contract._last, count)
        nodes = np.append(self.contract._on_death(times), self._atoms[0])
        return nodes[nodes <= upper], np.append(weights, self._atoms[1])[nodes <= upper]

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.contract._value(self.contract._wait._draw(rng, shape))
