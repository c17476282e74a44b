"""From claims to a report: the fit, the formula, the distribution and ruin."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from renewalsum import derive, numeric
from renewalsum import model as nouns
from renewalsum._claims import Claims, read_claims
from renewalsum.model import Model, ParameterError, RenewalSumError, UnsupportedError
from renewalsum.model._base import Bound, real, suggest, value
from renewalsum.model._laws import levels as as_levels
from renewalsum.numeric import Fit
from renewalsum.numeric._evaluate import if_it_exists

from .record import Measures, Report


def _fitted(claims: Claims, options: dict[str, Any]) -> Fit:
    verb: Callable[..., Fit] = numeric.fit
    given: list[Any] = [claims.times, claims.amounts]
    known: dict[str, Any] = {"valuation": claims.valuation, "resolution": claims.resolution}
    if claims.settled is not None:
        if not claims.costs:
            raise ParameterError("closed claims need their amounts; give --amount")
        verb, given = (
            numeric.fit_closed_claims,
            [claims.times, claims.reported, claims.settled, claims.costs],
        )
    elif claims.counts is not None:
        order = np.argsort(claims.times)
        lengths = np.diff(claims.times[order])
        if not lengths.size or lengths.max() > 1.3 * lengths.min() or not lengths.min():
            raise ParameterError(
                "the periods are not evenly spaced; give one usable row for each, with 0 if it has "
                "no claims"
            )
        verb, known = numeric.fit_counts, {"period": np.append(lengths, np.median(lengths))}
        given = [claims.counts[order], claims.amounts[order] if claims.costs else None]
    for name in options.keys() - inspect.signature(verb).parameters:
        raise ParameterError(
            f"{name} does not apply to {verb.__name__.replace('_', ' ')}; leave it out"
        )
    found = verb(*given, **known | options)
    return found if claims.counts is None else dataclasses.replace(found, origin=claims.times.min())


def _as_given(claims: Claims, model: Any, options: Mapping[str, Any]) -> Fit:
    if not isinstance(model, Model):
        raise ParameterError(f"model must be a Model, not {model!r:.60}")
    for name in options.keys() - {"discount"}:
        raise ParameterError(f"{name} steers a fit, and a given model is not fitted; leave one out")
    origin, plain = claims.times.min(), claims.counts is None and claims.settled is None
    return Fit(
        dataclasses.replace(model, **options),
        float(claims.valuation - claims.times.max()) * plain,
        float(claims.valuation - origin + (0 if claims.counts is None else claims.resolution)),
        float(origin),
        {},
        {},
        ("The model was given, not fitted. Its time is zero at the first claim.",),
        _times=(
            claims.times - origin,
            np.ones(len(claims.times)) if claims.counts is None else claims.counts,
        ),
    )


def _formula(fit: Fit, horizon: float) -> tuple[derive.Formula | None, dict[sp.Symbol, float]]:
    """The mean, with a symbol in place of each fitted number."""
    model, at = fit.model, {}

    def named(name: str, number: Any) -> Any:
        at[symbol := sp.Symbol(name, **{"positive" if number > 0 else "real": True})] = float(
            number
        )
        return symbol if number else 0

    with contextlib.suppress(RenewalSumError, TypeError):
        gaps, parts = model.gaps, dict[str, Any]()
        if model._delayed or not isinstance(
            gaps, nouns.Exponential | nouns.Erlang | nouns.Hyperexponential
        ):
            return None, {}
        if isinstance(gaps, nouns.Hyperexponential):
            weight = named("w", gaps.weights[0])
            rates = tuple(named(f"lambda_{n}", x) for n, x in enumerate(gaps.rates, 1))
            parts["gaps"] = nouns.Hyperexponential((weight, 1 - weight), rates)
        else:
            parts["gaps"] = dataclasses.replace(gaps, rate=named("lambda", gaps.rate))
        more = {}
        if model.dependence is not None:
            parts["dependence"] = nouns.FGM(named("omega", model.dependence.omega))
            more["minimum"] = (named("nu", model._smaller.mean()),)
        parts["claims"] = nouns.Moments(named("mu", model.claims.mean()), **more)
        parts["discount"] = named("delta", model.discount)
        if model.trend is not None:
            b, c = sp.Wild("b", exclude=[nouns.t]), sp.Wild("c", exclude=[nouns.t])
            rate = sp.diff(model.trend, nouns.t)
            if not (match := rate.match(c * sp.exp(b * nouns.t))):
                return None, {}
            growth = named("b", match[b])
            parts["trend"] = named("c", match[c]) * (sp.exp(growth * nouns.t) - 1) / growth
        times = {"horizon": named("h", horizon), "age": named("a", fit.age)}
        times |= {} if model.trend is None else {"start": named("s", fit.start)}
        found = derive.moment(dataclasses.replace(model, **parts), 1, **times)
        return found, {x: y for x, y in at.items() if x in found.free_symbols}
    return None, {}


def report(
    source: Any = None,
    *,
    horizon: float = 1,
    level: float | Sequence[float] = (0.99, 0.9, 0.95, 0.995),
    reserve: float | None = None,
    premium: float | None = None,
    model: Model | None = None,
    seed: Any = 0,
    **options: Any,
) -> Report:
    """Read claims, fit a model, and compute the present value of those within `horizon` years.

    `source` is `Claims`, or whatever `read_claims` takes. The other keywords are those of
    `read_claims` and of `numeric.fit`, such as `date`, `amount` and `discount`. The first `level` is
    the headline one. `reserve` and a yearly `premium` add the probability of ruin. A given `model`
    takes the place of the fit. `seed` serves whatever must be simulated.
    """
    reading = set(inspect.signature(read_claims).parameters)
    fitting = {*inspect.signature(numeric.fit).parameters, "delays"} - {"times", "amounts"}
    for name in options.keys() - reading - fitting:
        raise ParameterError(f"report has no keyword {name!r}; {suggest(name, reading | fitting)}")
    horizon, levels = (
        real(value("horizon", horizon, infinite=True)),
        as_levels("level", level).ravel().tolist(),
    )
    Bound("horizon", horizon, ">").check()
    if not levels or not 0 < min(levels) <= max(levels) < 1:
        raise ParameterError(f"level must be strictly between 0 and 1, not {level!r:.40}")
    if (reserve is None) != (premium is None):
        raise ParameterError("ruin needs both a reserve and a premium; give the other too")
    given = {name: options.pop(name) for name in reading & options.keys()}
    if isinstance(source, Claims) and given:
        raise ParameterError(f"these claims are read already; give {min(given)}= to read_claims")
    claims = source if isinstance(source, Claims) else read_claims(source, **given)
    fit = _fitted(claims, options) if model is None else _as_given(claims, model, options)
    notes = [*fit.notes, *claims.notes]

    def risk(age: float) -> Measures:
        chance = {} if fit.model.is_time_homogeneous else {"seed": seed}
        law = numeric.distribution(fit.model, horizon=horizon, age=age, start=fit.start, **chance)
        return Measures(
            law,
            if_it_exists(law.mean),
            if_it_exists(law.std),
            {x: law.value_at_risk(x) for x in sorted(levels)},
            {x: if_it_exists(law.tvar, x) for x in sorted(levels)},
        )

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nouns.AccuracyWarning)
        aged, ruin = risk(fit.age), None
        memoryless = isinstance(fit.model.gaps, nouns.Exponential) and fit.model.dependence is None
        fresh = aged if memoryless or not fit.age else risk(0)
        if memoryless:
            notes.append("The arrivals are Poisson, so the age changes nothing.")
        if reserve is not None and premium is not None:
            reserve, premium = real(value("reserve", reserve)), real(value("premium", premium))
            try:
                steady, age = fit._steady(horizon)
                ruin = numeric.ruin_probability(
                    steady, reserve=reserve, premium=premium, horizon=horizon, age=age, seed=seed
                )
                notes += ["For ruin, the trend is held at its mean rate over the horizon."] * (
                    steady is not fit.model
                )
            except UnsupportedError as error:
                notes.append(f"There is no probability of ruin: {error}.")
    notes += dict.fromkeys(
        f"Accuracy: {x.message}." for x in caught if x.category is nouns.AccuracyWarning
    )
    notes.append(
        "The errors shown are those of the computation. The uncertainty of the model is larger."
    )
    return Report(
        claims,
        fit,
        horizon,
        levels[0],
        aged,
        fresh,
        *_formula(fit, horizon),
        ruin,
        reserve,
        premium,
        tuple(notes),
    )
