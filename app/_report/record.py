"""A report on next period's cost, as text, as JSON and as a page."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from renewalsum import derive
from renewalsum import model as nouns
from renewalsum._claims import Claims
from renewalsum._io import model_file, write_bytes
from renewalsum.model import Model
from renewalsum.model._base import aligned
from renewalsum.numeric import Distribution, Estimate, Fit

_LISTED = 10
Cells = list[list[str]]


class Measures(NamedTuple):
    """The measures at one age. The last two are by level. What does not exist is infinite."""

    law: Distribution
    mean: Estimate
    std: Estimate
    value_at_risk: Mapping[float, Estimate]
    tvar: Mapping[float, Estimate]


def amount(number: float) -> str:
    if math.isinf(number):
        return "infinite"
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:,.5g}"


@dataclass(frozen=True, repr=False)
class Report:
    """The `claims`, their `fit`, and the `risk` over the `horizon`, also `without_age`.

    `formula` is the mean in closed form, with the values of its symbols `at`; `ruin` is the
    probability of ruin. Either may be None. It prints as a summary.
    """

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

    @property
    def model(self) -> Model:
        return self.fit.model

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `renewalsum report --json` prints it."""

        def measures(risk: Measures) -> dict[str, Any]:
            found = {
                "mean": risk.mean,
                "std": risk.std,
                "value_at_risk": risk.value_at_risk[self.level],
                "tvar": risk.tvar[self.level],
            }
            return found | {
                "levels": {
                    str(x): {"value_at_risk": y, "tvar": risk.tvar[x]}
                    for x, y in risk.value_at_risk.items()
                },
                "errors": {name: x.error for name, x in found.items()},
                "method": risk.law.method,
            }

        def estimates(named: Mapping[str, Estimate]) -> dict[str, Any]:
            return {name: {"value": x, "error": x.error} for name, x in named.items()}

        claims, fit, scores = (
            self.claims,
            self.fit,
            ("name", "log_likelihood", "aic", "bic", "p_value"),
        )
        return {
            "claims": len(claims),
            "total": float(claims.amounts.sum()) if claims.costs else None,
            "valuation": claims._calendar.label(claims.valuation),
            "age": fit.age,
            "start": fit.start,
            "horizon": self.horizon,
            "model": model_file.encode(fit.model),
            "level": self.level,
            **measures(self.risk),
            "without_age": measures(self.without_age),
            "ruin": None
            if self.ruin is None
            else {
                "reserve": self.reserve,
                "premium": self.premium,
                "probability": self.ruin,
                "error": self.ruin.error,
                "method": self.ruin.method,
            },
            "parameters": estimates(fit.parameters),
            "independence": fit.independence,
            "rankings": {
                part: [
                    {key: getattr(x, key) for key in scores}
                    | {"parameters": estimates(x.parameters)}
                    for x in ranking
                ]
                for part, ranking in fit.rankings.items()
            },
            "notes": list(self.notes),
            "set_aside": {
                reason: [{"row": row, "value": text} for row, text in rows]
                for reason, rows in claims.set_aside.items()
            },
        }

    def to_html(self, path: Any = None) -> str:
        """One page that needs no other file. It is also written to `path`, if that is given."""
        from .page import page

        text = page(self)
        if path is not None:
            write_bytes(path, text.encode(errors="replace"), [self.claims._path])
        return text

    def save(self, path: Any) -> None:
        """Write the model to a model file, with its age and its start."""
        write_bytes(
            path,
            model_file.document(self.model, self.fit.age, self.fit.start),
            [self.claims._path],
        )

    def _data(self) -> Cells:
        claims, label = self.claims, self.claims._calendar.label
        rows = [
            [
                "Claims",
                f"{len(claims):,}, from {label(claims.times.min())} to {label(claims.times.max())}",
            ]
        ]
        if claims.costs:
            rows.append(["Total", f"{claims.amounts.sum():,.10g} ({' + '.join(claims.costs)})"])
        aside = sum(map(len, claims.set_aside.values()))
        return [
            *rows,
            ["Rows set aside", f"{aside:,}"],
            ["Valuation", label(claims.valuation)],
            ["Age", f"{self.fit.age:.4g} years since the last claim"],
        ]

    def _set_aside(self, most: int) -> Iterator[str]:
        for reason, rows in self.claims.set_aside.items():
            listed = ", ".join(
                f"{row} ({text!r})" if text else str(row) for row, text in rows[:most]
            )
            more = (
                f", and {len(rows) - most:,} more that the JSON lists" if len(rows) > most else ""
            )
            where = "rows" if len(rows) > 1 else "row"
            yield f"{reason.capitalize()}: {len(rows):,}, in {where} {listed}{more}"

    def _model(self) -> Cells:
        parts = {name: x for name, x in self.model._fields().items() if x is not None}
        rows = [[name.capitalize(), textwrap.shorten(str(x), 700)] for name, x in parts.items()]
        if not math.isnan(chance := self.fit.independence):
            rows.append(["Independence", f"p = {chance:.2g}, for each claim and the gap before it"])
        return rows

    def _measures(self) -> Cells:
        both = (self.risk, self.without_age)
        rows = [["Mean", *(x.mean for x in both)], ["Standard deviation", *(x.std for x in both)]]
        for level in self.risk.tvar:
            rows.append([f"VaR {100 * level:g}%", *(x.value_at_risk[level] for x in both)])
            rows.append([f"TVaR {100 * level:g}%", *(x.tvar[level] for x in both)])
        cells: Any = rows
        kind = "standard error" if self.risk.law.method == "simulation" else "numerical error"
        return [
            ["", "given the age", "at age 0", kind],
            *([name, amount(x), amount(y), f"{max(x.error, y.error):.0e}"] for name, x, y in cells),
        ]

    def _title(self) -> str:
        span = "year" if self.horizon == 1 else f"{self.horizon:g} years"
        plain = self.model.claims == nouns.Constant(1) and self.model.discount == 0
        return f"{'Number of' if plain else 'Present value of the'} claims in the next {span}"

    def _ruin(self) -> str:
        if self.ruin is None or self.reserve is None or self.premium is None:
            return ""
        return (
            f"With a reserve of {amount(self.reserve)} and a premium of {amount(self.premium)} a "
            f"year, the probability of ruin within the horizon is {self.ruin:.4g} "
            f"({self.ruin.method}, error {self.ruin.error:.0e})."
        )

    def __repr__(self) -> str:
        def wrapped(lines: Any, lead: str = "  ") -> list[str]:
            return [
                textwrap.fill(
                    x, 100, initial_indent=lead, subsequent_indent="    ", break_on_hyphens=False
                )
                for x in lines
            ]

        parts = {
            "Data": [*aligned(self._data()), *self._set_aside(_LISTED)],
            "Model": aligned(self._model()),
        }
        parts |= {
            f"Fit of the {name}": aligned(x._cells()) for name, x in self.fit.rankings.items()
        }
        parts |= {self._title(): [*aligned(self._measures()), *filter(None, [self._ruin()])]}
        blocks = [[name, *wrapped(lines)] for name, lines in parts.items()]
        blocks += [["Notes", *wrapped(self.notes, "  - ")]] * bool(self.notes)
        text = "\n\n".join(map("\n".join, blocks))
        return "".join(x if x.isprintable() or x == "\n" else "?" for x in text)
