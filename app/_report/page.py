"""A report as one HTML page: figures inline, the formula in MathML, and no scripts."""

from __future__ import annotations

import base64
import io
import re
from html import escape
from pathlib import Path
from typing import Any

import sympy as sp

from renewalsum import __version__
from renewalsum._io import require
from renewalsum.derive._printing import cleared, ordered_terms
from renewalsum.model._base import html_table

from .results import Results
from .sections import Block, Chart, Details, Heading, Mean, Points, Table, Text, blocks

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 50rem;
  margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1rem; font-weight: normal; color: #556 }
h2 { font-size: 1.25rem; border-bottom: 1px solid #ccd; margin-top: 2.2rem }
h3 { font-size: 1rem; margin-bottom: .3rem } ul { padding-left: 1.3rem } li { margin: .25rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0;
  border-bottom: 1px solid #e6e8ee }
tr > :last-child { padding-right: 0 } .figures :is(td, th) + * { text-align: right }
.wide, pre { overflow-x: auto; margin: .8rem 0 } img { display: block; max-width: 100%; margin: 1rem 0 }
.wide :is(td, th) { overflow-wrap: normal } math { margin: .4rem .1rem; math-style: normal }
.headline { font-size: 1.35rem; line-height: 1.4; font-weight: 600 }
.alarm { background: #fdecea; border-left: 4px solid #c62828; padding: .6rem 1rem; font-weight: 600 }
.warnings { background: #fff8e6; border-left: 4px solid #e0a800; padding: .5rem 1rem .5rem 2rem }
time { white-space: nowrap }
summary { cursor: pointer; color: #1f5fbf } footer { color: #667; margin-top: 3rem; font-size: .85rem }
@media (max-width: 32rem) { .headline { font-size: 1.15rem } table { font-size: .78rem }
  th, td { padding-right: .5rem } }
"""
_MOST_ROWS = 40
_INCHES, _DOTS, _PIXELS = (5.2, 3.0), 180, 600
"""A chart is small for its type, so that it can still be read at the width of a phone."""


def _chart(chart: Chart) -> str:
    figure = require("matplotlib.figure", "plot").Figure(figsize=_INCHES, layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    chart.draw(axes)
    figure.savefig(picture := io.BytesIO(), dpi=_DOTS, format="png", metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="{escape(chart.description)}" width="{_PIXELS}" src="{source}">'


def _math(expr: Any, lead: str = "") -> str:
    text = sp.mathml(expr, printer="presentation").replace("<mo>-</mo>", "<mo>&minus;</mo>")
    # Browsers have dropped the element with which older SymPy writes brackets.
    text = re.sub("<mfenced[^>]*>", "<mrow><mo>(</mo><mrow>", text).replace(
        "</mfenced>", "</mrow><mo>)</mo></mrow>"
    )
    return f"<math>{lead}{text}</math>"


def _formula(report: Results) -> str:
    if (formula := report.formula) is None:
        return (
            "<p>No closed form is offered for this model, so the mean is computed numerically.</p>"
        )
    parts = []
    for n, term in enumerate(ordered_terms(cleared(formula._elementary.body))):
        negative = n > 0 and term.could_extract_minus_sign()
        sign = "&minus;" if negative else "+" if n else "="
        parts.append(_math(-term if negative else term, f'<mo form="infix">{sign}</mo>'))
    names = formula._elementary.names
    named = [_math(sp.Eq(sp.Symbol(x.name), y, evaluate=False)) for x, y in names.items()]
    named += [_math(sp.Eq(x, sp.Float(y, 4), evaluate=False)) for x, y in report.at.items()]
    return (
        f'<p class="wide">Mean {" ".join(parts)}</p><p>where {", ".join(named)}.</p>'
        f"<details><summary>LaTeX</summary><pre>{escape(formula.latex())}</pre></details>"
    )


def _dated(html: str) -> str:
    """A browser would break a date at its hyphens."""
    return re.sub(r"\d{4}-\d\d(-\d\d)?", r"<time>\g<0></time>", html)


def _html(block: Block) -> str:
    match block:
        case Heading(title, minor):
            return f"<h{2 + minor}>{escape(title)}</h{2 + minor}>"
        case Text(line, style):
            return f'<p class="{style}">{_dated(escape(line))}</p>'
        case Points(lines, style):
            items = "".join(f"<li>{escape(x)}</li>" for x in lines)
            return f'<ul class="{style}">{_dated(items)}</ul>'
        case Table(cells, of_figures):
            table = _dated(html_table(cells))
            return f'<div class="wide{" figures" * of_figures}">{table}</div>'
        case Chart():
            return _chart(block)
        case Mean(report):
            return _formula(report)
        case Details(title, inner):
            return f"<details><summary>{title}</summary>{''.join(map(_html, inner))}</details>"


def page(report: Results) -> str:
    path = report.claims.path
    title = escape("Claims report" + ("" if path is None else f": {Path(path).name}"))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        + "\n".join(map(_html, blocks(report, _MOST_ROWS)))
        + f"\n<footer>Made by renewalsum {__version__}. Time is in years.</footer></body></html>\n"
    )
