"""Figures and findings in words, rounded to what their uncertainty supports."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Iterator, Mapping

import numpy as np
import sympy as sp

from renewalsum.derive._printing import described
from renewalsum.model import Cost, Delayed
from renewalsum.model._base import Record, real
from renewalsum.model._processes import varies
from renewalsum.numeric import Candidate
from renewalsum.numeric._forecast import NOTABLE, PATHS, Figures, Findings, Forecast, Treaty, Trial

from .results import Results

_STEPS_IN_A_RANGE = 20
"""A figure is rounded to the power of ten that cuts its range into at least this many steps."""
_LIKELY, _POSSIBLE = 0.9, 0.3
_SLIGHT = 0.15
"""A season whose months differ by less than this share is not worth a sentence."""
_SMALLEST_FIXED = 1e-3
"""Smaller figures are written with an exponent."""
_LONGEST_PART = 160
_PARTS = ("gaps", "trend", "claims", "report delay", "settle delay")
_TRENDS = {"exponential": "at a steady pace", "power": "as a power of time"}
_FAMILIES = {
    "TransformedGamma": "transformed gamma",
    "LognormalMixture": "two lognormals",
    "LognormalMixture3": "three lognormals",
    "Spliced": "lognormal with a Pareto tail",
    "Empirical": "resampled from the data",
}


def amount(number: float) -> str:
    """A number that is known, such as an amount in the data."""
    if math.isinf(number):
        return "infinite"
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:,.5g}"


def rounded(number: float, among: Figures | Trial) -> str:
    """A figure of an uncertain cost. It keeps two digits at least, and fewer the further out it is."""
    if not 0 < abs(number) < 1e15:
        return "infinite" if math.isinf(number) else f"{number:.2g}"
    width = max(among.high - among.low, 2 * (number - among.high), abs(number) / 1e4)
    power = math.floor(math.log10(min(width / _STEPS_IN_A_RANGE, abs(number) / 10)))
    text = f"{round(number, -power):,.{max(-power, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _money(number: float) -> str:
    """A sum that a reader may reconcile with the file, so it keeps its cents."""
    return f"{number:,.2f}".removesuffix(".00") if 100 <= abs(number) < 1e15 else f"{number:.6g}"


def total(number: float, among: Figures | Trial) -> str:
    """A known total, with as many decimals as the others in its column."""
    if not among.high > _SMALLEST_FIXED:
        return amount(number)
    decimals = max(3 - math.floor(math.log10(among.high)), 0)
    return f"{number:,.{decimals * (not float(number).is_integer())}f}"


def percent(share: float) -> str:
    return f"{share:.0%}" if abs(share) >= 0.095 or share == 0 else f"{100 * share:.2g}%"


def chance(share: float) -> str:
    return "over 99%" if share > 0.995 else "under 1%" if share < 0.005 else f"{share:.0%}"


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def family_name(name: str) -> str:
    return _FAMILIES.get(name, name if name in ("Pareto", "Weibull") else name.lower())


def part_name(name: str) -> str:
    """A ranking is of a part of the model, or of a cost that the user has named."""
    return name if name in _PARTS else f"amounts in {name}"


def span(figures: Figures | Trial) -> str:
    return f"{rounded(figures.low, figures)} to {rounded(figures.high, figures)}"


def period(dates: Mapping[str, str | None]) -> str:
    return " to ".join(dict.fromkeys(x or "the end of time" for x in dates.values()))


def headline(report: Results) -> str:
    forecast, force = report.forecast, report.discount
    what = "number" if not report.claims.costs and force == 0 else "cost"
    if force == 0:
        discount = "" if what == "number" else ", undiscounted,"
    elif isinstance(force, Record) or varies(force):
        discount = f", discounted at the force {described(force)},"
    else:
        discount = f", discounted at a force of {level_name(real(force))} a year,"
    claims = f"the claims from {period(report._dates())}{discount}"
    between = f"between {span(forecast).replace(' to ', ' and ')}"
    if forecast.mean == math.inf:
        return f"The {what} of {claims} has no finite mean, and a 90% chance of lying {between}."
    mean = rounded(forecast.mean, forecast)
    return f"The expected {what} of {claims} is {mean}, with a 90% chance of lying {between}."


def treaty_terms(treaty: Treaty) -> str:
    def layer(limit: float, deductible: float) -> str:
        size = "all" if limit == math.inf else amount(limit)
        return f"{size} in excess of {amount(deductible)}"

    terms = []
    if treaty.on_claims:
        terms.append(f"{layer(treaty.limit, treaty.deductible)} of each claim")
    if treaty.on_total:
        terms.append(
            f"{layer(treaty.annual_limit, treaty.annual_deductible)} of the period's present value"
        )
    if treaty.share < 1:
        terms.append(f"a share of {level_name(treaty.share)}")
    simulated = f" The net range, VaR and TVaR come from {PATHS:,} simulated periods."
    return f"The reinsurer takes {', and of that '.join(terms)}." + simulated * treaty.is_simulated


def _rate(found: Findings) -> str:
    moving = 1 - found.trends.get("none", 0)
    if moving < _POSSIBLE:
        weight = f"; a chance of {chance(moving)} is allowed for one" * (moving > 0)
        return f"The rate of claims shows no trend{weight}."
    kind = next(name for name in found.trends if name != "none")
    if kind == "break":
        return (
            f"With a chance of {chance(found.trends[kind])}, the rate has shifted to a new level."
        )
    verb, pace = "rises" if found.growth > 0 else "falls", percent(abs(math.expm1(found.growth)))
    if moving > _LIKELY:
        return f"The rate of claims {verb} {_TRENDS[kind]}, now by about {pace} a year, and goes on so."
    return (
        f"The rate of claims may have a trend, with a chance of {chance(moving)}. On balance it "
        f"{verb} by {pace} a year."
    )


def _years(found: Findings) -> str:
    likelihood, spread = found.years
    if likelihood < _POSSIBLE:
        return "The yearly counts vary no more than chance explains."
    lead = (
        "There are" if likelihood > _LIKELY else f"With a chance of {chance(likelihood)}, there are"
    )
    return (
        f"{lead} good and bad years: each calendar year draws its own factor on the rate, with a "
        f"standard deviation of about {percent(spread)}."
    )


def _season(found: Findings) -> Iterator[str]:
    if found.season > 0.5 and np.ptp(found.months) > _SLIGHT:
        busiest, quietest = int(np.argmax(found.months)), int(np.argmin(found.months))
        yield (
            f"Claims have a season{'' if found.season > _LIKELY else ', more likely than not'}: "
            f"{calendar.month_name[busiest + 1]} has {found.months[busiest]:.2g} times the mean "
            f"rate, and {calendar.month_name[quietest + 1]} {found.months[quietest]:.2g} times."
        )
    if found.dispersion != 1:
        manner = "in clusters" if found.dispersion > 1 else "more regularly than at random"
        yield (
            f"Within a year claims come {manner}: a count's variance is {found.dispersion:.2g} "
            "times its mean."
        )


def _amounts(found: Findings, forecast: Forecast) -> Iterator[str]:
    weights = [(family_name(x), y) for x, y in forecast.weights.items() if y >= NOTABLE]
    if len(weights) == 1:
        yield f"The amounts are {'a mixture of ' * weights[0][0].endswith('lognormals')}{weights[0][0]}."
    else:
        listed = ", ".join(f"{name} {chance(x)}" for name, x in weights)
        yield f"The law of the amounts is uncertain, and each family has its weight: {listed}."
    likelihood, force = found.inflation
    growth = f"{'grow' if force > 0 else 'shrink'} at a force of {percent(abs(force))} a year"
    if likelihood > _LIKELY:
        yield f"The amounts {growth}, and go on so."
    elif likelihood > 0.5:
        yield f"With a chance of {chance(likelihood)}, the amounts {growth}."
    elif likelihood:
        yield f"The amounts show no inflation; a chance of {chance(likelihood)} is allowed for it."
    else:
        yield "The amounts are taken as free of inflation."
    if found.delay_power.chance > 0.5:
        yield (
            "A claim's amount follows its time to settle: it goes as one plus that time, to the "
            f"power {found.delay_power.size:.2g}."
        )
    if found.limit < math.inf:
        yield f"No claim pays more than {amount(found.limit)}."
    if found.threshold:
        yield f"Claims below {amount(found.threshold)} are not recorded, and not forecast."


def assumptions(report: Results) -> Iterator[str]:
    claims, label, found = report.claims, report.claims.calendar.label, report.forecast.findings
    worth = ""
    if claims.amounts is not None:
        worth = f", which total {_money(claims.amounts.sum())} ({' + '.join(claims.costs)})"
    yield (
        f"The data hold {len(claims):,} claims from {label(claims.times.min())} to "
        f"{label(claims.times.max())}{worth}. They are taken to run until {label(claims.until)}."
    )
    if found is None:
        yield "The figures are those of the model below, whose parameters are taken as known."
        return
    yield f"About {amount(float(f'{found.claims:.2g}'))} claims are expected in the period."
    yield _rate(found)
    yield _years(found)
    yield from _season(found)
    if report.forecast.outstanding is not None:
        verb = "reported" if claims.settled is None else "settled"
        delay = f"{found.delay:.2g} years" if found.delay > 0.5 else f"{365 * found.delay:.0f} days"
        wait = (
            f"Half of the claims are {verb} within about {delay}"
            if found.delay
            else f"Most claims are {verb} soon"
        )
        yield f"{wait}, and those that are not yet {verb} are allowed for."
    if claims.costs:
        yield from _amounts(found, report.forecast)
        paid = "occurs" if claims.settled is None else "is settled"
        yield f"A claim is taken as paid on the day it {paid}."


def set_aside(report: Results, most: int) -> Iterator[str]:
    for reason, rows in report.claims.set_aside.items():
        listed = ", ".join(f'{row} ("{text}")' if text else str(row) for row, text in rows[:most])
        more = f", and {len(rows) - most:,} more that the JSON lists" if len(rows) > most else ""
        money = report.claims.money_set_aside.get(reason)
        worth = f", worth {_money(money)}" if money else ""
        where = "rows" if len(rows) > 1 else "row"
        yield f"{reason.capitalize()}: {len(rows):,}{worth}, in {where} {listed}{more}"


def _fitted(best: Candidate) -> str:
    values = [f"{name.replace('_', ' ')} {x:.4g}" for name, x in best.parameters.items()]
    return f"{family_name(best.name)}, with {', '.join(values)}"


def _part(entry: object) -> str:
    """A part of a model, with its fitted numbers cut to four digits."""
    if not isinstance(entry, sp.Expr):
        return re.sub(r"\d+\.\d{3,}", lambda x: f"{float(x[0]):.4g}", described(entry))
    text = sp.sstr(
        entry.xreplace({x: sp.Float(x, 4) for x in entry.atoms(sp.Float)}), full_prec=False
    )
    if len(text) > _LONGEST_PART:
        return "a long expression in the time t, which the saved model holds"
    return text.replace("**", "^").replace("*", " ")


def _cost(cost: Cost) -> str:
    power = f", times one plus the time to settle to the power {_part(cost.delay_power)}"
    force = "" if cost.discount is None else f"; its net force is {_part(cost.discount)}"
    return f"Cost: {_part(cost.law)}{power * (cost.delay_power != 0)}{force}."


def model_parts(report: Results) -> Iterator[str]:
    model, fit = report.model, report.fit
    titles = {"discount": "Net force of interest", "trend": "Clock of the gaps"}
    for name, entry in model._fields().items():
        if name == "claims" and name in fit.rankings and report.claims.settled is None:
            above = f", above {amount(fit._threshold)}" * bool(fit._threshold)
            top = model.claims.ppf(1)
            capped = f", capped at {amount(top)}" * (top < math.inf)
            yield f"Claims: {_fitted(fit.rankings[name].best)}{above}{capped}."
        elif isinstance(entry, Delayed):
            yield f"Delay to the report: {_part(entry.report)}."
            yield f"Delay from the report to the settlement: {_part(entry.settle)}."
            yield from (_cost(x) for x in entry.costs)
            if entry.coverage != "occurrence":
                yield f"Coverage: {_part(entry.coverage)}."
        elif entry is not None:
            yield f"{titles.get(name, name.capitalize())}: {_part(entry)}."
    yield f"Age: {fit.age:.3g} years since the last claim."
    if not math.isnan(fit.independence):
        yield f"The test that a claim does not depend on its gap has p = {fit.independence:.2g}."
