"""From claims to a report: the fit and its risk, the forecast, and the back-test."""

from __future__ import annotations

import dataclasses
import inspect
import itertools
import math
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from renewalsum import numeric
from renewalsum._claims import Claims, read_claims
from renewalsum.model import Exponential, Model, ParameterError, UnsupportedError
from renewalsum.model._base import Bound, gathered_warnings, real, suggest, value
from renewalsum.model._base import levels as as_levels
from renewalsum.model._processes import as_interest
from renewalsum.numeric import Estimate, Fit
from renewalsum.numeric._evaluate import if_it_exists
from renewalsum.numeric._fitting import Remark
from renewalsum.numeric._forecast import (
    Backtest,
    Forecast,
    History,
    Posterior,
    Treaty,
    Window,
    discounting,
    forecast,
    obstacle,
    periods_to_test,
    trials,
)
from renewalsum.numeric._simulation import with_progress

from . import fitting
from .record import Report
from .results import Alarm, Measures, forecast_of_model
from .words import amount, chance, rounded

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|inf|unlimited)"
_TERM = re.compile(rf"(annual\s+)?{_NUMBER}\s*xs\s*{_NUMBER}|{_NUMBER}\s*%")
_STEPS = 11
"""Of the progress bar: five for the fit and the forecast, five for the back-test, and the last."""
_WORTH_A_WARNING = 0.05
"""Of the chance that the amounts have no mean."""
_CLOCKWORK, _MOST_TICKS = 0.04, 400
"""Gaps that differ by less than the first share need so fine a mesh that simulation is much faster,
as long as the horizon holds fewer of them than the second."""
_ODD_FORCE = 0.5
"""A force of interest this large is more likely a percentage."""
_SHORT_RECORD = 3
"""In fewer years than this, a trend, a season and a bad year look alike."""


def _treaty(given: Any) -> Treaty | None:
    """Text has terms between commas: "50000 xs 10000, annual 200000 xs 0, 80%"."""
    if isinstance(given, Treaty | None):
        return given
    terms: dict[str, float] = {}
    for text in str(given).lower().split(","):
        match = _TERM.fullmatch(text.strip())
        new = {}
        if match is not None:
            annual, *numbers = match.groups()
            limit, deductible, share = (
                float((x or "0").replace("unlimited", "inf")) for x in numbers
            )
            lead = "annual_" if annual else ""
            layer = {f"{lead}limit": limit, f"{lead}deductible": deductible}
            new = {"share": share / 100} if numbers[2] else layer
        if not new or new.keys() & terms:
            raise ParameterError(
                f"the treaty cannot have the term {text.strip()!r:.40}; give each kind at most once, "
                "without marks between thousands, as in '50000 xs 10000, annual 200000 xs 0, 80%'"
            )
        terms |= new
    return Treaty(**terms)


def _is_clockwork(fit: Fit, horizon: float) -> bool:
    """Whether a few fitted gaps of nearly one length fill the horizon, as with scheduled payments."""
    if "gaps" not in fit.rankings:
        return False
    low, high = fit.model.gaps.ppf(0.16), fit.model.gaps.ppf(0.84)
    return bool(high - low < _CLOCKWORK * high and horizon < _MOST_TICKS * high)


def _measures(fit: Fit, horizon: float, age: float, levels: list[float], seed: Any) -> Measures:
    draws = {} if fit.model.is_time_homogeneous else {"seed": seed}
    if _is_clockwork(fit, horizon):
        draws = {"method": "simulation", "seed": seed}
    law = numeric.distribution(fit.model, horizon=horizon, age=age, start=fit.start, **draws)
    return Measures(
        law,
        if_it_exists(law.mean),
        if_it_exists(law.std),
        {x: law.value_at_risk(x) for x in sorted(levels)},
        {x: if_it_exists(law.tvar, x) for x in sorted(levels)},
    )


def _ruin(fit: Fit, horizon: float, notes: list[str], **question: Any) -> Estimate | None:
    try:
        steady, age = fit._steady(horizon)
        found = numeric.ruin_probability(steady, horizon=horizon, age=age, **question)
    except UnsupportedError as error:
        notes.append(f"There is no probability of ruin: {error}.")
        return None
    if steady is not fit.model:
        notes.append(Remark("For ruin, the trend is held at its mean rate over the horizon."))
    return found


def _alarms(fit_mean: float, found: Forecast | None, backtest: Backtest) -> Iterator[Alarm]:
    if backtest.passed is False:
        worst = max(backtest.trials, key=lambda x: abs(x.level - 0.5))
        yield Alarm(
            f"The forecast fails its own back-test: {backtest.outside} of the last "
            f"{len(backtest.trials)} outcomes fell outside their 90% range, the worst far "
            f"{'above' if worst.level > 0.5 else 'below'} it. Do not rely on the figures before you "
            "know what changed in the book."
        )
    if found is not None and found.mean == math.inf:
        yield Alarm(
            "The fitted claims have no mean: their tail is so heavy that the expected cost and the "
            "TVaR are infinite. Give a limit on each claim (--limit)."
        )
    elif fit_mean == math.inf:
        leaning = " The forecast leans on the lighter tails that the data also allow." * bool(found)
        yield Alarm(
            f"The model's claims have no mean, so its expected cost is infinite.{leaning} Give a "
            "limit on each claim (--limit)."
        )


def _cautions(posterior: Posterior, horizon: float, limit_was_given: bool) -> Iterator[str]:
    history, cap = posterior.history, posterior.given.cap
    span = history.cells.span
    if cap.limit < math.inf and not limit_was_given:
        yield (
            f"{cap.reached(history.amounts).sum():,} amounts are exactly {amount(cap.limit)}, and "
            "none is larger, so that is taken as the limit on each claim. Set the limit to inf if "
            "it is not."
        )
    no_mean = posterior.severity.chance_of_no_mean
    if cap.limit == math.inf and posterior.has_mean and no_mean > _WORTH_A_WARNING:
        yield (
            f"With a chance of {chance(no_mean)}, the amounts have no mean. The forecast leaves "
            "such tails out, so its TVaR may be far too low. Give a limit on each claim (--limit)."
        )
    if span < _SHORT_RECORD:
        yield (
            f"The record covers only {span:.2g} years, which is too short to tell a trend from a "
            "season or a bad year."
        )
    if horizon > span:
        yield "The forecast reaches further ahead than the record reaches back."


def _disagreement(fit_mean: float, found: Forecast) -> Iterator[str]:
    agrees = found.low <= fit_mean <= found.high
    if found.low < found.mean < found.high and not agrees and fit_mean < math.inf:
        yield (
            f"The one model that fits best has the mean {rounded(fit_mean, found)}, outside the "
            "forecast's range, so much depends on what is assumed."
        )


def _window(claims: Claims, history: History, horizon: float) -> Window:
    """Data by the month or by the year cover the whole of their last period."""
    start = (
        claims.valuation if fitting.is_daily(history.step) else max(claims.valuation, history.end)
    )
    return Window(start, history.shifted(start, horizon))


def report(
    source: Any = None,
    *,
    horizon: float = 1,
    level: float | Sequence[float] = (0.99, 0.9, 0.95, 0.995),
    reserve: float | None = None,
    premium: float | None = None,
    model: Model | None = None,
    seed: Any = 0,
    treaty: Treaty | str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Report:
    """Read claims, fit a model, and forecast the present value of those within `horizon` years.

    `source` is `Claims`, or whatever `read_claims` takes. The other keywords are those of
    `read_claims` and of `numeric.fit`, such as `date`, `amount` and `discount`. The first `level` is
    the headline one. `reserve` and a yearly `premium` add the probability of ruin. A given `model`
    takes the place of the fit. `seed` serves whatever must be simulated. A `treaty` adds the ceded
    and the net cost. A progress bar appears on a terminal, unless `progress` is True or False.
    """
    reading = set(inspect.signature(read_claims).parameters)
    steering = set(inspect.signature(numeric.fit).parameters) - {"times", "amounts"}
    for name in options.keys() - reading - steering:
        raise ParameterError(f"report has no keyword {name!r}; {suggest(name, reading | steering)}")
    horizon = real(value("horizon", horizon, infinite=True))
    levels = as_levels("level", level).ravel().tolist()
    Bound("horizon", horizon, ">").check()
    if not levels or not 0 < min(levels) <= max(levels) < 1:
        raise ParameterError(f"level must be strictly between 0 and 1, not {level!r:.40}")
    if (reserve is None) != (premium is None):
        raise ParameterError("ruin needs both a reserve and a premium; give the other too")
    given = {name: options.pop(name) for name in reading & options.keys()}
    if isinstance(source, Claims) and given:
        raise ParameterError(f"these claims are read already; give {min(given)}= to read_claims")
    terms = _treaty(treaty)
    claims = source if isinstance(source, Claims) else read_claims(source, **given)
    steps = _steps(claims, model, options, horizon, levels, reserve, premium, terms, seed)
    with gathered_warnings() as messages:
        shown = sys.stderr.isatty() if progress is None else progress
        # A short record has fewer steps, and its bar must fill up all the same.
        padded = (x for x, _ in itertools.zip_longest(steps, range(_STEPS)))
        (found,) = filter(None, with_progress(padded, _STEPS, shown, "Forecasting"))
    accuracy = dict.fromkeys(f"Accuracy: {x}." for x in messages)
    return dataclasses.replace(found, notes=(*found.notes, *accuracy))


def _steps(
    claims: Claims,
    model: Model | None,
    options: dict[str, Any],
    horizon: float,
    levels: list[float],
    reserve: float | None,
    premium: float | None,
    treaty: Treaty | None,
    seed: Any,
) -> Iterator[Report | None]:
    """None after each stretch of the work, and then the report."""
    force = None if model else as_interest("discount", options.get("discount", 0))
    reason = obstacle(horizon, force) if model is None else "the model is given"
    if treaty is not None and reason:
        raise UnsupportedError(f"a treaty applies to the forecast, and there is none: {reason}")
    yield None
    fit = (
        fitting.fitted(claims, options)
        if model is None
        else fitting.as_given(claims, model, options)
    )
    notes = [*fit.notes, *claims.notes]
    if isinstance(force, int | float) and abs(force) >= _ODD_FORCE:
        notes.append(
            f"The discount is a force of {force:.0%} a year. If you meant {force:g}%, write it "
            "with that sign."
        )
    yield None

    aged = _measures(fit, horizon, fit.age, levels, seed)
    memoryless = isinstance(fit.model.gaps, Exponential) and fit.model.arrivals.independent
    fresh = aged if memoryless or not fit.age else _measures(fit, horizon, 0, levels, seed)
    if memoryless:
        notes.append(Remark("The arrivals are Poisson, so the age changes nothing."))
    ruin = None
    if reserve is not None and premium is not None:
        reserve, premium = real(value("reserve", reserve)), real(value("premium", premium))
        ruin = _ruin(fit, horizon, notes, reserve=reserve, premium=premium, seed=seed)
    formula, at = fitting.formula_of(fit, horizon)
    yield None

    ahead, tested = None, []
    if reason is None:
        history = fitting.history_of(claims, options.get("resolution"))
        posterior = Posterior.of(history, fitting.given_of(history, fit, options))
        window = _window(claims, history, horizon)
        discount = discounting(force, fit.origin, window.start)
        notes[:0] = _cautions(posterior, horizon, options.get("limit") is not None)
        if treaty is not None and treaty.on_total and horizon != 1:
            notes.append("The treaty's annual terms are applied once, to the whole period.")
        yield None
        ahead = forecast(posterior, window, discount, levels, treaty, seed)
        notes += _disagreement(aged.mean, ahead)
        yield None
        for trial in trials(posterior, periods_to_test(history)):
            tested += [] if trial is None else [trial]
            yield None
    elif model is None:
        notes.append(f"The uncertainty of the fit is not in the figures, since {reason}.")
    notes.append(Remark("This model takes its parameters as known."))
    backtest = Backtest(tuple(tested))
    notes[:0] = _alarms(aged.mean, ahead, backtest)
    yield Report(
        claims,
        fit,
        horizon,
        levels[0],
        aged,
        fresh,
        formula,
        at,
        ruin,
        reserve,
        premium,
        tuple(notes),
        forecast=ahead or forecast_of_model(fit, horizon, aged),
        backtest=backtest,
        discount=force,
        treaty=treaty,
    )
