"""A report as one HTML page: figures inline, the formula in MathML, and no scripts."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from renewalsum import __version__, plot
from renewalsum._io import require
from renewalsum.derive._printing import _cleared, _terms
from renewalsum.model import RenewalSumError
from renewalsum.model._base import html_table
from renewalsum.numeric import Fit, Ranking
from renewalsum.numeric._fitting import with_error

from .record import Report

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 60rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem } h2 { border-bottom: 1px solid #ccd; margin-top: 2.2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0;
  border-bottom: 1px solid #e6e8ee }
.figures :is(td, th) + * { text-align: right }
.wide, pre { overflow-x: auto } img { max-width: 100%; margin-top: 1rem }
th { white-space: nowrap } math { margin: .4rem .1rem; math-style: normal }
.notes { background: #fff8e6; border-left: 4px solid #e0a800; padding: .6rem 1rem .6rem 2rem }
footer { color: #667; margin-top: 3rem; font-size: .85rem }
"""
_MOST_LISTED = 40
Draw = Callable[[Any], object]


def _figure(description: str, *panels: Draw) -> str:
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(min(4.8 * len(panels), 9.6), 3.1), layout="constrained"
    )
    for draw, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(axes)
    figure.savefig(picture := io.BytesIO(), dpi=150, format="png", metadata={"Software": None})
    data, width = base64.b64encode(picture.getvalue()).decode(), 100 * figure.get_figwidth()
    return (
        f'<img alt="{escape(description)}" width="{width:.0f}" src="data:image/png;base64,{data}">'
    )


def _table(cells: Any, kind: str = "") -> str:
    return f'<div class="wide {kind}">{html_table(cells)}</div>'


def _list(lines: Iterable[str], kind: str = "") -> str:
    items = "".join(f"<li>{escape(x)}</li>" for x in lines)
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def _math(expr: Any, lead: str = "") -> str:
    text = sp.mathml(expr, printer="presentation").replace("<mo>-</mo>", "<mo>&minus;</mo>")
    # Browsers have dropped the element with which older SymPy writes brackets.
    text = re.sub("<mfenced[^>]*>", "<mrow><mo>(</mo><mrow>", text).replace(
        "</mfenced>", "</mrow><mo>)</mo></mrow>"
    )
    return f"<math>{lead}{text}</math>"


def _formula(report: Report) -> str:
    if (formula := report.formula) is None:
        return (
            "<p>No closed form is offered for this model, so the mean is computed numerically.</p>"
        )
    parts = []
    for n, term in enumerate(_terms(_cleared(formula._body))):
        negative = n > 0 and term.could_extract_minus_sign()
        sign = "&minus;" if negative else "+" if n else "="
        parts.append(_math(-term if negative else term, f'<mo form="infix">{sign}</mo>'))
    named = [_math(sp.Eq(sp.Symbol(x.name), y, evaluate=False)) for x, y in formula._names.items()]
    named += [_math(sp.Eq(x, sp.Float(y, 6), evaluate=False)) for x, y in report.at.items()]
    return (
        f'<p class="wide">Mean {" ".join(parts)}</p><p>where {", ".join(named)}.</p>'
        f"<details><summary>LaTeX</summary><pre>{escape(formula.latex())}</pre></details>"
    )


def _amounts(report: Report, ax: Any) -> None:
    times, amounts = report.claims.times, report.claims.amounts
    # The largest amounts all show, and an even sample of the others.
    order = np.argsort(amounts)[np.sum(amounts <= 0) :]
    shown = np.union1d(order[-500:], order[:: len(order) // 4000 + 1])
    ax = plot._axes(ax, "Year", "Amount")
    ax.semilogy(times[shown], amounts[shown], ".", markersize=3, alpha=0.5)


def _arrivals(fit: Fit, ax: Any) -> None:
    times = np.linspace(0, fit.start, 201)
    middles, ax = (times[1:] + times[:-1]) / 2, plot._axes(ax, "Year", "Claims a year")
    plot._draw(ax, fit.origin + middles, fit.intensity(fit.origin + middles), "kernel estimate")
    if fit.rankings:
        plot._draw(ax, fit.origin + middles, fit._rate(times), "model")
    ax.set_ylim(bottom=0)


def _scores(name: str, ranking: Ranking, ax: Any) -> None:
    """Normal scores of the fitted cdf at the data, against those of the data's own."""
    below, through, weights = ranking.best._levels
    levels = (below + through) / 2
    order = np.argsort(levels)
    expected = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    ends = np.geomspace(1, len(order), 400).astype(int)
    shown = np.unique([*(ends - 1), *(len(order) - ends)])
    x, y = (special.ndtri(np.clip(z[shown], 1e-9, 1 - 1e-9)) for z in (expected, levels[order]))
    ax = plot._axes(ax, "Normal score by rank", "By the fitted law")
    ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    ax.plot(x, y, ".", markersize=4)
    ax.set_title(f"{name.capitalize()}: {ranking.best.name}", fontsize=10, parse_math=False)


def _laws(report: Report, draw: Callable[..., Any], ax: Any) -> None:
    differ = report.without_age is not report.risk
    draw(report.risk.law, ax=ax, label="given the age" if differ else None)
    if differ:
        draw(report.without_age.law, ax=ax, label="at age 0")
    ax.set_xlabel("Present value" if report.claims.costs else "Number of claims")
    ax.locator_params(axis="x", nbins=6)


def page(report: Report) -> str:
    claims, fit = report.claims, report.fit
    title = escape(
        "Claims report" + ("" if claims._path is None else f": {Path(claims._path).name}")
    )
    history: list[Draw] = [lambda ax: _amounts(report, ax)] * bool(claims.costs)
    tested = [
        partial(_scores, *part)
        for part in fit.rankings.items()
        if part[0] != "trend" and part[1].best._levels is not None
    ]
    shapes = [plot.cdf] + [plot.density] * (report.risk.law.method != "simulation")
    try:
        law = _figure(
            "The distribution of the result",
            *(partial(_laws, report, x) for x in shapes),
        )
    except RenewalSumError as error:
        law = f"<p>The distribution could not be drawn: {escape(str(error))}.</p>"
    parameters = [[name, with_error(x), x.method] for name, x in fit.parameters.items()]
    parts = [
        f"<h1>{title}</h1><h2>{escape(report._title())}</h2>",
        _table(report._measures(), "figures"),
        law,
        f"<h2>Ruin</h2><p>{escape(report._ruin())}</p>" if report.ruin is not None else "",
        "<h2>Notes</h2>",
        _list(report.notes, "notes"),
        "<h2>Data</h2>",
        _table([["", ""], *report._data()]),
        _list(report._set_aside(_MOST_LISTED)),
        _figure("The claims and their rate over time", *history, lambda ax: _arrivals(fit, ax)),
        "<h2>Model</h2>",
        _table([["", ""], *report._model()]),
        "<h3>Formula</h3>",
        _formula(report),
    ]
    if parameters:
        parts += [
            "<h2>Fit</h2>",
            _table([["parameter", "estimate ± standard error", "method"], *parameters]),
        ]
    for name, ranking in fit.rankings.items():
        parts += [f"<h3>{escape(name.capitalize())}</h3>", _table(ranking._cells())]
    if tested:
        parts += [
            "<h3>Diagnostics</h3><p>Under a good fit the points follow the line. Rounded dates "
            "make steps.</p>"
        ]
        parts += [
            _figure("Quantile plots of the fit", *tested[n : n + 2])
            for n in range(0, len(tested), 2)
        ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + f"\n<footer>Made by renewalsum {__version__}. Time is in years.</footer></body></html>\n"
    )
