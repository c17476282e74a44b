"""The report as a list of blocks, in the one order that the page and the terminal share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from renewalsum.numeric._fitting import Remark, with_error
from renewalsum.numeric._forecast import Figures, Findings, Tail

from . import charts, words
from .results import Alarm, Results
from .words import amount, level_name, rounded

_SOURCES = {
    "chance": "Chance alone",
    "parameters": "With uncertain parameters",
    "families": "With the choice of family",
}
_TAIL_RANKS = (0.5, 0.1, 0.01, 0.001)
_MOST_IN_A_TABLE = 10


class Heading(NamedTuple):
    text: str
    minor: bool = False


class Text(NamedTuple):
    """`style` is "alarm", "headline" or none."""

    text: str
    style: str = ""


class Points(NamedTuple):
    lines: Sequence[str]
    style: str = ""


class Table(NamedTuple):
    """The first row is the heading. Columns of figures are aligned on the right."""

    cells: list[list[str]]
    of_figures: bool = True


class Chart(NamedTuple):
    """`otherwise` stands in for it where nothing can be drawn."""

    description: str
    draw: Callable[[Any], object]
    otherwise: Table | None = None


class Mean(NamedTuple):
    """The formula of the fitted model's mean."""

    report: Results


class Details(NamedTuple):
    """What most readers can skip."""

    title: str
    blocks: Sequence[Block]


Block = Heading | Text | Points | Table | Chart | Mean | Details


def _compared(
    report: Results,
    rows: Mapping[str, Figures],
    like: Figures | None = None,
    **more: Sequence[str],
) -> Table:
    """Each row is rounded by its own range, or all of them `like` other figures."""
    level = report.level
    name = level_name(level)
    cells = [["", *more, "mean", "90% range", f"VaR {name}", f"TVaR {name}"]]
    for n, (label, x) in enumerate(rows.items()):
        numbers = (x.mean, x.low, x.high, x.value_at_risk[level], x.tvar[level])
        mean, low, high, *tail = (rounded(y, like or x) for y in numbers)
        cells.append(
            [label, *(column[n] for column in more.values()), mean, f"{low} to {high}", *tail]
        )
    return Table(cells)


def _past(report: Results, found: Findings) -> Iterator[Block]:
    forecast = report.forecast
    rows = [
        [words.period(report._past_dates(x)), words.total(total, forecast)]
        for x, total in list(found.past.items())[-_MOST_IN_A_TABLE:]
    ]
    ahead = f"{rounded(forecast.mean, forecast)} ({words.span(forecast)})"
    rows.append([f"{words.period(report._dates())}, forecast", ahead])
    table = Table([["Claims that occurred", "total"], *rows])
    yield Chart("Past totals, with the forecast beside them", partial(charts.past, report), table)
    if forecast.outstanding is not None:
        yield Text("The latest totals lack the claims that are not yet in the data.")


def _forecast(report: Results) -> Iterator[Block]:
    forecast = report.forecast
    yield Heading("The past and the forecast")
    if forecast.findings is not None:
        yield from _past(report, forecast.findings)
    rows = [
        [level_name(x), rounded(y, forecast), rounded(forecast.tvar[x], forecast)]
        for x, y in forecast.value_at_risk.items()
    ]
    yield Table([["Level", "VaR", "TVaR"], *rows])
    if forecast.outstanding is not None:
        name = "Not yet reported" if report.claims.settled is None else "Not yet settled"
        yield Heading("Claims that have occurred already", minor=True)
        yield Text("These are not in the data, and come on top of the forecast.")
        yield _compared(report, {name: forecast.outstanding})
    if report.treaty is not None:
        yield Heading("Under the treaty", minor=True)
        yield Text(words.treaty_terms(report.treaty))
        yield _compared(report, {name.capitalize(): x for name, x in forecast.treaty.items()})


def _tail(report: Results, tail: Tail) -> Iterator[Block]:
    count = len(report.claims)
    places = [int(np.sum(tail.shares >= x)) - 1 for x in _TAIL_RANKS if x * count >= 3]
    cells = [["Claims of at least", "in the data", *map(words.family_name, tail.curves)]]
    for place in dict.fromkeys([*places, len(tail.values) - 1]):
        value = tail.values[place]
        expected = (count * np.interp(value, tail.amounts, x) for x in tail.curves.values())
        cells.append(
            [
                amount(value),
                f"{count * tail.shares[place]:,.0f}",
                *(f"{x:,.0f}" if x >= 10 else f"{x:.2g}" for x in expected),
            ]
        )
    yield Heading("The tail against the data")
    description = "The share of claims above each amount, on log scales"
    yield Chart(description, partial(charts.tail, tail), Table(cells))


def _uncertainty(report: Results) -> Iterator[Block]:
    forecast = report.forecast
    reached = np.round(np.cumsum([0, *forecast.shares.values()]), 2)  # so that they add up
    shares = {name: f"{x:.0%}" for name, x in zip(forecast.shares, np.diff(reached), strict=True)}
    yield Heading("Where the uncertainty comes from")
    yield Text(
        f"Of the spread, {shares['chance']} comes from chance, {shares['parameters']} from the "
        f"parameters, and {shares['families']} from the choice of family and of trends, by how far "
        "each moves the square of the range. Each row takes in those above it."
    )
    yield _compared(report, {_SOURCES[name]: x for name, x in forecast.sources.items()}, forecast)
    if forecast.families:
        tails = sorted(x.tvar[report.level] for x in forecast.families.values())
        low, high = rounded(tails[0], forecast), rounded(tails[-1], forecast)
        span = f"{low} all the same" if low == high else f"anything from {low} to {high}"
        yield Text(f"If the family of the amounts were known, the TVaR would be {span}:")
        named = {words.family_name(name): x for name, x in forecast.families.items()}
        weights = [words.chance(forecast.weights[x]) for x in forecast.families]
        yield _compared(report, named, forecast, weight=weights)


def _backtest(report: Results) -> Iterator[Block]:
    test = report.backtest
    yield Heading("The back-test")
    if not test.trials:
        fitted = report.forecast.findings is not None
        yield Text(
            f"There is none, since {'the record is too short' if fitted else 'no forecast is fitted'}."
        )
        return
    delayed = " Both count only the claims that are in the data by now." * (
        report.forecast.outstanding is not None
    )
    yield Text(
        f"The forecast {'passes' if test.passed else 'fails'}: {len(test.trials) - test.outside} of "
        f"{len(test.trials)} outcomes fell within their range. Each period was forecast from the "
        f"data before it, without discounting.{delayed}"
    )
    rows = [
        [
            words.period(report._past_dates(x)),
            rounded(x.mean, x),
            words.span(x),
            words.total(x.outcome, x),
            words.chance(x.level),
            "inside" if x.inside else "below" if x.level < 0.5 else "above",
        ]
        for x in test.trials
    ]
    yield Chart("Each outcome against its forecast", partial(charts.backtest, report))
    yield Table([["Period", "mean", "90% range", "outcome", "fell at", ""], *rows])


def _measures(report: Results) -> Iterator[Block]:
    both, forecast = (report.risk, report.without_age), report.forecast
    rows = {"Mean": [x.mean for x in both], "Standard deviation": [x.std for x in both]}
    for level in report.risk.tvar:
        rows[f"VaR {level_name(level)}"] = [x.value_at_risk[level] for x in both]
        rows[f"TVaR {level_name(level)}"] = [x.tvar[level] for x in both]
    show = amount if forecast.findings is None else partial(rounded, among=forecast)
    cells = [[name, *map(show, pair)] for name, pair in rows.items()]
    yield Table([["This model alone", "given the age", "at age 0"], *cells])
    kind = "standard error" if report.risk.law.method == "simulation" else "numerical error"
    worst = max(x.error for pair in rows.values() for x in pair)
    yield Text(f"Before rounding, the {kind} of each is at most {amount(float(f'{worst:.1g}'))}.")


def _fit(report: Results) -> Iterator[Block]:
    fit = report.fit
    if fit.parameters:
        rows = [
            [name.replace(".", ": "), with_error(x), x.method] for name, x in fit.parameters.items()
        ]
        yield Table([["Parameter", "estimate ± standard error", "method"], *rows], False)
    for name, ranking in fit.rankings.items():
        yield Heading(f"Fit of the {words.part_name(name)}", minor=True)
        yield Table(ranking._cells(), False)
        if name != "trend" and ranking.best._levels is not None:
            yield Chart(
                f"A quantile plot of the {words.part_name(name)}",
                partial(charts.scores, ranking.best),
            )
    yield Chart("The rate of claims over time", partial(charts.rate, fit))


def _model(report: Results) -> Iterator[Block]:
    fitted = ", from the one model that fits best" * bool(report.fit.rankings)
    yield Heading(f"The formula{fitted}")
    yield Points([*words.model_parts(report), *(x for x in report.notes if isinstance(x, Remark))])
    yield Mean(report)
    yield from _measures(report)
    if report.ruin is not None and report.reserve is not None and report.premium is not None:
        yield Text(
            f"With a reserve of {amount(report.reserve)} and a premium of {amount(report.premium)} "
            f"a year, the probability of ruin within the horizon is {report.ruin:.3g} under this "
            f"model ({report.ruin.method}, error {report.ruin.error:.0e})."
        )
    yield Details("The fit in detail", list(_fit(report)))


def blocks(report: Results, most_rows: int) -> Iterator[Block]:
    """`most_rows` of those set aside are listed for each reason."""
    findings = report.forecast.findings
    yield from (Text(x, "alarm") for x in report.notes if isinstance(x, Alarm))
    yield Text(words.headline(report), "headline")
    if warnings := [x for x in report.notes if not isinstance(x, Alarm | Remark)]:
        yield Heading("Warnings")
        yield Points(warnings, "warnings")
    yield from _forecast(report)
    yield Heading("What was assumed")
    yield Points(list(words.assumptions(report)))
    if findings is not None:
        if findings.tail is not None:
            yield from _tail(report, findings.tail)
        yield from _uncertainty(report)
    yield from _backtest(report)
    yield from _model(report)
    yield Heading("Rows set aside")
    aside = list(words.set_aside(report, most_rows))
    yield Points(aside) if aside else Text("No row was set aside.")
