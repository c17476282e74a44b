"""Payments that add up to claims, the money that is set aside, and the end of the data."""

import datetime

import numpy as np
import pytest

import renewalsum as rs

LEDGER = """Claim no,Date,Paid
007,2020-03-01,50
7,2020-02-01,30
007,2020-01-15,100
007 ,2020-09-01,-20
A,2020-04-01,0.1
A,2020-04-02,0.2
A,2020-04-03,-0.3
B,2020-05-01,10
B,2020-05-02,(25)
,2020-06-01,4
,2020-06-02,6
7,2020-07-01,n/a
"""


@pytest.fixture
def ledger(tmp_path):
    (path := tmp_path / "ledger.csv").write_text(LEDGER)
    return path


def listed(claims):
    return list(zip(map(claims.calendar.label, claims.times), claims.amounts, strict=True))


def test_payments_and_recoveries_are_netted(ledger):
    claims = rs.read_claims(ledger, claim_id="claim no")
    assert listed(claims) == [
        ("2020-01-15", 130),
        ("2020-02-01", 30),
        ("2020-06-01", 4),
        ("2020-06-02", 6),
    ]
    assert {why: [row for row, _ in rows] for why, rows in claims.set_aside.items()} == {
        "unreadable amount": [13],
        "claim nets to less than zero": [9, 10],
        "claim nets to zero": [6, 7, 8],
    }
    assert claims.money_set_aside["claim nets to less than zero"] == -15
    notes = " ".join(claims.notes)
    assert "6 rows were netted into 4 claims" in notes and "set aside: 1." in notes
    assert claims.calendar.label(claims.until) == "2020-09-01"
    assert len(rs.read_claims(ledger, claim_id=1, keep_zeros=True)) == 5


def test_a_late_payment_is_unknown_and_an_early_claim_goes_whole(ledger):
    assert listed(rs.read_claims(ledger, claim_id=1, until="2020-03-31"))[0] == ("2020-01-15", 150)
    later = rs.read_claims(ledger, claim_id=1, since="2020-02-01")
    assert later.amounts.sum() == 40 and later.money_set_aside["before the first date"] == 130


def test_a_closed_claim_ends_with_its_last_payment():
    claims = rs.read_claims(
        date=[0.5, 0.5, 1.5], settled=[2.5, 1.25, 2], amount=[5, 6, 7], claim_id=[1.0, 1, 2]
    )
    assert (list(claims.settled), list(claims.amounts)) == ([2.5, 2], [11, 7])


@pytest.mark.parametrize("name", ["Claim", "claim_id", "ClaimNumber", "N° de sinistre", "ID"])
def test_a_repeated_id_gets_a_note(ledger, name):
    ledger.write_text(LEDGER.replace("Claim no", name).replace("\n0", "\nC").replace("\n7", "\nD7"))
    claims = rs.read_claims(ledger)
    assert len(claims) == 8 and f"--claim-id {name!r}" in claims.notes[-1]


@pytest.mark.parametrize(("name", "cells"), [("Policy no", "112"), ("Claim", "aab"), ("ID", "123")])
def test_other_columns_get_none(name, cells):
    claims = rs.read_claims({"Date": [0.5, 1.5, 2], "Loss": [1, 2, 3], name: list(cells)})
    assert "--claim-id" not in " ".join(claims.notes)


def test_the_money_of_rows_set_aside(ledger):
    claims = rs.read_claims(ledger, since="2020-02-01", until="2020-05-31")
    assert claims.money_set_aside == pytest.approx(
        {
            "unreadable amount": 0,
            "negative amount": -45.3,
            "before the first date": 100,
            "after the end of the data": 10,
        }
    )


def test_the_end_of_the_data_and_the_valuation(ledger):
    def ends(**options):
        claims = rs.read_claims(ledger, **options)
        return claims.calendar.label(claims.until), claims.calendar.label(claims.valuation)

    assert ends() == ("2020-06-02",) * 2
    assert ends(until="2020-12-31") == ends(valuation="2020-12-31") == ("2020-12-31",) * 2
    assert ends(until="2020-12-31", valuation="2021-03-01") == ("2020-12-31", "2021-03-01")
    with pytest.raises(rs.ParameterError, match="is after --valuation"):
        ends(until="2021-03-01", valuation="2020-12-31")


def test_report_dates_alone():
    claims = rs.read_claims(date=[0.5, 1, 2], reported=[3.5, 1.5, 2.5], amount=[4, 5, 0])
    assert (list(claims.reported), claims.settled, claims.until) == ([3.5, 1.5], None, 3.5)


def silence_counted(days_ago):
    dates = [datetime.date.today() - datetime.timedelta(int(x)) for x in days_ago]
    claims = rs.read_claims(date=dates, amount=np.ones(len(dates)))
    return round((claims.until - claims.times.max()) * 365.25)


def test_a_silence_is_judged_by_the_recent_rate():
    weekly = np.cumsum(np.random.default_rng(1).exponential(7, 400)).astype(int)
    weekly -= weekly[0]
    assert silence_counted(weekly + 15) == 15
    assert silence_counted([*weekly + 730, 14_000, 16_000]) == 0
    assert silence_counted([*weekly[:15] + 200, 9000, 14_000]) == 0
    summers = [365 * year + day for year in range(6) for day in range(0, 90, 2)]
    assert silence_counted(np.add(summers, 200)) == 200
    assert silence_counted(np.add(summers, 600)) == 0
    assert silence_counted([3650, 3850]) == 0
    assert silence_counted(np.arange(20) * 800 + 1500) == 1500
