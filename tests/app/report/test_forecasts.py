"""What a report says about books with a known fault, from the command line and in words."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest

import renewalsum as rs
from renewalsum._report import words
from renewalsum.numeric._forecast import Trial

QUICK = "--claims Lognormal --trend none --level 0.99"


def book(count=400, years=2.9, seed=1):
    """Short by default, since each period of a back-test is a forecast of its own."""
    rng = np.random.default_rng(seed)
    days = np.sort(rng.integers(0, 365 * years, count))[::-1]
    dates = np.datetime64("2020-12-31") - days
    return pd.DataFrame({"Date": dates, "Loss": rng.lognormal(7, 0.6, count).round(2)}), rng


@pytest.fixture
def report(run, tmp_path):
    def call(frame, options):
        frame.to_csv(tmp_path / "a.csv", index=False)
        printed = run(f"report {tmp_path / 'a.csv'} {options}")
        return json.loads(printed) if "--json" in options else " ".join(printed.split())

    return call


def test_a_limit_an_inflation_and_an_earlier_end(report):
    frame, _ = book(1500)
    found = report(
        frame,
        f"{QUICK} --limit 300 --inflation 3% --until 2020-12-31 --valuation 2022-01-01 --json",
    )
    ahead = found["forecast"]
    assert (ahead["start"], ahead["end"]) == ("2022-01-01", "2023-01-01")
    assert (ahead["limit"], ahead["inflation"]) == (300, pytest.approx(0.03))
    # Nearly every claim reaches the limit, and the empty year is not held against the rate.
    assert ahead["mean"] == pytest.approx(300 * 1500 / 2.9, rel=0.01)
    assert ahead["tvar"] > ahead["value_at_risk"] > ahead["high"] > ahead["mean"] > ahead["low"]
    assert found["backtest"]["passed"] and len(found["backtest"]["periods"]) >= 3


def test_the_order_of_the_terminal_with_late_reports_and_a_treaty(report):
    frame, rng = book()
    frame["Reported"] = frame.Date + pd.to_timedelta(rng.exponential(90, 400).round(), "D")
    frame.loc[0, "Loss"] = -5
    text = report(
        frame[frame.Reported < "2021"],
        f"{QUICK} --date Date --reported Reported --delays Exponential --discount 4% "
        "--treaty '2000 xs 1000'",
    )
    parts = [
        "The expected cost of the claims from 2020-12-",
        "discounted at a force of 4% a year",
        "Warnings",
        "The past and the forecast",
        "Not yet reported",
        "2,000 in excess of 1,000 of each claim",
        "Ceded",
        "What was assumed",
        "The tail against the data",
        "Where the uncertainty comes from",
        "The back-test",
        "The formula",
        "Rows set aside",
    ]
    places = [text.index(x) for x in parts]
    assert places == sorted(places) and places[0] == 0
    assert not re.search(r"[A-Z]\w+\(\w+=|\bnan\b|\bNone\b|np\.", text)


def test_a_failed_back_test_is_said_first(report):
    frame, _ = book()
    frame.loc[frame.Date > "2020-07-08", "Loss"] *= 4
    text = report(frame, f"{QUICK} --gaps Exponential")
    assert text.startswith("The forecast fails its own back-test")


def test_no_mean_is_said_first(report):
    frame, rng = book(9)
    text = report(frame, "--claims 'Pareto(0.7, 100)' --gaps Exponential --level 0.9")
    assert text.startswith("The fitted claims have no mean") and "(--limit)" in text[:200]


def test_a_large_seasonal_book_can_try_a_power_trend():
    rng = np.random.default_rng(1)
    for origin in (2015.003, 2015.4, 2015.77):
        times = rng.integers(2016, 2019, 6000) + rng.beta(3, 2, 6000)
        times = np.append(origin, times)
        found = rs.numeric.fit(times, resolution=1 / 365.25, season=True)
        assert math.isfinite(found.rankings["trend"].best.bic)
        assert found.model.trend.subs(rs.t, 0) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("number", "low", "high", "text"),
    [
        (249_190.3, 160_000, 360_000, "250,000"),
        (6_364_458, 6.2e6, 6.5e6, "6,360,000"),
        (0.001234, 0.0005, 0.003, "0.0012"),
        (927_042, 5000, 130_000, "930,000"),
    ],
)
def test_figures_keep_the_digits_that_their_range_supports(number, low, high, text):
    assert words.rounded(number, Trial(0, 1, 0, low, high, 0, 0)) == text


@pytest.mark.parametrize("terms", ["5,000 xs 100", "100 xs 5, 200 xs 7", "0 xs 5", "120%", ""])
def test_a_bad_treaty_is_refused_before_the_file_is_read(terms):
    with pytest.raises(rs.ParameterError, match="(?i)treaty"):
        rs.report("no-such-file.csv", treaty=terms)


def test_claims_on_a_schedule_are_simulated():
    dates = np.datetime64("2015-01-01") + (np.arange(12) * 365.25 / 3).astype(int)
    found = rs.report(date=dates, amount=np.arange(100.0, 1300, 100), horizon=1.1, level=0.9)
    assert found.risk.law.method == "simulation"
    assert found.risk.mean == pytest.approx(3 * found.model.claims.mean(), rel=0.01)
