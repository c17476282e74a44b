import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive
from renewalsum.derive._printing import layout

lam, theta, delta, h, a, s, omega = sp.symbols("lambda theta delta h a s omega", positive=True)
ERLANG = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)
TIED = rs.Model(ERLANG.gaps, ERLANG.claims, delta, rs.FGM(omega))
TIMES = {"horizon": h, "age": a}
FORMULAS = {
    "third": lambda: derive.moment(ERLANG, 3, **TIMES),
    "dependent": lambda: derive.moment(TIED, 2, **TIMES),
    "waves": lambda: derive.moment(rs.Model(rs.Erlang(5, lam), ERLANG.claims, delta), 1, **TIMES),
    "correlation": lambda: derive.correlation(ERLANG, horizons=(h, s), age=a),
    "numbers": lambda: derive.moment(
        ERLANG.subs({lam: 10.123457, delta: 0.0512347}), 3, horizon=h, age=0.1596282
    ),
    "roots": lambda: derive.moment(
        rs.Model(rs.Hypoexponential([1, 2, 3, lam]), ERLANG.claims, delta), 1, **TIMES
    ),
    "cdf": lambda: derive.cdf(rs.Compound(rs.NegativeBinomial(h, a), rs.Erlang(2, theta)), s),
    "lives": lambda: derive.variance(
        rs.Portfolio(
            [
                rs.Annuity(rs.Makeham(0.00022, 2.7e-6, 1.124), a, delta, 20, "due", s),
                rs.Insurance(rs.Gompertz(lam, theta), 40, delta, h),
            ]
        )
    ),
    "mgf": lambda: derive.mgf(ERLANG, s, **TIMES),
}


def compiled(source, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "page.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "page.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-2000:]
    return run.stdout


@pytest.mark.long
@pytest.mark.parametrize("name", FORMULAS)
def test_documents_compile_with_no_overfull_line(name, tmp_path):
    assert "Overfull" not in compiled(FORMULAS[name]().latex(document=True), tmp_path)


def test_theorems_and_odes_paste_into_a_display(tmp_path):
    shown = [
        derive.mgf_ode(ERLANG, s, **TIMES),
        derive.mgf_system(TIED, s, **TIMES),
        derive.theorem("3.2", ERLANG),
    ]
    body = "\n\n".join(rf"\[{x.latex()}\]" for x in shown)
    page = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    assert "Overfull" not in compiled(page, tmp_path)


def test_the_compiler_would_report_an_overfull_line(tmp_path):
    wide = FORMULAS["third"]().latex(document=True, width=900).replace("900pt", "345pt")
    assert "Overfull" in compiled(wide, tmp_path)


def read_back(shown, point):
    """The value of printed text, with each piece that it names looked up below it."""
    rows = re.split(r"\n(?:where |      )(?=\w+(?:\(.*\))? = )", shown)
    meanings = dict(row.split(" = ", 1) for row in rows)
    known = {x.name.replace("lambda", "lam"): sp.Float(at, 40) for x, at in point.items()}

    def value(text):
        text = re.sub(r"abar_(\w+|\([^()]*\))\(", r"abar(\1, ", " ".join(text.split()))
        for name in set(re.findall(r"\w+", text)) & meanings.keys() - known.keys():
            known[name] = value(meanings[name])
        scope = known | {"abar": derive.AnnuityCertain}
        return sp.parse_expr(text.replace("lambda", "lam"), scope).evalf(40)

    return value(rows[0].split(" = ", 1)[1])


@pytest.mark.long
@pytest.mark.parametrize("name", ["third", "dependent", "waves", "correlation", "mgf"])
def test_the_printed_lines_are_the_formula(name):
    formula = FORMULAS[name]()
    point = {lam: 3, theta: 2, delta: 0.75, h: 0.875, a: 0.5, s: 1.25, omega: 0.625}
    expected = formula.evalf(30, subs=point)
    narrow = layout.TERMINAL._replace(width=70, folds=1)
    for form in {formula._written.body: formula._written, None: formula._elementary}.values():
        for medium in (layout.TERMINAL, narrow):
            shown = "\n".join(layout.lines([layout.Row("F", form.body)], form.names, medium))
            assert abs(read_back(shown, point) / expected - 1) < 1e-20


def test_the_mean_reads_as_in_a_paper():
    mean = derive.moment(ERLANG, 1, **TIMES)
    assert mean.latex().startswith("\\begin{aligned}\n&\\mathrm{E}[Z_{a}(h)] = ")
    assert r"\text{where}\quad p = \frac{a \lambda}{a \lambda + 1}" in mean.latex()
    assert mean.latex().split("where")[0].count(r"\bar{a}_{h}") == 2
    assert r"\bar{a}_{h}(r) = \int_0^{h} e^{-r t}" in mean.latex()
    assert mean.latex(form="exponential").count("e^{") == 2
    assert r"e^{- (\delta + 2 \lambda) h}" in mean.form("exponential").latex()
    assert mean._repr_latex_().startswith("$$")
    assert max(map(len, str(FORMULAS["dependent"]()).splitlines())) <= 88


def test_names_stay_text(tmp_path):
    odd, p, greek = sp.symbols(r"\input{x}%$&#~^ p λ", positive=True)
    formula = derive.moment(rs.Model(rs.Erlang(2, odd), rs.Exponential(p), greek), 1, **TIMES)
    source = formula.latex(document=True)
    assert r"\input{" not in source
    assert r"\quad \xi =" in source  # the user's p is not ours
    compiled(source, tmp_path)


def test_a_terminal_gets_greek_letters_and_a_file_none(monkeypatch):
    claims = rs.Moments(*sp.symbols("mu_1 mu_2"))
    second = derive.moment(rs.Model(rs.Exponential(lam), claims, delta), 2, horizon=h)
    assert str(second).isascii()
    monkeypatch.setattr("sys.stdout", SimpleNamespace(encoding="utf-8", isatty=lambda: True))
    monkeypatch.setenv("TERM", "xterm")
    assert "λ²·μ₁²·ā_h(δ)²" in str(second)


@pytest.mark.long
def test_every_theorem_compiles_in_full(tmp_path):
    shown = [derive.theorem(key) for key in derive.theorems()]
    body = "\n".join(x.in_full().latex() for x in [*shown, derive.theorem("3.2", ERLANG)])
    start = r"\documentclass{article}\usepackage{amsmath}\begin{document}\raggedright"
    assert "Overfull" not in compiled("\n".join([start, body, r"\end{document}"]), tmp_path)
