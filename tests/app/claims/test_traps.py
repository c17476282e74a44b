"""Files that a reader could get wrong without noticing, or refuse for no good reason."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import renewalsum as rs

DATES = [datetime.date(2016, 1, 9) + datetime.timedelta(47 * n) for n in range(12)]
ROWS = [(x, 100.5 * n) for n, x in enumerate(DATES, 1)]


def labels(claims):
    return [claims.calendar.label(x) for x in claims.times]


def is_clean(claims):
    return labels(claims) == list(map(str, DATES)) and list(claims.amounts) == [x for _, x in ROWS]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "claims.csv").write_bytes(text.encode())
        return rs.read_claims(path, **options)

    return read


@pytest.fixture
def read_book(tmp_path):
    def read(book, **options):
        book.save(path := tmp_path / "claims.xlsx")
        return rs.read_claims(path, **options)

    return read


def workbook(rows):
    book = openpyxl.Workbook()
    for row in [("Date", "Loss"), *rows]:
        book.active.append(row)
    return book


def test_the_1904_calendar(read_book):
    serials = [((x - datetime.date(1904, 1, 1)).days, y) for x, y in ROWS]
    book = workbook([*serials[:7], *ROWS[7:], (datetime.date(1904, 1, 2), 5)])
    book.epoch = CALENDAR_MAC_1904
    assert is_clean(claims := read_book(book)) and list(claims.set_aside) == ["impossible date"]
    assert len(read_book(book, until=serials[3][0])) == 4


@pytest.mark.parametrize("place", [0, 5, 12])
def test_a_row_of_formulas_with_no_stored_values(read_book, place):
    claims = read_book(workbook([*ROWS[:place], ("=A9+1", "=B9*2"), *ROWS[place:]]))
    assert is_clean(claims)
    assert claims.set_aside == {"formula with no stored value": [(place + 2, "=A9+1")]}


def test_a_column_of_formulas_with_no_stored_values(read_book):
    book = workbook([(x, f"={y}*2") for x, y in ROWS])
    book.active["B1"] = "Gross"
    with pytest.raises(rs.ParameterError, match="'Gross' are formulas with no stored value"):
        read_book(book)


def test_stored_values_of_formulas_are_read(tmp_path):
    workbook([*ROWS[:-1], (DATES[-1], "=1+2"), ('=""', '=""')]).save(plain := io.BytesIO())
    with zipfile.ZipFile(path := tmp_path / "a.xlsx", "w") as out, zipfile.ZipFile(plain) as old:
        for name in old.namelist():
            text = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            text = text.replace(b"1+2</f><v>", b"1+2</f><v>1206")
            out.writestr(name, text.replace(b'><f>""', b' t="str"><f>""'))
    assert is_clean(claims := rs.read_claims(path)) and not claims.set_aside


@pytest.mark.parametrize("names", [{}, {"date": "Date", "amount": "Loss"}])
def test_a_visible_sheet_comes_before_a_larger_hidden_one(read_book, names):
    book = workbook(ROWS)
    book.active.sheet_state, shown = "hidden", book.create_sheet("Now")
    book.active = shown
    shown.append(("Motor claims", 2017))
    assert "hidden sheet 'Sheet'" in read_book(book, **names).notes[0]
    for row in [("Date", "Loss"), *ROWS[:2]]:
        shown.append(row)
    assert len(read_book(book, **names)) == 2
    assert is_clean(read_book(book, sheet="Sheet", **names))


@pytest.mark.parametrize(
    ("part", "words"),
    [("content.xml", r"\.ods"), ("xl/workbook.bin", r"\.xlsb"), ("claims.csv", "zip archive")],
)
def test_other_archives_are_called_by_their_names(tmp_path, part, words):
    with zipfile.ZipFile(path := tmp_path / "claims", "w") as archive:
        archive.writestr(part, "")
    with pytest.raises(rs.ParameterError, match=words):
        rs.read_claims(path)


def test_two_digit_years_in_a_pattern(read, read_book):
    expected = ["1966-03-17", "1966-03-01", "1999-12-31", "2000-02-29"]
    codes = ["170366", "010366", "311299", "290200"]
    text = "Date,Loss\n" + "".join(f"{x},5\n" for x in codes)
    options = {"date_format": "%d%m%y", "valuation": "311205"}
    assert labels(claims := read(text, **options)) == expected
    assert claims.calendar.label(claims.valuation) == "2005-12-31"
    book = workbook([*((int(x), 5) for x in codes[:3]), (datetime.date(2000, 2, 29), 5)])
    assert labels(read_book(book, **options)) == expected


@pytest.mark.parametrize(
    ("pattern", "first_year"),
    [("%y%m%d", 1990), ("%y%m%d", 2003), ("%y%m%d", 2016), ("%d%m%y", 1990), ("%m%d%Y", 2016)],
)
def test_compact_dates_are_told_their_pattern(read, pattern, first_year):
    dates = [x.replace(year=x.year - 2016 + first_year) for x in DATES]
    text = "Date,Loss\n" + "".join(f"{x:{pattern}},5\n" for x in dates)
    with pytest.raises(rs.ParameterError, match=f"--date-format {pattern}"):
        read(text)
    assert labels(read(text, date_format=pattern)) == list(map(str, dates))


@pytest.mark.parametrize("pattern", [None, "%Y-%m-%d %H:%M%z"])
def test_offsets_that_change_with_daylight_saving(read, pattern):
    rows = (f"{x} 00:00+0{1 + (3 < x.month < 11)}00,{y}\n" for x, y in ROWS)
    assert is_clean(read("Date,Loss\n" + "".join(rows), date_format=pattern))


@pytest.mark.parametrize("pattern", ["%d%d", "%Q%z"])
def test_a_bad_pattern(read, pattern):
    with pytest.raises(rs.ParameterError, match="is no pattern"):
        read("Date,Loss\n170366,5\n", date_format=pattern)


@pytest.mark.parametrize(("separator", "point"), [",.", ";,", " ."])
def test_amounts_padded_with_zeros(read, separator, point):
    rows = (f"{x}{separator}{y + 0.06:021.2f}\n".replace(".", point) for x, y in ROWS)
    found = read(f"Date{separator}Loss\n" + "".join(rows)).amounts
    assert list(found) == [round(y + 0.06, 2) for _, y in ROWS]


NOTES = [
    "Leak in the cellar.\nOn May 3, 2019, the floor, two doors, and a wall were replaced.",
    'He said "no",\r\n\r\nand left; 200; 300\n1; 2; 3\n4\t5\n6|7|8\n',
    "Paid so far:\n2019-05-03,200,roof",
    "A long story.\n" * 300,
]


@pytest.mark.parametrize("note", NOTES, ids=range(4))
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("note_first", [False, True])
def test_notes_on_several_lines(read, note, separator, note_first):
    order = -1 if note_first else 1
    rows = [("Date", "Loss", "Notes,\nif any"), *((x, y, note) for x, y in ROWS), ("", 1, "")]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(x[::order] for x in rows)
    claims = read(text.getvalue().removesuffix("\r\n"))
    assert is_clean(claims) and claims.set_aside == {"blank date": [(14, "")]}


@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize(
    "stray",
    [{3: '"big', 7: 'end"'}, {3: '"big', 4: '"big'}, {3: '"'}, dict.fromkeys((3, 4, 8, 9), '"')],
)
def test_a_stray_quote_swallows_no_rows(read, separator, stray):
    rows = [("Date", "Loss", "Note"), *((*x, stray.get(n, "fire")) for n, x in enumerate(ROWS, 2))]
    with pytest.raises(rs.ParameterError, match="row 3 opens a quote"):
        read("".join(separator.join(map(str, row)) + "\n" for row in rows))


def test_a_fault_far_down_is_given_its_row(read):
    text = 'Date,Loss,Note\n2016-01-05,5,"a\nb"\n' + "2016-01-05,5,x\n" * 300
    with pytest.raises(rs.ParameterError, match="row 303 opens a quote that never"):
        read(text + '2016-01-05,5,"x\n' + "2016-01-05,5,x\n" * 20_000)
    with pytest.raises(rs.ParameterError, match="row 303 has more cells"):
        read(text + "2016-01-05,5,x,y\n")


def test_a_list_is_no_date():
    with pytest.raises(rs.ParameterError, match="one date in each"):
        rs.read_claims({"Date": [[1], [2]], "Loss": [1, 2]})
    with pytest.raises(rs.ParameterError, match="--until must be a date"):
        rs.read_claims({"Date": DATES}, until=[])


def test_columns_of_dates_of_mixed_resolution():
    stamps = pd.Series(pd.to_datetime(DATES))
    frame = pd.DataFrame({"Date": stamps.dt.as_unit("ns"), "Loss": [x for _, x in ROWS]})
    frame["Told"] = (stamps + pd.Timedelta(days=3)).dt.as_unit("s").dt.tz_localize("Europe/Paris")
    for closed in (stamps.dt.as_unit("us"), stamps.astype(str)):
        frame["Closed"] = closed.shift(-1)
        claims = rs.read_claims(frame, date="Date", reported="Told", settled="Closed")
        np.testing.assert_allclose((claims.reported - claims.times) * 365.25, [3] * 11)
        np.testing.assert_allclose((claims.settled - claims.times) * 365.25, [47] * 11)


@pytest.mark.parametrize("kind", ["m8[ns]", object])
def test_a_column_of_time_differences(kind):
    frame = pd.DataFrame(ROWS, columns=["Date", "Loss"])
    frame["Time to report"] = pd.Series(pd.to_timedelta(range(12), "D")).astype(kind)
    assert is_clean(rs.read_claims(frame))
    for part in ("date", "amount", "reported"):
        with pytest.raises(rs.ParameterError, match="time differences"):
            rs.read_claims(frame, **{part: "Time to report"})
