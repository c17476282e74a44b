"""From claims as they were read to the one fitted model, and to what the forecast starts from."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from renewalsum import derive, numeric
from renewalsum import model as nouns
from renewalsum._claims import Claims
from renewalsum.model import Model, ParameterError, RenewalSumError
from renewalsum.model._base import real
from renewalsum.model._laws import minimum
from renewalsum.numeric import Fit
from renewalsum.numeric._fitting import Cap, Remark, checked_inflation
from renewalsum.numeric._forecast import Given, History

_UNEVEN = 1.3
"""Months and quarters differ by less than this factor, and a missing period by more."""


def is_daily(step: float) -> bool:
    return 1 / 400 < step < 1 / 300


def history_of(claims: Claims, resolution: float | None) -> History:
    """A claim that costs nothing is no claim, as far as the cost goes."""
    amounts = claims.amounts
    if claims.counts is not None:
        length = float(np.median(np.diff(np.sort(claims.times))))
        totals = claims.counts if amounts is None else amounts
        return History(claims.times, totals, claims.until, length, counts=claims.counts)
    if amounts is None:
        amounts = np.ones(len(claims.times))
    step = claims.resolution if resolution is None else real(resolution)
    until = claims.until + (step if is_daily(step) else 0)  # the last day is in the data
    found = History(claims.times, amounts, until, step, claims.reported, claims.settled)
    return found.only(amounts > 0)


def given_of(history: History, fit: Fit, options: Mapping[str, Any]) -> Given:
    piled = history.amounts if history.counts is None else np.zeros(1)
    return Given(
        Cap.of(piled, options.get("limit")),
        fit._threshold,
        checked_inflation(options.get("inflation")),
        options.get("claims"),
        options.get("delays"),
        options.get("trend", "auto"),
        None if options.get("gaps") is None else fit.model.gaps,
        0.0 if fit.model.dependence is None else real(fit.model.dependence.omega),
    )


def fitted(claims: Claims, options: dict[str, Any]) -> Fit:
    verb: Callable[..., Fit] = numeric.fit
    given: list[Any] = [claims.times, claims.amounts]
    known: dict[str, Any] = {"valuation": claims.valuation, "resolution": claims.resolution}
    if claims.settled is not None:
        if not claims.costs:
            raise ParameterError("closed claims need their amounts; give --amount")
        verb = numeric.fit_closed_claims
        given = [claims.times, claims.reported, claims.settled, claims.costs]
    elif claims.counts is not None:
        order = np.argsort(claims.times)
        lengths = np.diff(claims.times[order])
        if not lengths.size or lengths.max() > _UNEVEN * lengths.min() or not lengths.min():
            raise ParameterError(
                "the periods are not evenly spaced; give one usable row for each, with 0 if it has "
                "no claims"
            )
        verb, known = numeric.fit_counts, {"period": np.append(lengths, np.median(lengths))}
        given = [claims.counts[order], None if claims.amounts is None else claims.amounts[order]]
    else:
        known |= {"until": claims.until, "reported": claims.reported}
        known |= {"season": True, "inflation": None}  # both are tested
    for name in options.keys() - inspect.signature(verb).parameters:
        raise ParameterError(
            f"{name} does not apply to {verb.__name__.replace('_', ' ')}; leave it out"
        )
    if not claims.costs and not isinstance(options.get("claims"), nouns.Law):
        for name in (x for x in ("limit", "inflation") if options.get(x) is not None):
            raise ParameterError(f"{name} applies to amounts, and there are none; give --amount")
    found = verb(*given, **known | options)
    return found if claims.counts is None else dataclasses.replace(found, origin=claims.times.min())


def as_given(claims: Claims, model: Any, options: Mapping[str, Any]) -> Fit:
    if not isinstance(model, Model):
        raise ParameterError(f"model must be a Model, not {model!r:.60}")
    for name in options.keys() - {"discount"}:
        raise ParameterError(f"{name} steers a fit, and a given model is not fitted; leave one out")
    origin = claims.times.min()
    plain = claims.counts is None and claims.reported is None and claims.until == claims.valuation
    return Fit(
        dataclasses.replace(model, **options),
        float(claims.valuation - claims.times.max()) * plain,
        float(claims.valuation - origin + (0 if claims.counts is None else claims.resolution)),
        float(origin),
        {},
        {},
        (Remark("The model was given, not fitted. Its time is zero at the first claim."),),
        _times=(
            claims.times - origin,
            np.ones(len(claims.times)) if claims.counts is None else claims.counts,
        ),
    )


def formula_of(fit: Fit, horizon: float) -> tuple[derive.Formula | None, dict[sp.Symbol, float]]:
    """The mean, with a symbol in place of each fitted number."""
    model, at = fit.model, {}

    def named(name: str, number: Any) -> Any:
        symbol = sp.Symbol(name, positive=True) if number > 0 else sp.Symbol(name, real=True)
        at[symbol] = float(number)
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
            more["minimum"] = (named("nu", minimum(model.claims).mean()),)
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
