"""What a formula or a number stands for, so that every route can be asked the same question."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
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
    UnsupportedError,
    residual,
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
    value,
    whole,
)
from renewalsum.model._processes import GaussianForce, Itemised, accrued, as_coverage, t, varies

MOST_ORDER = 20
RUIN, CDF = "ruin_probability", "cdf"
TRANSFORMS = ("mgf", "laplace")
HORIZONS = {
    "renewal_function": 1,
    "moment": 1,
    "variance": 1,
    "std": 1,
    "skewness": 1,
    "joint_moment": 2,
    "covariance": 2,
    "correlation": 2,
    "mgf": 1,
    "laplace": 1,
    "expected_value_premium": 1,
    "variance_premium": 1,
    "standard_deviation_premium": 1,
    RUIN: 1,
}
PRINCIPLES = ("expected-value", "variance", "standard-deviation")
_DEGREES = {
    "renewal_function": 0,
    "skewness": 3,
    "mgf": 0,
    "laplace": 0,
    RUIN: 0,
    CDF: 0,
    "expected_value_premium": 1,
}


@dataclass(frozen=True)
class Quantity(Record):
    """One quantity of one model. `kind` is the name of the verb that computes it.

    A risk that carries its own period, such as a `Compound`, needs no `horizons`.

    >>> import renewalsum as rs
    >>> model = rs.Model(rs.Weibull(2, 1), rs.Exponential(3))
    >>> Quantity("moment", model, horizons=(5,), orders=(2,), age=0.3).kind
    'moment'
    """

    kind: str
    model: Any
    horizons: Sequence[Value] = ()
    orders: Sequence[int] = ()
    age: Value = 0
    s: Value = 0
    start: Value | None = None
    observed: Value | None = None
    loading: Value = 0
    reserve: Value = 0
    premium: Value = 0
    coverages: Sequence[Any] | None = None

    def __new__(cls, kind: Any = None, model: Any = None, *_: Any, **__: Any) -> Quantity:
        if kind is None or isinstance(model, Model):
            return super().__new__(cls)
        from .risk_quantity import RiskQuantity

        return super().__new__(RiskQuantity)

    def _normalise_orders(self, count: int) -> None:
        orders = items("orders", self.orders) if self.kind.endswith("moment") else ()
        self._set("orders", tuple(whole("the order", n) for n in orders))
        if len(self.horizons) not in (0, count) or len(orders) not in (0, count):
            raise ParameterError(f"{self.kind} takes {count} horizon(s), and one order for each")
        if sum(self.orders) > MOST_ORDER:
            raise LimitError(f"the order is {sum(self.orders)}; the limit is {MOST_ORDER}")

    def _normalise(self) -> None:
        if self.kind not in HORIZONS:
            raise ParameterError(
                f"there is no quantity {self.kind!r}; {suggest(self.kind, HORIZONS)}"
            )
        if any(horizon is None for horizon in items("horizons", self.horizons)):
            raise ParameterError("a horizon is needed; give horizon=, which may be infinite")
        self._set("horizons", tuple(value("horizon", x, infinite=True) for x in self.horizons))
        self._normalise_orders(count := HORIZONS[self.kind])
        if self.coverages is not None:
            self._check_coverages()
        if count == 2 and (exact(self.horizons[0]) > exact(self.horizons[1])) is sp.true:
            for field in ("horizons", "orders", "coverages"):
                self._set(field, getattr(self, field) and getattr(self, field)[::-1])
        self._set("age", value("age", self.age, infinite=True))
        for field in ("s", "start", "observed", "loading", "reserve", "premium"):
            if getattr(self, field) is not None:
                self._set(field, value(field, getattr(self, field)))
        if not self.model.is_time_homogeneous:
            self._check_calendar()
        if self.observed is not None and self.start is None:
            raise ParameterError("observed= is the total up to some time; give that time as start=")

    def _check_coverages(self) -> None:
        coverages = tuple(map(as_coverage, items("coverages", self.coverages)))
        if self.model._delayed is None or not len(coverages) == len(self.horizons) == 2:
            raise ParameterError(
                "coverages= is a pair, for a joint quantity of a model with Delayed claims"
            )
        if len({x for x in coverages if isinstance(x, DDR)}) > 1:
            raise ParameterError("one event decides both sums, so give both DDR the same law")
        self._set("coverages", coverages)

    @property
    def _windows(self) -> tuple[tuple[Value, Any], ...]:
        """The horizon and the coverage of each sum."""
        own = getattr(self.model.claims, "coverage", "occurrence")
        return tuple(zip(self.horizons, self.coverages or (own, own), strict=False))

    @property
    def _joint(self) -> bool:
        """Whether there are two sums, and not one sum twice."""
        return len(set(self.horizons)) == 2 or self.coverages is not None

    def _outcomes(self, chance: Callable[[Law, Value], Any]) -> list[tuple[Any, Quantity]]:
        """The quantity given when a ddr event comes, with weights. `chance` is a survival function."""
        event = next((x for _, x in self._windows if isinstance(x, DDR)), None)
        if event is None or (claims := self.model._delayed) is None:
            return [(1, self)]
        ends = list(dict.fromkeys(self.horizons))
        later, found = [1, *(chance(event.law, x) for x in ends), 0], []
        for n in range(len(ends) + 1):
            coverages = [
                x if x != event else "occurrence" if end in ends[n:] else "claims-made"
                for end, x in self._windows
            ]
            given = self._with(
                model=replace(self.model, claims=claims.under(coverages[0])),
                coverages=coverages if self._joint else None,
            )
            found.append((later[n] - later[n + 1], given))
        return [(weight, given) for weight, given in found if weight != 0]

    @property
    def _delay_index(self) -> float:
        """The order from which delays make the moments of the sum infinite."""
        model = self.summed
        if model._delayed is None or model.free_symbols:
            return math.inf
        forces = [force for _, force in model._streams]
        return min(model._delayed._index(forces, x) for _, x in self._windows)

    def _check_calendar(self) -> None:
        model = self.model

        def apart(given: Value) -> Value:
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

    @property
    def _start(self) -> Value:
        return 0 if self.start is None else self.start

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound("horizon", horizon, ">=") for horizon in self.horizons)
        if len(self.horizons) == 2:
            yield Bound("the first horizon", self.horizons[0], "<=", self.horizons[1])
        yield Bound("age", self.age, ">=")
        yield from (Bound(x, getattr(self, x), ">=") for x in ("loading", "reserve", "premium"))
        if self.start is not None:
            yield Bound("start", self.start, ">=")
        if self.model.trend is not None and self.start is not None:
            yield Bound(
                "the last claim cannot precede time zero: the age", self.age, "<=", self.start
            )
        if self.observed is not None:
            yield Bound("observed", self.observed, ">=")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_existence()
        for bound in self._existence():
            try:
                bound.check()
            except ParameterError as error:
                raise DoesNotExistError(str(error)) from None

    def _require_existence(self) -> None:
        gaps, claims = self.model.gaps, self.model.claims
        known = not (gaps.free_symbols or is_symbolic(self.age)) and self.model.trend is None
        if known and gaps._support[1] < math.inf:
            residual(gaps, self.age)
        if self._horizon_matters:
            claims._require_moment(self._degree)

    @property
    def is_time_homogeneous(self) -> bool:
        """Whether it is of a renewal model in which nothing depends on the calendar."""
        return self.model.is_time_homogeneous

    @property
    def _tail_index(self) -> float:
        """That of the sum; if the claims' changes with the date, the lower of its first and last."""
        index, start = exact(self.summed.claims._tail_index), real(self._start)
        if varies(index):
            return min(real(index.subs(t, start + x)) for x in (1e-9, real(self.horizons[-1])))
        return min(real(index), self._delay_index)

    def _existence(self) -> Iterable[Bound]:
        """Where the quantity is finite and defined."""
        last, delta = self.horizons[-1], self.model.discount
        if last == math.inf and self.kind != RUIN:
            force = 0 if self.kind == "renewal_function" else delta
            yield Bound("over an infinite horizon the sum diverges: the discount", force, ">")
        if self.kind in ("skewness", "correlation"):
            yield Bound(f"a constant has no {self.kind}: the horizon", self.horizons[0], ">")
        if is_symbolic(index := self.model.claims._tail_index) and self._degree:
            yield Bound("the moment is infinite: the claims' tail index", index, ">", self._degree)
        forces = [force for _, force in self.model._streams]
        if (claims := self.model._delayed) and self._degree and self._horizon_matters:
            cause = "claims that are paid late enough make this moment infinite; cap the delays"
            yield Bound(f"{cause} with Layer: the order", self._degree, "<", self._delay_index)
            for _, coverage in self._windows:
                yield from claims._convergence(forces, coverage, self._degree)
        if self.kind in TRANSFORMS and self._horizon_matters:
            sign = "" if self.kind == "mgf" else "minus "
            if any(isinstance(x, GaussianForce) and x._fields()["volatility"] != 0 for x in forces):
                yield Bound(f"a lognormal discount factor leaves no MGF: {sign}s", self._tilt, "<=")
            for rate in self.model.claims._decay_rates:
                cause = f"the claims {self.model.claims} have no MGF that far: {sign}s"
                relation = "<=" if rate == 0 else "<"
                yield Bound(cause, self._tilt, relation, rate)
                if (
                    self.model.is_time_homogeneous
                    and last != math.inf
                    and rate != 0
                    and (is_symbolic(delta) or delta < 0)
                ):
                    grown = self._tilt * sp.exp(-exact(delta) * exact(last))
                    yield Bound(f"{cause} exp(-discount * horizon)", grown, "<", rate)

    def _conditions(self) -> tuple[Expr, ...]:
        extra = (
            b.condition() for b in self._existence() if is_symbolic(b.left) or is_symbolic(b.right)
        )
        return tuple(dict.fromkeys((*super()._conditions(), *extra)))

    @property
    def _horizon_matters(self) -> bool:
        return self.horizons[-1] != 0

    @property
    def _degree(self) -> int:
        """The highest moment of the claims that is needed."""
        return sum(self.orders) if self.orders else _DEGREES.get(self.kind, 2)

    @property
    def _tilt(self) -> Value:
        """The quantity is E exp(tilt * Z)."""
        return self.s if self.kind == "mgf" else -self.s

    @property
    def summed(self) -> Model:
        """The model whose sum is asked about: a count is a sum of undiscounted ones."""
        if self.kind != "renewal_function":
            return self.model
        one, delayed = Constant(1), self.model._delayed
        claims = one if delayed is None else replace(delayed, costs=(Cost(one),))
        return Model(self.model.gaps, claims, trend=self.model.trend)

    def _with(self, **changes: Any) -> Quantity:
        return replace(self, **changes)

    def _from_moments(
        self,
        raw: Callable[[int, int], Any],
        total: Any,
        factor: Any,
        loading: Any,
        *,
        finish: Callable[[Any], Any] = lambda x: x,
    ) -> Any:
        """The statistic of total + factor * Z, from raw(p, q) = E[Z(u)**p Z(v)**q].

        With one horizon, q is always 0. `finish` closes each part that is a polynomial in the
        moments, before any root or quotient is taken.
        """

        def spread(p: int, q: int) -> Any:
            return finish(raw(2 * p, 2 * q) - raw(p, q) * raw(p, q))

        def covariance() -> Any:
            return finish(raw(1, 1) - raw(1, 0) * raw(0, 1))

        def root(x: Any) -> Any:
            """Rounding can make a variance of zero negative."""
            return sp.sqrt(x) if isinstance(x, sp.Basic) else abs(x) ** 0.5

        match self.kind:
            case "expected_value_premium":
                return (1 + loading) * finish(raw(1, 0))
            case "variance_premium":
                return finish(raw(1, 0)) + loading * spread(1, 0)
            case "standard_deviation_premium":
                return finish(raw(1, 0)) + loading * root(spread(1, 0))
            case "variance":
                return spread(1, 0) * factor**2
            case "std":
                return root(spread(1, 0)) * factor
            case "skewness":
                mean = raw(1, 0)
                third = raw(3, 0) - mean * raw(2, 0) * 3 + mean * mean * mean * 2
                return finish(third) / root(spread(1, 0)) ** 3
            case "covariance":
                return covariance() * factor**2
            case "correlation":
                return covariance() / (root(spread(1, 0)) * root(spread(0, 1)))
        p, q = (*(self.orders or (1,)), 0)[:2]
        if self.observed is None:
            return finish(raw(p, q))
        return sum(
            finish(raw(i, j))
            * (math.comb(p, i) * math.comb(q, j) * total ** (p + q - i - j) * factor ** (i + j))
            for i in range(p + 1)
            for j in range(q + 1)
        )

    @property
    def _constants(self) -> tuple[Expr, Expr, Expr]:
        """The total so far, the discount factor to time zero, and the loading."""
        if self.observed is None:
            return sp.S.Zero, sp.S.One, exact(self.loading)
        return (
            exact(self.observed),
            sp.exp(-accrued(self.model.discount, 0, self.start)),
            exact(self.loading),
        )


def premium_kind(principle: str) -> str:
    name = {"std": "standard-deviation"}.get(
        str(principle), str(principle).replace("_", "-").replace(" ", "-")
    )
    if name not in PRINCIPLES:
        raise ParameterError(
            f"there is no premium principle {principle!r}; {suggest(name, PRINCIPLES)}"
        )
    return f"{name.replace('-', '_')}_premium"
