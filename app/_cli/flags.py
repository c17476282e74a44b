"""The options that several commands share, and how `--help` groups all options."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from typer.models import OptionInfo

MODEL, PERIOD, QUESTION = "The model", "The period", "The question"
ROUTE, OUTPUT = "The computation", "The output"


def option(group: str, help: str, *names: str, value: str | None = None) -> OptionInfo:
    """`value` is what `--help` calls the text that the option takes."""
    return typer.Option(*names, help=help, metavar=value, rich_help_panel=group)


def run(module: str, command: str, given: Mapping[str, object]) -> None:
    """Load the module that holds the command, only now, and exit with the status that it returns."""
    options = import_module(".options", __package__).prepared(given)
    raise typer.Exit(getattr(import_module(f".{module}", __package__), command)(options))


class Command(TyperCommand):
    """Typer's own groups need Rich's boxes. Its context is Click's, or a copy of Click's."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else OUTPUT
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or usual
                groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)

    def invoke(self, ctx: Any) -> Any:
        """With a recent Click, Typer 0.16 passes None for a missing argument, and does not object."""
        for parameter in self.params:
            if parameter.required and ctx.params.get(parameter.name) is None:
                ctx.fail(f"Missing argument {str(parameter.name).upper()!r}.")
        return super().invoke(ctx)


Text = str | None
Texts = list[str] | None

What = Annotated[
    str,
    typer.Argument(
        metavar="QUANTITY",
        help="mean, moment, cumulant, variance, std, skewness, joint-moment, covariance, "
        "correlation, renewal-function, mgf, laplace, expected-value-premium, variance-premium or "
        "standard-deviation-premium. derive and prove also take ruin-probability; and derive, "
        "mgf-ode, mgf-system and mgf-equation.",
    ),
]
Saved = Annotated[
    Text,
    option(
        MODEL,
        'A model file, the example "florida", or a risk such as "Compound(Poisson(3), Gamma(2, 1))" '
        'or "Layer(Compound(...), 10, 20)". The options below replace its parts.',
        value="FILE|RISK",
    ),
]
Gaps = Annotated[
    Text,
    option(
        MODEL,
        'The law of the time between claims, such as "Erlang(2, lambda)". Modulated(...) and '
        "MarkovArrivals(...) give arrivals that follow a state.",
        value="LAW",
    ),
]
Claims = Annotated[
    Text,
    option(
        MODEL,
        'The law of a claim, such as "Exponential(theta)", or a list with one for each state. It '
        "may hold the date t, or gap, the time since the claim before. Without it, each claim is 1.",
        value="LAW",
    ),
]
PaidClaims = Annotated[
    Text,
    option(
        MODEL,
        'The law of a claim, such as "Lognormal(8, 1)", or a list with one for each state. It may '
        "hold the date t, or gap, the time since the claim before.",
        value="LAW",
    ),
]
Discount = Annotated[
    Text,
    option(
        MODEL,
        "The force of interest less inflation, such as 3%; 0 by default. It may also be an "
        "expression in the date t, a list by state, Vasicek(...) or HoLee(...).",
        value="FORCE",
    ),
]
Dependence = Annotated[
    Text, option(MODEL, 'Between a claim and the gap before it: "FGM(0.5)".', value="COPULA")
]
Trend = Annotated[
    Text,
    option(
        MODEL,
        'The clock that the gaps run on, as a function of the date t, such as "sqrt(t)"; or '
        "RandomTrend(...) or LogGaussian(...).",
        value="FORMULA",
    ),
]
Age = Annotated[
    Text,
    option(
        PERIOD,
        'The time since the last claim: a number, a law, or "stationary" if it is unknown. By '
        "default 0, or the model file's.",
        value="TIME",
    ),
]
Horizon = Annotated[
    Text,
    option(
        PERIOD,
        "The length of the period, which may be inf. Joint quantities take two: u,v.",
        "--horizon",
        "--horizons",
        value="TIME",
    ),
]
Start = Annotated[
    Text, option(PERIOD, "The date t at which it starts, for a trend or --observed.", value="TIME")
]
Coverages = Annotated[
    Text,
    option(
        QUESTION,
        "For delayed claims: occurrence, claims-made, claims-paid or tail, separated by commas.",
        value="NAMES",
    ),
]
Order = Annotated[
    Text,
    option(
        QUESTION,
        "The order of a moment or a cumulant; 1 by default. A joint moment takes two: 2,1.",
        "--order",
        "--orders",
        value="N",
    ),
]
Argument = Annotated[
    Text, option(QUESTION, "The argument of mgf or laplace.", "--s", "-s", value="NUMBER")
]
Observed = Annotated[
    Text,
    option(
        QUESTION,
        "The present value at date 0 of the claims before --start, to be added to the sum.",
        value="AMOUNT",
    ),
]
Loading = Annotated[Text, option(QUESTION, "The loading of a premium.", value="NUMBER")]
Reserve = Annotated[Text, option(QUESTION, "For ruin: the reserve at the start.", value="AMOUNT")]
Premium = Annotated[
    Text, option(QUESTION, "For ruin: the premium for each unit of time.", value="AMOUNT")
]
Own = Annotated[
    Text, option(QUESTION, "A formula of your own, in place of the derived one.", value="FORMULA")
]
At = Annotated[
    Texts,
    option(
        QUESTION,
        "A value for a symbol, such as lambda=10. Repeat it, or use commas.",
        value="NAME=VALUE",
    ),
]
Method = Annotated[
    str,
    option(
        ROUTE,
        "The route to the number, such as simulation. auto takes the best that applies.",
        value="NAME",
    ),
]
Size = Annotated[int | None, option(ROUTE, "The number of simulated paths.", value="N")]
Seed = Annotated[int | None, option(ROUTE, "The same seed repeats a simulation.", value="N")]
Plot = Annotated[Text, option(OUTPUT, "Save a plot: .png, .pdf or .svg.", value="FILE")]
Latex = Annotated[bool, option(OUTPUT, "Print LaTeX.", "--latex")]
Json = Annotated[bool, option(OUTPUT, "Print JSON.", "--json")]
