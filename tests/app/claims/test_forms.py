"""Each way of saving a table gives the claims of the clean file, or names the option that helps."""

import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest

import renewalsum as rs
from renewalsum._claims import sheet

RNG = np.random.default_rng(5)
DAYS = np.sort(RNG.integers(0, 1500, 60))
DATES = [datetime.date(2015, 3, 1) + datetime.timedelta(int(x)) for x in DAYS]
AMOUNTS = np.round(RNG.lognormal(7, 1.5, 60), 2)
TIMES = 1970 + np.array([(x - datetime.date(1970, 1, 1)).days for x in DATES]) / 365.25


def table(date="{:%Y-%m-%d}".format, amount="{:.2f}".format, sep=",", names=("Date", "Loss")):
    rows = [names, *((date(x), amount(y)) for x, y in zip(DATES, AMOUNTS, strict=True))]
    return "".join(sep.join(f'"{x}"' if sep in x else x for x in row) + "\n" for row in rows)


def european(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def decimal_year(x):
    return f"{x.year + (x.timetuple().tm_yday - 1) / (365 + (x.year % 4 == 0)):.4f}"


@pytest.fixture
def read(tmp_path):
    def read(text, codec="utf-8", **options):
        (path := tmp_path / "claims.csv").write_bytes(text.encode(codec))
        return rs.read_claims(path, **options)

    return read


def same(claims):
    order, clean = np.lexsort((claims.amounts, claims.times)), np.lexsort((AMOUNTS, TIMES))
    np.testing.assert_allclose(claims.times[order], TIMES[clean], rtol=0, atol=1e-11)
    np.testing.assert_array_equal(claims.amounts[order], AMOUNTS[clean])
    assert claims.resolution == 1 / 365.25


LINES = table().splitlines(keepends=True)
FORMS = {
    "clean": table(),
    "tabs": table(sep="\t"),
    "spaces": table(sep=" "),
    "aligned": table(sep=" ").replace(" ", "    ").replace("\n", "\n  "),
    "bars": table(sep="|"),
    "european": table("{:%d.%m.%Y}".format, european, ";"),
    "quoted decimal commas": table(amount=european),
    "dollars": table("{:%m/%d/%Y}".format, "${:,.2f}".format),
    "euros": table("{:%d/%m/%y}".format, lambda x: f"{european(x)} €".replace(".", "\u202f"), ";"),
    "francs": table(amount=lambda x: f"CHF {x:,.2f}".replace(",", "’")),
    "exponents": table(amount="{:.10E}".format),
    "compact": table("{:%Y%m%d}".format),
    "decimal years": table(decimal_year),
    "decimal years with commas": table(lambda x: decimal_year(x).replace(".", ","), european, ";"),
    "serial": table(lambda x: str((x - datetime.date(1899, 12, 30)).days)),
    "month names": table("{:%d-%b-%Y}".format),
    "long dates": table("{:%A, %B %d, %Y}".format),
    "midnight": table("{:%Y-%m-%d}T00:00:00Z".format),
    "twelve hours": table("{:%m/%d/%Y} 12:00 AM".format),
    "titles": "Claims 2015-2019\nExported,2020-01-05\n\n" + table(),
    "declared": "sep=;\n" + table(sep=";"),
    "empty rows": "".join([*LINES[:9], "\n", ",\n", "  \n", *LINES[9:], ",\n\n"]),
    "unsorted": "".join([LINES[0], *LINES[:0:-1]]),
    "case": table(names=(" DATE", "loss ")),
    "old line ends": table().replace("\n", "\r"),
    "R": LINES[0] + "".join(f'"{n}",{x}' for n, x in enumerate(LINES[1:], 1)),
    "identifiers": "Claim ID,"
    + "".join(f"{n or ''}{',' * bool(n)}{x}" for n, x in enumerate(LINES)),
    "notes on two lines": "".join(
        x[:-1] + (',"a,\nb"\n' if n else ",Note\n") for n, x in enumerate(LINES)
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("names", [{}, {"date": "Date", "amount": "Loss"}], ids=["found", "named"])
def test_every_form_reads_as_the_clean_file(read, form, names):
    same(claims := read(FORMS[form], **names))
    assert not claims.set_aside


@pytest.mark.parametrize(
    ("codec", "name", "sign"),
    [
        ("utf-8-sig", "Schäden", "€"),
        ("utf-16", "损失", "¥"),
        ("utf-16-be", "Loss", "£"),
        ("cp1252", "Schäden", "€"),
        ("cp1250", "Škoda částka", "Kč"),
        ("cp1251", "Убыток", "руб."),
        ("cp932", "損害額", "円"),
    ],
)
def test_encodings(read, codec, name, sign):
    same(read(table(amount=lambda x: f"{x} {sign}", names=("Date", name)), codec, amount=name))


def test_a_stray_byte_leaves_the_rest_as_utf8(tmp_path):
    (path := tmp_path / "x.csv").write_bytes(
        b"\xff title\n" + table(names=("Date", "Schäden")).encode()
    )
    same(rs.read_claims(path, amount="Schäden"))


def test_a_file_without_a_header(read):
    same(read("".join(LINES[1:])))
    same(read("".join(LINES[1:]), date=1, amount="2"))


def test_frames_and_arrays():
    frame = pd.DataFrame({"Date": pd.to_datetime(DATES), "Loss": AMOUNTS, "Line": "motor"})
    zoned = frame.assign(Date=frame.Date.dt.tz_localize("Europe/Copenhagen"))
    for source in (
        frame,
        zoned,
        frame.set_index("Date"),
        frame.set_index("Date").Loss,
        frame.convert_dtypes(),
        frame.astype(str),
        {"when": DATES, "paid": list(AMOUNTS)},
    ):
        same(rs.read_claims(source))
    same(rs.read_claims(date=np.array(DATES, "M8[D]"), amount=AMOUNTS))
    same(rs.read_claims(date=zoned.Date, amount=frame.Loss.set_axis(frame.index[::-1])))
    plain = rs.read_claims(date=DAYS / 400, amount=AMOUNTS, valuation=4)
    assert plain.valuation == 4 and np.array_equal(plain.times, DAYS / 400)


def test_workbooks(tmp_path):
    frame, path = pd.DataFrame({"Date": DATES, "Loss": AMOUNTS}), tmp_path / "claims.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Motor claims"]}).to_excel(book, sheet_name="Cover")
        frame.to_excel(book, sheet_name="Claims", startrow=3, startcol=1, index=False)
    same(rs.read_claims(path))
    with pd.ExcelWriter(path, mode="a") as book:
        frame[:10].to_excel(book, sheet_name="Older", index=False)
    with pytest.raises(rs.ParameterError, match="--sheet, one of 'Claims', 'Older'"):
        rs.read_claims(path)
    same(rs.read_claims(path, sheet="claims"))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(rs.ParameterError, match="not a sound xlsx"):
        rs.read_claims(path)


def test_no_row_is_dropped_silently(read):
    faults = [
        ("2016-01-05,", "blank amount"),
        ("2016-01-05,0.00", "zero amount"),
        ("2016-01-05,-12.5", "negative amount"),
        ("2016-01-05,(12.50)", "negative amount"),
        ("2016-01-05,12.50-", "negative amount"),
        ("2016-01-05,#N/A", "unreadable amount"),
        ("2016-01-05,inf", "unreadable amount"),
        ("2016-01-05,1.5k", "unreadable amount"),
        ("2016-02-30,5", "impossible date"),
        ("1900-01-01,5", "impossible date"),
        ("Total,99999", "impossible date"),
        (",5", "blank date"),
        ("2099-01-01,5", "after the valuation"),
    ]
    claims = read(table() + "\n" + "".join(f"{line}\n" for line, _ in faults))
    same(claims)
    found = {row: reason for reason, rows in claims.set_aside.items() for row, _ in rows}
    assert found == {n: reason for n, (_, reason) in enumerate(faults, 63)}
    assert claims.set_aside["impossible date"][0] == (71, "2016-02-30")
    assert len(read(table() + "2016-01-05,0\n", keep_zeros=True)) == 61


EARLY = "Date;Loss\n" + "".join(f"0{n}/0{n % 4 + 1}/2020;{n}.5\n" for n in range(1, 9))
ROUND = "Date;Loss\n" + "".join(f"2020-01-1{n};{n}.125\n" for n in range(1, 9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EARLY, "--date-format day-first"),
        (EARLY + "13/01/2020;1\n01/13/2020;1\n", "both orders"),
        (ROUND, "--decimal"),
        (ROUND + "2020-02-01;1,5\n2020-02-01;1.5\n", "two decimal marks"),
        (
            table().replace("\n", ",7\n").replace("Loss,7", "Loss,Paid"),
            "--amount, one of 'Loss', 'Paid'",
        ),
        (
            table().replace("\n", ",2020-01-01\n").replace("Loss,2020-01-01", "Loss,End"),
            "--date, one of",
        ),
        (table() + "2016-01-05,$5\n2016-01-05,€5\n", "mixes the currencies"),
        (table() + "2016-01-05,1,234.50\n", "row 62 has more cells"),
        (table() + "".join(LINES[1:]) * 4 + "2016-01-05,1,234.50\n", "row 302 has more cells"),
        (table(amount=european).replace('"', "").replace(".", ""), "more cells"),
        (table() + '2016-01-05,"5\n2016-01-06,6\n', "row 62 opens a quote"),
        (table() + '2016-01-05,"5\n2016-01-06,6\n2016-01-07,7"\n', "row 62 opens a quote"),
        (table(lambda x: str(x.toordinal() % 700)), "--date-format years"),
        (table(amount=lambda x: "soon"), "most cells of 'Loss' are not amounts"),
        ("Date,Loss\n", "no rows"),
        ("", "no rows"),
        ("\0\1\2\3" * 9 + "abc" * 30, "not text"),
    ],
    ids=lambda x: x[:24] if "\n" not in x and x.isprintable() else "",
)
def test_what_is_ambiguous_or_broken_stops(read, text, message):
    with pytest.raises(rs.ParameterError, match=message):
        read(text)


def test_the_named_option_settles_it(read):
    assert repr(read(EARLY, date_format="day-first")).startswith(
        "<8 claims from 2020-01-04 to 2020-04-07"
    )
    assert repr(read(EARLY, date_format="month-first")).startswith(
        "<8 claims from 2020-01-02 to 2020-08-01"
    )
    assert (read(ROUND, decimal=".").amounts[0], read(ROUND, decimal=",").amounts[0]) == (
        1.125,
        1125,
    )
    same(read(table("{:%d%m%Y}".format), date_format="%d%m%Y"))
    same(read(table("{:%y-%m-%d}".format), date_format="year-first"))
    whole = read(table(amount="{:,.0f}".format))
    np.testing.assert_array_equal(whole.amounts, np.rint(AMOUNTS))
    with pytest.raises(rs.ParameterError, match="did you mean 'Loss'"):
        read(table(), amount="Los")


def test_the_valuation(read):
    assert read(table()).valuation == TIMES[-1]
    early = read(table(), valuation="2017-12-31", since=datetime.date(2016, 1, 1))
    assert len(early) == sum(2016 <= x.year <= 2017 for x in DATES)
    assert len(early) + sum(map(len, early.set_aside.values())) == 60
    recent = [datetime.date.today() - datetime.timedelta(int(x) + 9) for x in DAYS - DAYS[0]]
    current = rs.read_claims(date=recent, amount=AMOUNTS)
    assert current.valuation - current.times.max() == pytest.approx(9 / 365.25, abs=1e-9)
    with pytest.raises(rs.ParameterError, match="--valuation must be a date"):
        read(table(), valuation="2017-02-30")


@pytest.mark.parametrize("form", ["{:%Y-%m}", "{:%Y%m}", "{:%b %Y}", "{:%Y-%m}-01"])
def test_months_are_twelfths(read, form):
    claims = read(table(form.format))
    np.testing.assert_allclose(
        claims.times, [x.year + (x.month - 1) / 12 for x in DATES], rtol=1e-15
    )
    assert claims.resolution == 1 / 12


def test_size_limits(tmp_path, monkeypatch, read):
    with pytest.raises(rs.LimitError, match="columns"):
        read(table().replace("\n", ",x" * 2100 + "\n"))
    monkeypatch.setattr(sheet, "MOST_BYTES", 100_000)
    with pytest.raises(rs.LimitError, match="larger than the limit"):
        read(table() * 100)
    with zipfile.ZipFile(path := tmp_path / "x.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", " " * 10**6)
    with pytest.raises(rs.LimitError, match="unpacks"):
        rs.read_claims(path)
