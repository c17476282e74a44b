"""Workbooks are recalculated by LibreOffice."""

import shutil
import subprocess
import zipfile

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive

openpyxl = pytest.importorskip("openpyxl")

lam, theta, h, a = sp.symbols("lambda theta h a", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
AT = {lam: 7, theta: 0.4, delta: 0.05, h: 1.5, a: 0.15, omega: 0.6}
CHANGES = [
    {},
    {delta: 0},
    {delta: 1e-9},
    {delta: -14, h: 0.3},
    {delta: -7},
    {lam: 2e5, delta: 1e-4},
]


def moment(shape, order, copula=None):
    model = rs.Model(rs.Erlang(shape, lam), rs.Exponential(theta), delta, copula)
    return derive.moment(model, order, horizon=h, age=a)


def results(paths, folder):
    if not shutil.which("soffice"):
        pytest.skip("soffice is not installed")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    books = (openpyxl.load_workbook(folder / "out" / x.name, data_only=True) for x in paths)
    return [named(book, "result").value for book in books]


def named(book, name):
    ((sheet, place),) = book.defined_names[name].destinations
    return book[sheet][place]


def edited(path, changes, copy):
    """As a user would, type new values beside the labels."""
    book = openpyxl.load_workbook(path)
    for label, cell in book["Formula"].iter_rows(max_col=2):
        for symbol, value in changes.items():
            if label.value == symbol.name:
                cell.value = value
    book.save(copy)
    return copy


def assert_live(formulas, changes, folder):
    paths, expected = [], []
    for n, formula in enumerate(formulas):
        formula.to_excel(path := folder / f"{n}.xlsx", at=AT)
        paths += [edited(path, x, folder / f"{n}-{k}.xlsx") for k, x in enumerate(changes)]
        expected += [float(formula.subs(AT | x)) for x in changes]
    assert results(paths, folder) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.long
def test_workbooks_are_live_and_right(tmp_path):
    formulas = [moment(1, 2), moment(2, 1), moment(2, 2), moment(2, 1, rs.FGM(omega))]
    assert_live([*formulas, moment(2, 2) - moment(2, 1) ** 2], CHANGES, tmp_path)


@pytest.mark.long
def test_names_stay_text_and_bad_inputs_show(tmp_path):
    names = ["=1+1", "R", "r", "mu1", "result", "c", "R1C1", "+cmd|' /C calc'!A0", "p", "λ\n"]
    symbols = [sp.Symbol(name, positive=True) for name in names]
    rate, force, term, age, *others = symbols
    claims = rs.Exponential(sum(n * x for n, x in enumerate(others, 1)))
    mean = derive.moment(rs.Model(rs.Erlang(2, rate), claims, force), horizon=term, age=age)
    formula = mean - force**2
    at = {x: 0.1 * n for n, x in enumerate(symbols, 1)}
    formula.to_excel(path := tmp_path / "names.xlsx", at=at)
    formula.to_excel(empty := tmp_path / "empty.xlsx")
    labels = openpyxl.load_workbook(path)["Formula"]["A"]
    assert {x.data_type for x in labels if x.value} == {"s"}
    assert "=1+1" in [x.value for x in labels]
    assert not any("vba" in name.lower() for name in zipfile.ZipFile(path).namelist())
    outside = edited(path, {rate: -1}, tmp_path / "outside.xlsx")
    expected = pytest.approx(float(formula.subs(at)), rel=1e-10)
    assert results([path, empty, outside], tmp_path) == [expected, "#N/A", "#N/A"]


def test_refusals(tmp_path):
    with pytest.raises(rs.UnsupportedError, match="complex"):
        moment(3, 1).to_excel(tmp_path / "x.xlsx", at=AT)
    with pytest.raises(rs.ParameterError, match=r"\.xlsx"):
        moment(1, 1).to_excel(tmp_path / "x.csv")
    with pytest.raises(rs.ParameterError, match="cannot write"):
        moment(1, 1).to_excel(tmp_path / "missing" / "x.xlsx")
    with pytest.raises(rs.ParameterError, match="needs lambda > 0"):
        moment(1, 1).to_excel(tmp_path / "x.xlsx", at={lam: -1})
    assert not list(tmp_path.iterdir())
