"""Life contracts. Each one's present value is a function of the remaining lifetime."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    Array,
    Bound,
    LimitError,
    ParameterError,
    Reals,
    UnsupportedError,
    Value,
    is_symbolic,
    readable,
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
from .present_value import MOST_GROWTH, PresentValue

MOST_YEARS, MOST_FREQUENCY, MOST_PAYMENTS = 100_000, 366, 2_000_000
_LONGEST_LIFE = 200
"""Years beyond which it is worth searching for the end of a lifetime that has none of its own."""
_EXTINCT = 1e-200
"""A chance of survival that no result can show."""
_SAME_DATE = 1e-9
"""Of the time between payments. It takes up the rounding of a term such as 10 / 12."""


class _Unsaid(str):
    """A default that can be told from the same word when it is given."""


@dataclass(frozen=True, repr=False)
class Contract(Risk):
    lifetime: Law
    age: Value
    discount: Value
    term: Value = math.inf
    timing: str = _Unsaid("continuous")
    amount: Value = 1
    frequency: int = dataclasses.field(default=1, kw_only=True)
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
        self._normalise_frequency()
        if varies(self):
            raise ParameterError("a life contract cannot depend on the time t; give constants")

    def _normalise_frequency(self) -> None:
        self._set("frequency", frequency := whole(self._label("frequency"), self.frequency, 1))
        if frequency > MOST_FREQUENCY:
            raise LimitError(
                f"there are {frequency} payments a year, and the limit is {MOST_FREQUENCY}; use "
                "timing='continuous'"
            )
        discrete = self._timings[1:]
        if frequency > 1 and isinstance(self.timing, _Unsaid) and len(discrete) == 1:
            self._set("timing", discrete[0])
        self._set("timing", str(self.timing))
        if frequency > 1 and not self._discrete:
            raise ParameterError(
                f"continuous payments have no frequency; for {frequency} a year, give timing="
                f"{' or '.join(map(repr, discrete))}"
            )
        if not self._discrete or is_symbolic(self.term) or self.term == math.inf:
            return
        if frequency == 1:
            self._set("term", whole("with yearly payments, the term", self.term, 1))
            return
        count = real(self.term) * frequency
        if abs(count - round(count)) > _SAME_DATE:
            raise ParameterError(
                f"with {frequency} payments a year, the term must be a multiple of 1/{frequency}, "
                f"not {self.term}"
            )
        self._set("term", value("term", readable(sp.Rational(round(count), frequency))))

    def _fields(self) -> dict[str, Any]:
        """The usual frequency goes without saying, in print and in files."""
        fields = super()._fields()
        return {name: x for name, x in fields.items() if (name, x) != ("frequency", 1)}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={x!r}" for name, x in self._fields().items())
        return f"{type(self).__name__}({shown})"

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
    def _discrete(self) -> bool:
        return self.timing != "continuous"

    def _period_end(self, time: Reals) -> Array:
        """The first date of payment from a death at this time on, and never the start itself."""
        count = np.ceil(time * self.frequency - _SAME_DATE * (self.frequency > 1))
        return np.maximum(count, 1) / self.frequency

    @cached_property
    def _wait(self) -> Law:
        """The remaining lifetime."""
        self._require_numbers()
        return residual(self.lifetime, self.age)

    def _on_death(self, time: Reals) -> Array:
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
        if last > _LONGEST_LIFE:
            times = 2 ** np.arange(-40, 400, 0.25)
            extinct = np.append(self._wait.sf(times[:-1]) < _EXTINCT, True)
            last = min(last, times[np.argmax(extinct)])
        if force * last < -MOST_GROWTH:
            raise LimitError(f"at a force of {force:g}, values overflow; give a shorter term")
        return min(last, 2 * MOST_GROWTH / force) if force > 0 else last

    @cached_property
    def _dates(self) -> Array:
        """Those of the payments from 0 to `_last`, or whole years for a continuous contract."""
        if self._last > (most := min(MOST_YEARS, MOST_PAYMENTS // self.frequency)):
            raise LimitError(f"the contract can run for over {most:,} years; give a term")
        count = round(float(self._period_end(self._last)) * self.frequency)
        return np.arange(count + 1) / self.frequency

    @cached_property
    def _law(self) -> Law:
        """The law of the present value."""
        wait, (times, masses) = self._wait, self._wait._atoms
        if self._discrete:
            alive, dead = wait.sf(self._dates), wait.cdf(self._dates)
            times = np.append(self._dates[1:], self._dates[-1] + 1 / self.frequency)
            masses = np.append(np.where(dead[1:] < 0.5, np.diff(dead), -np.diff(alive)), alive[-1])
        elif self._on_death(_SAME_DATE * self._last) == self._on_death(self._last):
            times = np.array([self._last, math.inf])
            masses = np.array([wait.cdf(real(self.term)), wait.sf(real(self.term))])
        elif not masses.size:
            return PresentValue(self)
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

    def _scaled(self, factor: Value) -> Contract:
        money = {name: x for name, x in self._fields().items() if name in ("amount", "endowment")}
        return dataclasses.replace(self, **{name: x * factor for name, x in money.items()})

    def _claim_rates(self) -> ClaimRates:
        return claim_rates(self._law)


@dataclass(frozen=True, repr=False)
class Insurance(Contract):
    """Pays `amount` on the death, within `term` years, of a life now aged `age`.

    `lifetime` is the law of the age at death, and `discount` the force of interest: log(1.05) for 5%.
    `timing` is "continuous", or "annual" for the end of the year of death; with `frequency=12` it is
    the end of the month. `endowment` is paid at the term on survival; True makes it the same amount.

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

    def _on_death(self, time: Reals) -> Array:
        paid = self._period_end(time) if self._discrete else time
        return real(self.amount) * np.exp(-real(self.discount) * paid)

    def _on_survival(self) -> float:
        paid = real(self.endowment)
        return paid and paid * math.exp(-real(self.discount) * real(self.term))

    def _time_of(self, x: Array) -> tuple[Array, Array]:
        force = real(self.discount)
        return -np.log(x / real(self.amount)) / force, abs(force) * x


@dataclass(frozen=True, repr=False)
class Annuity(Contract):
    """Pays `amount` a year while a life now aged `age` lasts, for at most `term` years.

    `timing` is "continuous", "due" for the start of each year, or "immediate" for its end. With
    `frequency=12`, a twelfth is paid at the start or the end of each month. The rest is as in
    `Insurance`.
    """

    _letter = "Y"
    _timings = ("continuous", "due", "immediate")

    def _certain(self, years: Reals) -> Array:
        force = real(self.discount)
        shift = {"due": -force, "immediate": force}.get(self.timing, 0)
        found = -np.expm1(-force * years) / force if force else years
        return real(self.amount) * found / special.exprel(shift / self.frequency)

    def _on_death(self, time: Reals) -> Array:
        years = self._period_end(time) - (self.timing == "immediate") / self.frequency
        return self._certain(years if self._discrete else time)

    def _on_survival(self) -> float:
        return float(self._certain(min(real(self.term), self._last + 1 / self.frequency)))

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
