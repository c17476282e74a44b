"""The question that a formula or a number answers. A verb builds it once, and every route reads it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from renewalsum.model import (
    DDR,
    Constant,
    Cost,
    DoesNotExistError,
    Law,
    LimitError,
    Model,
    ParameterError,
    Period,
    UnsupportedError,
)
from renewalsum.model._base import (
    Bound,
    Expr,
    Record,
    Value,
    exact,
    is_symbolic,
    items,
    real,
    suggest,
    to_moments,
    value,
    whole,
)
from renewalsum.model._processes import Itemised, accrued, as_age, as_coverage, t, varies
from renewalsum.model._risks import Ceded, OwnPeriod, as_risk, parts_of, within

from .existence import Demand, Window, delay_index, renewal_bounds, risk_bounds
from .kinds import (
    CDF,
    CENTRAL,
    DEGREES,
    HORIZONS,
    MOST_ORDER,
    RUIN,
    TRANSFORMS,
    WITH_ORDERS,
    from_moments,
)


@dataclass(frozen=True)
class Quantity(Record):
    """One quantity of one model. `kind` is the name of the verb that computes it.

    A risk that carries its own period, such as a `Compound`, has no `horizons`: one that is given
    moves into the risk. A cdf has its argument in `s`.

    >>> import renewalsum as rs
    >>> model = rs.Model(rs.Weibull(2, 1), rs.Exponential(3))
    >>> Quantity("moment", model, horizons=(5,), orders=(2,), age=0.3).kind
    'moment'
    """

    kind: str
    model: Any
    horizons: Sequence[Any] = ()
    orders: Sequence[int] = ()
    age: Any = 0
    s: Value = 0
    start: Value | None = None
    observed: Value | None = None
    loading: Value = 0
    reserve: Value = 0
    premium: Value = 0
    coverages: Sequence[Any] | None = None

    @property
    def has_own_period(self) -> bool:
        """Whether it is of a risk that needs no horizon, and not of a bare renewal model."""
        return not isinstance(self.model, Model)

    @cached_property
    def risk(self) -> OwnPeriod:
        """The random cost that is asked about. With two horizons, it is the later sum."""
        if self.has_own_period:
            return self.model
        return Period(self.summed, self.horizons[-1], self.age, self.start)

    @cached_property
    def summed(self) -> Model:
        """The renewal model whose sum is asked about: a count is a sum of undiscounted ones."""
        if self.kind != "renewal_function":
            return self.model
        one, delayed = Constant(1), self.model._delayed
        claims = one if delayed is None else replace(delayed, costs=(Cost(one),))
        return Model(self.model.gaps, claims, trend=self.model.trend)

    @property
    def is_time_homogeneous(self) -> bool:
        """Whether it is of a renewal model in which nothing depends on the calendar."""
        return not self.has_own_period and self.model.is_time_homogeneous

    # The checks at the door.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_moments()
        for bound in self._existence():
            try:
                bound.check()
            except ParameterError as error:
                raise DoesNotExistError(str(error)) from None

    def _normalise(self) -> None:
        self._set("model", as_risk("the model", self.model))
        for field in ("s", "start", "observed", "loading", "reserve", "premium"):
            if (given := getattr(self, field)) is not None and type(given) is not int:
                self._set(field, value(field, given))
        if self.has_own_period:
            self._normalise_risk()
        else:
            self._normalise_renewal()

    def _normalise_orders(self, count: int) -> None:
        orders = items("orders", self.orders) if self.kind in WITH_ORDERS else ()
        least = int(self.kind == "cumulant")
        self._set("orders", tuple(whole("the order", n, least) for n in orders))
        if len(self.horizons) not in (0, count) or len(orders) not in (0, count):
            raise ParameterError(f"{self.kind} takes {count} horizon(s), and one order for each")
        if sum(self.orders) > MOST_ORDER:
            raise LimitError(f"the order is {sum(self.orders)}; the limit is {MOST_ORDER}")

    def _normalise_risk(self) -> None:
        risk, horizon = self.model, (*self.horizons, None)[0]
        name = "treaty on a total" if isinstance(risk, Ceded) else type(risk).__name__
        if self.kind != CDF and (HORIZONS.get(self.kind) != 1 or self.kind == "renewal_function"):
            raise UnsupportedError(f"{self.kind} needs a renewal Model, not a {name}")
        no_horizon = horizon is None or (self.kind == RUIN and horizon == math.inf)
        if any(isinstance(x, Model) for x in parts_of(risk)):
            if horizon is None:
                raise ParameterError(
                    f"the renewal model in this {name} needs a horizon; give horizon=, or use Period"
                )
            risk = within(risk, horizon, self.age, self.start)
        elif not no_horizon or self.age != 0 or self.start is not None:
            raise ParameterError(
                f"a {name} carries its own period; leave out horizon=, age= and start="
            )
        if self.observed is not None:
            raise ParameterError("observed= needs a renewal Model; add the amount yourself")
        for field, entry in {"model": risk, "horizons": (), "age": 0, "start": None}.items():
            self._set(field, entry)
        self._normalise_orders(1)

    def _normalise_renewal(self) -> None:
        if self.kind not in HORIZONS:
            raise ParameterError(
                f"there is no quantity {self.kind!r}; {suggest(self.kind, HORIZONS)}"
            )
        if any(horizon is None for horizon in items("horizons", self.horizons)):
            raise ParameterError("a horizon is needed; give horizon=, which may be infinite")
        self._set("horizons", tuple(value("horizon", x, infinite=True) for x in self.horizons))
        self._normalise_orders(count := HORIZONS[self.kind])
        if self.coverages is not None:
            self._normalise_coverages()
        if count == 2 and (exact(self.horizons[0]) > exact(self.horizons[1])) is sp.true:
            for field in ("horizons", "orders", "coverages"):
                self._set(field, getattr(self, field) and getattr(self, field)[::-1])
        self._set("age", as_age(self.age))
        if not self.model.is_time_homogeneous:
            self._normalise_calendar()
        if self.observed is not None and self.start is None:
            raise ParameterError("observed= is the total up to some time; give that time as start=")

    def _normalise_coverages(self) -> None:
        coverages = tuple(map(as_coverage, items("coverages", self.coverages)))
        if self.model._delayed is None or not len(coverages) == len(self.horizons) == 2:
            raise ParameterError(
                "coverages= is a pair, for a joint quantity of a model with Delayed claims"
            )
        if len({x for x in coverages if isinstance(x, DDR)}) > 1:
            raise ParameterError("one event decides both sums, so give both DDR the same law")
        self._set("coverages", coverages)

    def _normalise_calendar(self) -> None:
        model = self.model

        def apart(given: Any) -> Any:
            """A horizon that is called t is not the variable of the trend."""
            return given.xreplace({t: sp.Symbol("t", positive=True)}) if varies(given) else given

        self._set("horizons", tuple(map(apart, self.horizons)))
        for field in ("age", "start", "s"):
            self._set(field, apart(getattr(self, field)))
        if self.kind == RUIN or self.horizons[-1] == math.inf:
            model.require_time_homogeneous("ruin" if self.kind == RUIN else "an infinite horizon")
        if model.trend is not None and self.age != 0 and self.start is None:
            raise ParameterError(
                "under a trend the age is calendar time, so it needs the date; give start="
            )
        if self.observed is not None and (
            isinstance(model.discount, Record) or isinstance(model.claims, Itemised)
        ):
            raise UnsupportedError(
                "observed= needs one deterministic discount factor up to start; value the "
                "past yourself, and add it"
            )

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound("horizon", horizon, ">=") for horizon in self.horizons)
        if len(self.horizons) == 2:
            yield Bound("the first horizon", self.horizons[0], "<=", self.horizons[1])
        for field in ("age", "loading", "reserve", "premium", "start", "observed"):
            if (given := getattr(self, field)) not in (0, None) and not isinstance(given, Law):
                yield Bound(field, given, ">=")
        if self.start is not None and self.model.trend is not None:
            cause = "the last claim cannot precede time zero"
            yield Bound(f"{cause}: the age", self._oldest, "<=", self.start)
        if self.kind == CDF:
            yield Bound("x", self.s, ">=")

    @property
    def _oldest(self) -> Value:
        """The age, or the most that it can be."""
        if not isinstance(self.age, Law):
            return self.age
        return math.inf if self.age.free_symbols else self.age._support[1]

    def _require_reachable_age(self) -> None:
        arrivals, age = self.model.arrivals, self.age
        if self.model.trend is not None or not arrivals.has_kernel:
            return
        gaps = arrivals.kernel.gaps
        if gaps.free_symbols or getattr(age, "free_symbols", None) or gaps._support[1] == math.inf:
            return
        arrivals.wait(age)  # which refuses an age that cannot be reached

    def _require_moments(self) -> None:
        if not self.has_own_period:
            self._require_reachable_age()
            if self._horizon_matters:
                self.model.claims._require_moment(self._degree)
            if varies(self.model.claims) and isinstance(period := self.risk, Period):
                for law in period._claim_laws:
                    law._require_moment(self._degree)
            return
        kind = self.kind if self.kind in TRANSFORMS else "moment"
        for part in parts_of(self.model, shielded=False):
            if isinstance(part, Period):
                of_period(part, kind, [self._degree], self.s)
        self._require_degree_below(self.model._tail_index)

    def _require_degree_below(self, index: Value) -> None:
        if not is_symbolic(index) and self._degree >= index:
            raise DoesNotExistError(
                f"the moment of order {self._degree} is infinite: only orders below "
                f"{float(index):.6g} exist; use a quantile, or cap the claims with Layer"
            )

    def _existence(self) -> Iterable[Bound]:
        demand = Demand(self.kind, self._degree, self._tilt)
        if self.has_own_period:
            return risk_bounds(self.model, demand)
        return renewal_bounds(self.model, self._windows, demand)

    def _conditions(self) -> tuple[Expr, ...]:
        symbolic = (x for x in self._existence() if is_symbolic(x.left) or is_symbolic(x.right))
        found = dict.fromkeys((*super()._conditions(), *(x.condition() for x in symbolic)))
        # A portfolio's factor is averaged out, so nothing is asked of it.
        return tuple(
            x for x in found if not self.has_own_period or x.free_symbols <= self.free_symbols
        )

    # What the routes read.

    def _with(self, **changes: Any) -> Quantity:
        return replace(self, **changes)

    @cached_property
    def _as_transform(self) -> Quantity:
        """The Laplace transform of the same sum, which is what its distribution needs."""
        return self if self.kind == "laplace" else self._with(kind="laplace")

    @property
    def _start(self) -> Value:
        return 0 if self.start is None else self.start

    @property
    def _windows(self) -> tuple[Window, ...]:
        own = getattr(self.model.claims, "coverage", "occurrence")
        return tuple(zip(self.horizons, self.coverages or (own, own), strict=False))

    @property
    def _joint(self) -> bool:
        """Whether there are two sums, and not one sum twice."""
        return len(set(self.horizons)) == 2 or self.coverages is not None

    @property
    def _horizon_matters(self) -> bool:
        return self.horizons[-1] != 0

    @property
    def _degree(self) -> int:
        """The highest moment of the claims that is needed."""
        return sum(self.orders) if self.orders else DEGREES.get(self.kind, 2)

    @property
    def _is_central(self) -> bool:
        """Whether adding a constant to the sum leaves it as it is."""
        return self.kind in CENTRAL or (self.kind == "cumulant" and self._degree > 1)

    @property
    def _tilt(self) -> Value:
        """A transform is E exp(tilt * Z)."""
        return self.s if self.kind == "mgf" else -self.s

    @property
    def _amount(self) -> Expr:
        """Where the cdf is taken, or what a ruinous cost exceeds."""
        return exact(self.s) if self.kind == CDF else exact(self.reserve) + exact(self.premium)

    @property
    def _letter(self) -> str:
        """The usual symbol of the random cost."""
        return getattr(self.risk, "_letter", "X")

    @property
    def _delay_index(self) -> float:
        return delay_index(self.summed, self._windows)

    @property
    def _tail_index(self) -> float:
        """Moments of the sum exist for orders below this."""
        own = real(self.risk._tail_index)
        return own if self.has_own_period else min(own, self._delay_index)

    def _outcomes(self, chance: Callable[[Law, Value], Any]) -> list[tuple[Any, Quantity]]:
        """The quantity given when a ddr event comes, with weights. `chance` is a survival function."""
        event = next((x for _, x in self._windows if isinstance(x, DDR)), None)
        if event is None or (claims := self.model._delayed) is None:
            return [(1, self)]
        ends = list(dict.fromkeys(self.horizons))
        later, found = [1, *(chance(event.law, x) for x in ends), 0], []
        for n in range(len(ends) + 1):
            decided = {end: "occurrence" if end in ends[n:] else "claims-made" for end in ends}
            coverages = [decided[end] if x == event else x for end, x in self._windows]
            given = self._with(
                model=replace(self.model, claims=claims.under(coverages[0])),
                coverages=coverages if self._joint else None,
            )
            found.append((later[n] - later[n + 1], given))
        return [(weight, given) for weight, given in found if weight != 0]

    @cached_property
    def _constants(self) -> tuple[Expr, Expr, Expr]:
        """The total so far, the discount factor to time zero, and the loading."""
        if self.observed is None:
            return sp.S.Zero, sp.S.One, exact(self.loading)
        factor = sp.exp(-accrued(self.model.discount, 0, self._start))
        return exact(self.observed), factor, exact(self.loading)

    def _from_moments(
        self,
        raw: Callable[[int, int], Any],
        total: Any,
        factor: Any,
        loading: Any,
        *,
        finish: Callable[[Any], Any] = lambda x: x,
    ) -> Any:
        """The statistic, from the raw joint moments and the `_constants`. See `from_moments`."""
        total = None if self.observed is None else total
        return from_moments(self.kind, self.orders, raw, total, factor, loading, finish)

    def _from_cumulants(self, cumulants: Sequence[Any]) -> Any:
        """The statistic, written so that nothing cancels."""
        symbols = [sp.Dummy(positive=True) for _ in cumulants]
        raw = [sp.S.One, *to_moments(symbols, sp.expand)]
        found = self._from_moments(lambda n, _: raw[n], *self._constants, finish=sp.expand)
        return found.xreplace({x: sp.S.One * y for x, y in zip(symbols, cumulants, strict=True)})


def of_period(period: Period, kind: str, orders: Sequence[int] = (), s: Value = 0) -> Quantity:
    """The same question of a period's renewal model."""
    return Quantity(kind, period.model, [period.horizon], orders, period.age, s, period.start)
