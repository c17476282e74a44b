"""The commands and their options. Nothing is computed here, so `--help` loads no mathematics."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

import typer

from renewalsum import __version__

from . import flags
from .flags import OUTPUT, PERIOD, QUESTION, ROUTE, Text, Texts, option, run
from .report_flags import report

app = typer.Typer(
    help="Exact formulas and checked numbers for the present value of future claims.",
    epilog="Each command's --help ends with an example.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _command(example: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    # Click wraps a paragraph unless it starts with a backspace.
    return app.command(cls=flags.Command, epilog=f"\b\nExample:\n  renewalsum {example}")


@_command(
    'derive variance --gaps "Erlang(2, lambda)" --claims "Exponential(theta)" --discount delta'
)
def derive(
    quantity: flags.What,
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.Claims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    order: flags.Order = None,
    coverages: flags.Coverages = None,
    s: flags.Argument = None,
    observed: flags.Observed = None,
    loading: flags.Loading = None,
    reserve: flags.Reserve = None,
    premium: flags.Premium = None,
    at: flags.At = None,
    latex: flags.Latex = False,
    document: Annotated[
        bool, option(OUTPUT, "Print a whole LaTeX document, with the derivation.", "--document")
    ] = False,
    steps: Annotated[bool, option(OUTPUT, "Print the derivation too.", "--steps")] = False,
    form: Annotated[
        Text, option(OUTPUT, "annuity or exponential. By default, the shorter.", value="FORM")
    ] = None,
    code: Annotated[
        Text,
        option(OUTPUT, "Print a function of the symbols, in python, r or c.", value="LANGUAGE"),
    ] = None,
    excel: Annotated[
        Text,
        option(OUTPUT, "Write a workbook too. --at then fills its input cells.", value="FILE"),
    ] = None,
    json: flags.Json = False,
) -> None:
    """Derive an exact formula.

    Any name in an option is a symbol. The horizon is the symbol h unless it is given.
    """
    run("formula_commands", "derive", locals())


@_command('evaluate std --gaps "Weibull(0.7, 0.2)" --claims "Lognormal(8, 1)" --horizon 1')
def evaluate(
    quantity: flags.What,
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.Claims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    order: flags.Order = None,
    coverages: flags.Coverages = None,
    s: flags.Argument = None,
    observed: flags.Observed = None,
    loading: flags.Loading = None,
    at: flags.At = None,
    method: flags.Method = "auto",
    size: flags.Size = None,
    seed: flags.Seed = None,
    json: flags.Json = False,
) -> None:
    """Compute a number, with its error."""
    run("commands", "evaluate", locals())


@_command('check mean --gaps "Exponential(k)" --formula "k*h" --at k=3,h=2')
def check(
    quantity: flags.What,
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.Claims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    order: flags.Order = None,
    coverages: flags.Coverages = None,
    s: flags.Argument = None,
    observed: flags.Observed = None,
    loading: flags.Loading = None,
    at: flags.At = None,
    formula: flags.Own = None,
    size: flags.Size = None,
    seed: flags.Seed = None,
    json: flags.Json = False,
) -> None:
    """Test a formula against quadrature and simulation.

    Without --at, it tries points all over the symbols' domain. The exit status is 1 unless it passes.
    """
    run("formula_commands", "check", locals())


@_command('prove mean --gaps "Exponential(k)" --formula "k*h"')
def prove(
    quantity: flags.What,
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.Claims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    order: flags.Order = None,
    coverages: flags.Coverages = None,
    s: flags.Argument = None,
    observed: flags.Observed = None,
    loading: flags.Loading = None,
    reserve: flags.Reserve = None,
    premium: flags.Premium = None,
    at: flags.At = None,
    formula: flags.Own = None,
    steps: Annotated[bool, option(OUTPUT, "Print each step of the proof.", "--steps")] = False,
    latex: flags.Latex = False,
    document: Annotated[
        bool, option(OUTPUT, "Print a whole LaTeX document.", "--document")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Prove a formula for all values of its symbols, or refute it.

    The exit status is 1 unless it is proved.
    """
    run("formula_commands", "prove", locals())


@_command('risk --gaps "Exponential(20)" --claims "Lognormal(8, 1)" --horizon 1 --level 99%')
def risk(
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.PaidClaims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    level: Annotated[
        Texts,
        option(
            QUESTION,
            "A level of VaR and TVaR. Repeat it, or use commas. By default 0.9, 0.95, 0.99 and 0.995.",
            value="CHANCE",
        ),
    ] = None,
    deductible: Annotated[
        str, option(QUESTION, "The deductible on each claim.", value="AMOUNT")
    ] = "0",
    limit: Annotated[
        str, option(QUESTION, "The most that is paid on each claim.", value="AMOUNT")
    ] = "inf",
    method: flags.Method = "auto",
    rtol: Annotated[
        Text,
        option(
            ROUTE, "The relative error to aim at; 1e-4 is quicker. By default 1e-8.", value="NUMBER"
        ),
    ] = None,
    size: flags.Size = None,
    seed: flags.Seed = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Compute the value at risk (VaR) and the tail VaR."""
    run("commands", "risk", locals())


@_command("coverages --model florida --horizon 5")
def coverages(
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.PaidClaims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    trend: flags.Trend = None,
    horizon: flags.Horizon = None,
    age: flags.Age = None,
    start: flags.Start = None,
    coverages: flags.Coverages = None,
    level: Annotated[str, option(QUESTION, "The level of VaR and TVaR.", value="CHANCE")] = "0.95",
    method: flags.Method = "auto",
    size: flags.Size = None,
    seed: flags.Seed = None,
    json: flags.Json = False,
) -> None:
    """Compare the coverages of delayed claims, side by side."""
    run("commands", "coverages", locals())


@_command('ruin --gaps "Erlang(2, 10)" --claims "Exponential(1)" --premium 6 --target 1%')
def ruin(
    model: flags.Saved = None,
    gaps: flags.Gaps = None,
    claims: flags.PaidClaims = None,
    discount: flags.Discount = None,
    dependence: flags.Dependence = None,
    horizon: Annotated[str, option(PERIOD, "The length of the period.", value="TIME")] = "inf",
    age: flags.Age = None,
    reserve: flags.Reserve = None,
    premium: flags.Premium = None,
    target: Annotated[
        Text, option(QUESTION, "The probability of ruin to meet.", value="CHANCE")
    ] = None,
    method: flags.Method = "auto",
    size: flags.Size = None,
    seed: flags.Seed = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Compute the chance of ruin, a reserve or a premium.

    Give two of --reserve, --premium and --target, and it finds the third.
    """
    run("commands", "ruin", locals())


_command("report claims.csv --date Date --amount Loss --discount 3% --html report.html")(report)


@_command("example claims.csv")
def example(
    file: Annotated[str, typer.Argument(help="A new file.")] = "simulated-claims.csv",
) -> None:
    """Write a small file of simulated claims, to try report on."""
    run("commands", "example", locals())


@_command("theorem 3.2 --latex")
def theorem(
    key: Annotated[Text, typer.Argument(help="Such as 3.2. Without it, list them all.")] = None,
    latex: flags.Latex = False,
    document: Annotated[
        bool, option(OUTPUT, "Print a whole LaTeX document, with the proof.", "--document")
    ] = False,
) -> None:
    """Show a theorem in general form, or list them."""
    run("formula_commands", "theorem", locals())


@_command("verify --table 3.3")
def verify(
    table: Annotated[
        Text, option(QUESTION, "One table only, such as 3.7, H6 or T7.", value="KEY")
    ] = None,
    identities: Annotated[
        bool, option(QUESTION, "Test the catalogue of identities instead.", "--identities")
    ] = False,
    thorough: Annotated[
        bool, option(QUESTION, "Also confirm by simulation, which takes minutes.", "--thorough")
    ] = False,
    markdown: Annotated[bool, option(OUTPUT, "Print the errata page.", "--markdown")] = False,
    json: flags.Json = False,
) -> None:
    """Recompute the tables of the published sources.

    The exit status is 1 if a figure no longer comes out as it is known to.
    """
    run("formula_commands", "verify", locals())


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit
