"""The command line. It only declares options, so that `--help` loads neither SymPy nor SciPy."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

app = typer.Typer(
    help="Exact formulas and checked numbers for the present value of future claims.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _text(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, show_default=True)


What = Annotated[
    str,
    typer.Argument(
        metavar="QUANTITY",
        help=(
            "moment, variance, std, skewness, joint-moment, covariance, correlation, "
            "renewal-function, mgf, laplace, or expected-value-, variance- or "
            "standard-deviation-premium. derive also takes ruin-probability, mgf-ode, "
            "mgf-system and mgf-equation."
        ),
    ),
]
Saved = Annotated[
    str | None,
    _text(
        'A model file, "florida", or a risk such as "Compound(Poisson(3), Gamma(2, 1))". '
        "Other options replace its parts."
    ),
]
Coverages = Annotated[
    str | None, _text("Coverages of delayed claims, such as occurrence,claims-made.")
]
Gaps = Annotated[
    str | None, _text('The law of the time between claims, such as "Erlang(2, lambda)".')
]
Claims = Annotated[str | None, _text('The law of a claim, such as "Exponential(theta)".')]
Discount = Annotated[
    str | None,
    _text("The net force of interest, which may depend on the time t, or a Vasicek or HoLee."),
]
Dependence = Annotated[str | None, _text('Between a claim and the gap before it: "FGM(0.5)".')]
Trend = Annotated[
    str | None,
    _text(
        'The cumulative trend in the time t, such as "sqrt(t)", or a RandomTrend or LogGaussian.'
    ),
]
Age = Annotated[str | None, _text("The time since the last claim; 0, or the model file's.")]
Horizon = Annotated[
    str | None,
    _text(
        "The length of the period, which may be inf. Joint quantities take two: u,v.",
        "--horizon",
        "--horizons",
    ),
]
Order = Annotated[
    str | None,
    _text("The order of a moment. A joint moment takes two: 2,1.", "--order", "--orders"),
]
Argument = Annotated[str | None, _text("The argument of a transform.", "--s", "-s")]
Start = Annotated[str | None, _text("The date now, for a trend or for --observed.")]
Observed = Annotated[str | None, _text("The present value, at time zero, of the claims so far.")]
At = Annotated[
    list[str] | None, _text("A value for a symbol, such as lambda=10. Repeat it, or use commas.")
]
Method = Annotated[str, _text("The route to the number.")]
Size = Annotated[int | None, _text("The number of simulated paths.")]
Seed = Annotated[int | None, _text("The seed of a simulation.")]
Plot = Annotated[str | None, _text("Save a plot to this file: .png, .pdf or .svg.")]
Loading = Annotated[str | None, _text("The loading of a premium.")]
Reserve = Annotated[str | None, _text("The reserve at the start.")]
Premium = Annotated[str | None, _text("The rate at which premiums come in.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _run(command: str, options: dict[str, Any]) -> None:
    from . import commands
    from . import options as _options

    raise typer.Exit(getattr(commands, command)(_options.prepared(options)))


@app.command()
def derive(
    quantity: What,
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    discount: Discount = None,
    dependence: Dependence = None,
    trend: Trend = None,
    age: Age = None,
    horizon: Horizon = None,
    order: Order = None,
    coverages: Coverages = None,
    s: Argument = None,
    start: Start = None,
    observed: Observed = None,
    loading: Loading = None,
    reserve: Reserve = None,
    premium: Premium = None,
    at: At = None,
    latex: Latex = False,
    document: Annotated[
        bool, typer.Option("--document", help="Print a whole LaTeX document, with the derivation.")
    ] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Print the derivation too.")] = False,
    json: Json = False,
) -> None:
    """Derive a closed form. The horizon is the symbol h unless it is given."""
    _run("derive", locals())


@app.command()
def evaluate(
    quantity: What,
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    discount: Discount = None,
    dependence: Dependence = None,
    trend: Trend = None,
    age: Age = None,
    horizon: Horizon = None,
    order: Order = None,
    coverages: Coverages = None,
    s: Argument = None,
    start: Start = None,
    observed: Observed = None,
    loading: Loading = None,
    at: At = None,
    method: Method = "auto",
    size: Size = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Compute a number, with its error."""
    _run("evaluate", locals())


@app.command()
def check(
    quantity: What,
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    discount: Discount = None,
    dependence: Dependence = None,
    trend: Trend = None,
    age: Age = None,
    horizon: Horizon = None,
    order: Order = None,
    coverages: Coverages = None,
    s: Argument = None,
    start: Start = None,
    observed: Observed = None,
    loading: Loading = None,
    at: At = None,
    formula: Annotated[
        str | None, _text("A formula of your own, in place of the derived one.")
    ] = None,
    size: Size = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Compare a closed form with quadrature and simulation. The exit status is 1 unless it passes."""
    _run("check", locals())


@app.command()
def risk(
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    horizon: Horizon = None,
    discount: Discount = None,
    dependence: Dependence = None,
    trend: Trend = None,
    age: Age = None,
    start: Start = None,
    level: Annotated[
        list[str] | None, _text("The levels of VaR and TVaR; 0.9, 0.95, 0.99 and 0.995 by default.")
    ] = None,
    deductible: Annotated[str, _text("The deductible on each claim.")] = "0",
    limit: Annotated[str, _text("The most that is paid on each claim.")] = "inf",
    method: Method = "auto",
    size: Size = None,
    seed: Seed = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compute the distribution, with its VaR and TVaR."""
    _run("risk", locals())


@app.command()
def coverages(
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    horizon: Horizon = None,
    discount: Discount = None,
    dependence: Dependence = None,
    trend: Trend = None,
    age: Age = None,
    start: Start = None,
    coverages: Coverages = None,
    level: Annotated[str, _text("The level of VaR and TVaR.")] = "0.95",
    method: Method = "auto",
    size: Size = None,
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Compare the coverages of delayed claims, side by side."""
    _run("coverages", locals())


@app.command()
def ruin(
    model: Saved = None,
    gaps: Gaps = None,
    claims: Claims = None,
    reserve: Reserve = None,
    premium: Premium = None,
    target: Annotated[
        str | None,
        _text("A probability of ruin. It finds whichever of --reserve and --premium is left out."),
    ] = None,
    horizon: Annotated[str, _text("The length of the period.")] = "inf",
    discount: Discount = None,
    dependence: Dependence = None,
    age: Age = None,
    method: Method = "auto",
    size: Size = None,
    seed: Seed = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compute the probability of ruin, or the reserve or the premium that meets a target."""
    _run("ruin", locals())


@app.command()
def report(
    file: Annotated[
        str, typer.Argument(help="A CSV, text or xlsx file with a row for each claim.")
    ],
    date: Annotated[str | None, _text("The column of dates.")] = None,
    amount: Annotated[
        list[str] | None, _text("The column of amounts. Repeat it for several.")
    ] = None,
    discount: Discount = None,
    horizon: Annotated[str, _text("The length of the period, in years.")] = "1",
    valuation: Annotated[
        str | None,
        _text(
            "The date now. By default today, or the last claim's if the data end long before.",
            "--valuation",
            "--valuation-date",
        ),
    ] = None,
    level: Annotated[
        list[str] | None, _text("The levels of VaR and TVaR, the headline one first.")
    ] = None,
    reserve: Reserve = None,
    premium: Premium = None,
    count: Annotated[str | None, _text("The column of counts, if each row is a period.")] = None,
    reported: Annotated[str | None, _text("The column of report dates, for closed claims.")] = None,
    settled: Annotated[
        str | None, _text("The column of settlement dates, for closed claims.")
    ] = None,
    since: Annotated[str | None, _text("Set aside the claims before this date.")] = None,
    keep_zeros: Annotated[
        bool, typer.Option("--keep-zeros", help="Count zero amounts as claims.")
    ] = False,
    date_format: Annotated[
        str | None,
        _text("day-first, month-first, year-first, years, days, or a pattern like %d%m%Y."),
    ] = None,
    decimal: Annotated[str | None, _text("The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, _text("The sheet of an xlsx file.")] = None,
    encoding: Annotated[str | None, _text("The encoding of a text file, such as cp1251.")] = None,
    gaps: Annotated[
        str | None, _text("The families to try for the gaps, such as Gamma,Weibull.")
    ] = None,
    claims: Annotated[
        str | None, _text("The families to try for the amounts, empirical, or a law.")
    ] = None,
    delays: Annotated[str | None, _text("The families to try for the delays.")] = None,
    trend: Annotated[
        str | None, _text("The trends to try: none, power, exponential, gamma-mixture.")
    ] = None,
    dependence: Annotated[
        bool | None, typer.Option("--dependence/--no-dependence", help="Force FGM in or out.")
    ] = None,
    threshold: Annotated[str | None, _text("The amount below which claims go unrecorded.")] = None,
    method: Annotated[str | None, _text("For the arrivals: likelihood or least-squares.")] = None,
    criterion: Annotated[str | None, _text("What ranks the families: bic or aic.")] = None,
    model: Annotated[str | None, _text("A model file to use in place of a fit.")] = None,
    seed: Seed = 0,
    html: Annotated[str | None, _text("Write the report to this file, as one page.")] = None,
    save: Annotated[str | None, _text("Write the model to this file, for --model.")] = None,
    json: Json = False,
) -> None:
    """Fit a model to a file of claims, and report the cost of the next period."""
    _run("report", locals())


@app.command()
def example(
    file: Annotated[str, typer.Argument(help="A new file.")] = "simulated-claims.csv",
) -> None:
    """Write a small file of simulated claims, to try report on."""
    _run("example", locals())


@app.command()
def theorem(
    key: Annotated[
        str | None, typer.Argument(help="Such as 3.2. Without it, list them all.")
    ] = None,
    latex: Latex = False,
) -> None:
    """Show a theorem in general form."""
    _run("theorem", locals())


@app.command()
def verify(
    table: Annotated[str | None, _text("One table only, such as 3.7, H6 or T7.")] = None,
    identities: Annotated[
        bool, typer.Option("--identities", help="Test the identities instead.")
    ] = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the errata page.")] = False,
    json: Json = False,
) -> None:
    """Recompute the published tables. The exit status is 1 on a regression."""
    _run("verify", locals())


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    from renewalsum import __version__

    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. A refusal is one line on standard error, and exit status 2."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return app(arguments, prog_name="renewalsum", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if hasattr(error, "format_message"):  # one of Typer's usage errors
            message = error.format_message()
        else:
            from renewalsum.model import RenewalSumError

            if not isinstance(error, RenewalSumError):
                raise
            message = str(error)
        print(f"error: {' '.join(message.split())}", file=sys.stderr)
        return 2
