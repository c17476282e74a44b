"""A quantity of a risk that carries its own period."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from renewalsum.model import (
    Compound,
    DoesNotExistError,
    Law,
    Model,
    NoClosedFormError,
    ParameterError,
    Period,
    Portfolio,
    UnsupportedError,
)
from renewalsum.model._base import Bound, Expr, exact, is_symbolic, real, to_moments, value
from renewalsum.model._risks import Contract, as_risk, parts_of, within

from .quantity import CDF, HORIZONS, RUIN, TRANSFORMS, Quantity


def of_period(period: Period, kind: str, orders: Sequence[int] = (), s: Any = 0) -> Quantity:
    return Quantity(kind, period.model, [period.horizon], orders, period.age, s, period.start)


@dataclass(frozen=True)
class RiskQuantity(Quantity):
    """It has no `horizons`: one that is given moves into the risk. A cdf has its argument in `s`."""

    def _normalise(self) -> None:
        risk, given = as_risk("the model", self.model), (*self.horizons, None)[0]
        if self.kind != CDF and (HORIZONS.get(self.kind) != 1 or self.kind == "renewal_function"):
            raise UnsupportedError(
                f"{self.kind} needs a renewal Model, not a {type(risk).__name__}"
            )
        if any(isinstance(x, Model) for x in parts_of(risk)):
            if given is None:
                raise ParameterError(
                    "a renewal model in the portfolio needs a horizon; give horizon=, or use Period"
                )
            risk = within(risk, given, self.age, self.start)
        elif not (given is None or (self.kind == RUIN and given == math.inf)) or (
            self.age != 0 or self.start is not None
        ):
            raise ParameterError(
                f"a {type(risk).__name__} carries its own period; leave out horizon=, age= and start="
            )
        if self.observed is not None:
            raise ParameterError("observed= needs a renewal Model; add the amount yourself")
        for field, entry in {"model": risk, "horizons": (), "age": 0, "start": None}.items():
            self._set(field, entry)
        self._normalise_orders(1)
        for field in ("s", "loading", "reserve", "premium"):
            self._set(field, value(field, getattr(self, field)))

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound(x, getattr(self, x), ">=") for x in ("loading", "reserve", "premium"))
        if self.kind == CDF:
            yield Bound("x", self.s, ">=")

    def _require_existence(self) -> None:
        for part in parts_of(self.model):
            if isinstance(part, Period):
                of_period(
                    part, self.kind if self.kind in TRANSFORMS else "moment", [self._degree], self.s
                )
        index = self.model._tail_index
        if not is_symbolic(index) and self._degree >= index:
            raise DoesNotExistError(
                f"the moment of order {self._degree} is infinite: only orders below "
                f"{float(index):.6g} exist; use a quantile, or cap the claims with Layer"
            )

    def _existence(self) -> Iterable[Bound]:
        if is_symbolic(index := self.model._tail_index) and self._degree:
            yield Bound("the moment is infinite: the tail index", index, ">", self._degree)
        cause = f"there is no MGF that far: {'' if self.kind == 'mgf' else 'minus '}s"
        for part in parts_of(self.model) if self.kind in TRANSFORMS else ():
            law = part.claims if isinstance(part, Compound) else part
            for rate in law._decay_rates if isinstance(law, Law | Contract) else ():
                yield Bound(cause, self._tilt, "<=" if rate == 0 else "<", rate)
            if isinstance(part, Compound) and (radius := part.counts._radius) != math.inf:
                if radius == 1:
                    yield Bound(cause, self._tilt, "<=")
                elif (gain := _claim_mgf(part, self._tilt)) is not None:
                    yield Bound(
                        "the counts leave no MGF that far: the claims' MGF", gain, "<", radius
                    )

    def _conditions(self) -> tuple[Expr, ...]:
        return tuple(c for c in super()._conditions() if c.free_symbols <= self.free_symbols)

    @property
    def is_time_homogeneous(self) -> bool:
        return False

    @property
    def _tail_index(self) -> float:
        return real(self.model._tail_index)

    @property
    def _amount(self) -> Expr:
        """Where the cdf is taken, or what a ruinous cost exceeds."""
        return exact(self.s) if self.kind == CDF else exact(self.reserve) + exact(self.premium)

    @property
    def _letter(self) -> str:
        kinds = {"Insurance": "Z", "Annuity": "Y", "Period": "Z"}
        summed = isinstance(self.model, Compound | Portfolio)
        return "S" if summed else kinds.get(type(self.model).__name__, "X")

    def _from_cumulants(self, cumulants: Sequence[Any]) -> Any:
        """The statistic, written so that nothing cancels."""
        symbols = [sp.Dummy(positive=True) for _ in cumulants]
        raw = [sp.S.One, *to_moments(symbols, sp.expand)]
        found = self._from_moments(lambda n, _: raw[n], *self._constants, finish=sp.expand)
        return found.xreplace(dict(zip(symbols, map(sp.S.One.__mul__, cumulants), strict=True)))


def _claim_mgf(risk: Compound, tilt: Any) -> Expr | None:
    try:
        return risk.claims.transform(-tilt)
    except NoClosedFormError:
        return None
