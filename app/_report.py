"""From claims to next period's cost, as text, as JSON and as a page."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from renewalsum import derive, numeric
from renewalsum import model as nouns
from renewalsum.model import Model, ParameterError, RenewalSumError, UnsupportedError
from renewalsum.model._errors import suggest
from renewalsum.model._law import levels as as_levels
from renewalsum.model._tables import aligned
from renewalsum.model._values import Bound, real, value
from renewalsum.numeric import Distribution, Estimate, Fit
from renewalsum.numeric._estimate import if_it_exists

from . import _model_file
from ._claims import Claims, read_claims
from ._files import write_bytes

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
            "model": _model_file.encode(fit.model),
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
        from ._report_page import page

        text = page(self)
        if path is not None:
            write_bytes(path, text.encode(errors="replace"), [self.claims._path])
        return text

    def save(self, path: Any) -> None:
        """Write the model to a model file, with its age and its start."""
        write_bytes(
            path,
            _model_file.document(self.model, self.fit.age, self.fit.start),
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
        chance = {} if fit.model._plain else {"seed": seed}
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
