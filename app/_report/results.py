"""What a report holds, and the same as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp

from renewalsum import derive
from renewalsum._claims import Claims
from renewalsum._io import model_file
from renewalsum.model import Model
from renewalsum.numeric import Distribution, Estimate, Fit
from renewalsum.numeric._forecast import Backtest, Figures, Forecast, Treaty, Trial, Window

_SCORES = ("name", "log_likelihood", "aic", "bic", "p_value")


class Measures(NamedTuple):
    """The measures at one age. The last two are by level. What does not exist is infinite."""

    law: Distribution
    mean: Estimate
    std: Estimate
    value_at_risk: Mapping[float, Estimate]
    tvar: Mapping[float, Estimate]


class Alarm(str):
    """A note that must be read before any figure."""


def forecast_of_model(fit: Fit, horizon: float, risk: Measures) -> Forecast:
    start = fit.origin + fit.start
    return Forecast.of(risk.law, list(risk.tvar), start=start, end=start + horizon)


@dataclass(frozen=True, repr=False)
class Results:
    claims: Claims
    fit: Fit
    horizon: float
    level: float
    risk: Measures
    without_age: Measures
    formula: derive.Formula | None
    at: Mapping[sp.Symbol, float]
    ruin: Estimate | None
    reserve: float | None
    premium: float | None
    notes: tuple[str, ...]
    forecast: Forecast = field(kw_only=True, default=None)  # type: ignore[assignment]
    backtest: Backtest = field(kw_only=True, default=Backtest())
    discount: Any = field(kw_only=True, default=None)
    treaty: Treaty | None = field(kw_only=True, default=None)

    def __post_init__(self) -> None:
        """Without a forecast or a discount of its own, a report has those of its model."""
        if self.forecast is None:
            own = forecast_of_model(self.fit, self.horizon, self.risk)
            object.__setattr__(self, "forecast", own)
        if self.discount is None:
            object.__setattr__(self, "discount", self.model.discount)

    @property
    def model(self) -> Model:
        return self.fit.model

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `renewalsum report --json` prints it."""
        claims, fit = self.claims, self.fit
        return {
            "claims": len(claims),
            "total": None if claims.amounts is None else float(claims.amounts.sum()),
            "valuation": claims.calendar.label(claims.valuation),
            "until": claims.calendar.label(claims.until),
            "forecast": self._forecast(),
            "backtest": self._backtest(),
            "age": fit.age,
            "start": fit.start,
            "horizon": self.horizon,
            "model": model_file.encode(fit.model),
            "level": self.level,
            **self._measures(self.risk),
            "without_age": self._measures(self.without_age),
            "ruin": self._ruin(),
            "parameters": _estimates(fit.parameters),
            "independence": fit.independence,
            "rankings": {
                part: [
                    {key: getattr(x, key) for key in _SCORES}
                    | {"parameters": _estimates(x.parameters)}
                    for x in ranking
                ]
                for part, ranking in fit.rankings.items()
            },
            "notes": list(map(str, self.notes)),
            "set_aside": {
                reason: [{"row": row, "value": text} for row, text in rows]
                for reason, rows in claims.set_aside.items()
            },
            "money_set_aside": dict(claims.money_set_aside),
        }

    def _date(self, time: float) -> str | None:
        """None for a time that no calendar reaches."""
        return self.claims.calendar.label(time) if time < self.claims.until + 1e4 else None

    def _dates(self) -> dict[str, str | None]:
        return {"start": self._date(self.forecast.start), "end": self._date(self.forecast.end)}

    def _past_dates(self, period: Trial | Window) -> dict[str, str | None]:
        """The first date in a past period, and the last."""
        step = self.claims.resolution * (self.claims.calendar.unit != "plain")
        last = max(period.end - step, period.start)
        return {"start": self._date(period.start), "end": self._date(last)}

    def _measures(self, risk: Measures) -> dict[str, Any]:
        found = {
            "mean": risk.mean,
            "std": risk.std,
            "value_at_risk": risk.value_at_risk[self.level],
            "tvar": risk.tvar[self.level],
        }
        errors = {name: x.error for name, x in found.items()}
        return found | {"levels": _by_level(risk), "errors": errors, "method": risk.law.method}

    def _figures(self, figures: Figures) -> dict[str, Any]:
        return {
            "mean": figures.mean,
            "value_at_risk": figures.value_at_risk[self.level],
            "tvar": figures.tvar[self.level],
            "low": figures.low,
            "high": figures.high,
        }

    def _forecast(self) -> dict[str, Any]:
        forecast, findings = self.forecast, self.forecast.findings
        found = self._dates() | self._figures(forecast) | {"levels": _by_level(forecast)}
        if findings is None:
            return found
        late = forecast.outstanding
        return found | {
            "claims": findings.claims,
            "growth": findings.growth,
            "inflation": findings.inflation.chance * findings.inflation.size,
            "limit": findings.limit,
            "sources": {
                name: self._figures(x) | {"share": forecast.shares[name]}
                for name, x in forecast.sources.items()
            },
            "families": dict(forecast.weights),
            "unreported" if self.claims.settled is None else "unsettled": late
            and self._figures(late),
            "treaty": {name: self._figures(x) for name, x in forecast.treaty.items()} or None,
        }

    def _backtest(self) -> dict[str, Any]:
        test = self.backtest
        periods = [x._asdict() | self._past_dates(x) | {"inside": x.inside} for x in test.trials]
        return {"passed": test.passed, "p_value": test.p_value, "periods": periods}

    def _ruin(self) -> dict[str, Any] | None:
        if self.ruin is None:
            return None
        return {
            "reserve": self.reserve,
            "premium": self.premium,
            "probability": self.ruin,
            "error": self.ruin.error,
            "method": self.ruin.method,
        }


def _by_level(risk: Measures | Figures) -> dict[str, Any]:
    return {
        str(x): {"value_at_risk": y, "tvar": risk.tvar[x]} for x, y in risk.value_at_risk.items()
    }


def _estimates(named: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name: {"value": x, "error": x.error} for name, x in named.items()}
