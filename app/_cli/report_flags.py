"""The options of `report`, in the groups that `--help` shows."""

from __future__ import annotations

from typing import Annotated

import typer

from . import flags
from .flags import OUTPUT, Text, Texts, option, run

COLUMNS = "The columns, by name or by place"
FORECAST = "The forecast"
ROWS = "The rows to use"
FILE = "How the file is written"
FIT = "The fit, where the default does not suit"


def _column(help: str) -> object:
    return option(COLUMNS, help, value="COLUMN")


def report(
    file: Annotated[
        str, typer.Argument(help="A CSV, text or xlsx file with a row for each claim.")
    ],
    date: Annotated[
        Text, _column("The dates of the claims. Needed only if several columns have dates.")
    ] = None,
    amount: Annotated[Texts, _column("The amounts, likewise. Repeat it to add several.")] = None,
    claim_id: Annotated[
        Text, _column("The claims' numbers, if each row is a payment. Those of a claim are netted.")
    ] = None,
    reported: Annotated[Text, _column("The report dates, to allow for late reports.")] = None,
    settled: Annotated[Text, _column("The settlement dates, if only closed claims are in.")] = None,
    count: Annotated[Text, _column("The numbers of claims, if each row is a period.")] = None,
    horizon: Annotated[
        str, option(FORECAST, "The length of the period, in years.", value="TIME")
    ] = "1",
    valuation: Annotated[
        Text,
        option(
            FORECAST,
            "The day on which the period starts. By default, the end of the data.",
            "--valuation",
            "--valuation-date",
            value="DATE",
        ),
    ] = None,
    discount: Annotated[
        Text, option(FORECAST, "The force of interest, such as 3%; 0 by default.", value="FORCE")
    ] = None,
    level: Annotated[
        Texts,
        option(
            FORECAST,
            "The levels of VaR and TVaR, the headline one first. By default 0.99, 0.9, 0.95, 0.995.",
            value="CHANCE",
        ),
    ] = None,
    treaty: Annotated[
        Text,
        option(
            FORECAST,
            'Reinsurance, such as "50000 xs 10000, annual 200000 xs 0, 80%".',
            value="TERMS",
        ),
    ] = None,
    reserve: Annotated[
        Text, option(FORECAST, "With --premium, adds the chance of ruin.", value="AMOUNT")
    ] = None,
    premium: Annotated[Text, option(FORECAST, "The yearly premium.", value="AMOUNT")] = None,
    since: Annotated[Text, option(ROWS, "Set aside the claims before this.", value="DATE")] = None,
    until: Annotated[
        Text,
        option(
            ROWS,
            "The end of the data. By default --valuation; else today, if the time since the last "
            "claim is plausible; else the last claim.",
            value="DATE",
        ),
    ] = None,
    keep_zeros: Annotated[
        bool, option(ROWS, "Count zero amounts as claims.", "--keep-zeros")
    ] = False,
    date_format: Annotated[
        Text,
        option(
            FILE,
            "day-first, month-first, year-first, years, days, or a pattern such as %d%m%Y.",
            value="FORM",
        ),
    ] = None,
    decimal: Annotated[Text, option(FILE, 'The decimal mark: "." or ",".', value="MARK")] = None,
    sheet: Annotated[Text, option(FILE, "The sheet of an xlsx file.", value="NAME")] = None,
    encoding: Annotated[
        Text, option(FILE, "The encoding of a text file, such as cp1251.", value="NAME")
    ] = None,
    limit: Annotated[
        Text,
        option(
            FIT,
            "A cap on each claim, or inf for none. By default it is found from amounts that pile "
            "up at the largest.",
            value="AMOUNT",
        ),
    ] = None,
    threshold: Annotated[
        Text, option(FIT, "The amount below which claims go unrecorded.", value="AMOUNT")
    ] = None,
    inflation: Annotated[
        Text,
        option(
            FIT,
            "The force of inflation of the amounts, such as 4%. By default it is tested and fitted.",
            value="FORCE",
        ),
    ] = None,
    claims: Annotated[
        Text,
        option(
            FIT,
            'The families to try for the amounts, such as Lognormal,Pareto; or "empirical"; or a law.',
            value="NAMES",
        ),
    ] = None,
    gaps: Annotated[
        Text,
        option(FIT, "Those for the time between claims, such as Gamma,Weibull.", value="NAMES"),
    ] = None,
    delays: Annotated[
        Text, option(FIT, "Those for the delays to report and to settle.", value="NAMES")
    ] = None,
    trend: Annotated[
        Text,
        option(
            FIT,
            "The trends to try for the rate of claims: none, power, exponential, gamma-mixture.",
            value="NAMES",
        ),
    ] = None,
    dependence: Annotated[
        bool | None,
        option(
            FIT,
            "Whether a claim depends on the gap before it. By default that is tested.",
            "--dependence/--no-dependence",
        ),
    ] = None,
    method: Annotated[
        Text, option(FIT, "How arrivals are fitted: likelihood or least-squares.", value="NAME")
    ] = None,
    criterion: Annotated[
        Text, option(FIT, "What ranks the families: bic or aic.", value="NAME")
    ] = None,
    model: Annotated[Text, option(FIT, "A model file, in place of a fit.", value="FILE")] = None,
    seed: Annotated[int | None, option(FIT, "For whatever is simulated.", value="N")] = 0,
    html: Annotated[Text, option(OUTPUT, "Write the report as one web page.", value="FILE")] = None,
    save: Annotated[
        Text, option(OUTPUT, "Write the fitted model, for --model.", value="FILE")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Forecast the next period's cost from a file of claims.

    Most files need no option. Where one is ambiguous, the message names the option that settles it.
    """
    run("commands", "report", locals())
