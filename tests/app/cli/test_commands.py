import contextlib
import json
import math
import os
import subprocess
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import renewalsum as rs
from renewalsum._io.grammar import parse

SYMBOLIC = '--gaps "Erlang(2, lambda)" --claims "Exponential(theta)" --discount delta --age a'
NUMBERS = '--gaps "Erlang(2, 10)" --claims "Exponential(1)" --discount 5% --horizon 1'


def test_derive(run):
    assert run(f"derive moment --order 2 {SYMBOLIC} --latex").startswith(r"\begin{aligned}")
    assert run(f"derive variance {SYMBOLIC} --document").startswith(r"\documentclass")
    assert "Condition on the first claim" in run(f"derive mean {SYMBOLIC} --steps")
    assert "M''(h) =" in run(f"derive mgf-ode {SYMBOLIC}")
    found = json.loads(run(f"derive joint-moment --order 1,2 {SYMBOLIC} --at theta=2 --json"))
    assert (
        found["symbols"] == ["a", "delta", "lambda", "u", "v"] and "u <= v" in found["conditions"]
    )
    assert "f_a(x)" in run("theorem 3.2") and "lemma 3.1" in run("theorem")


def test_a_formula_leaves_as_code_or_a_workbook(run, tmp_path):
    poisson = 'derive mean --gaps "Exponential(k)" --claims "Constant(3)" --discount delta'
    exec(run(f"{poisson} --code python --at k=2"), names := {})
    assert names["formula"](0.05, 4) == pytest.approx(6 * (1 - math.exp(-0.2)) / 0.05, rel=1e-12)
    assert "abar" not in run(f"{poisson} --form exponential")
    assert "abar" in run(f"{poisson} --form annuity --excel {tmp_path / 'a.xlsx'} --at k=2.5")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "result" in book.defined_names and any(2.5 in row for row in book.active.values)
    assert "source alone" in run(f"{poisson} --code r --latex", 2)


def test_evaluate(run):
    found = json.loads(run(f"evaluate moment --order 2 {NUMBERS} --age 0.1596282 --json"))
    assert (found["value"], found["method"]) == (pytest.approx(31.657850, abs=1e-6), "matrix")
    assert "= 0.706918" in run(f"evaluate correlation {NUMBERS} --horizon 0.3,0.6 --age 0.1484837")
    assert "= 4.96030" in run(
        f"evaluate mean {SYMBOLIC} --dependence 'FGM(1)' --at lambda=10,theta=1,delta=1/20 "
        "--at a=0.15,h=1"
    )
    assert "standard error" in run(
        f"evaluate laplace --s 0.3 {NUMBERS} --method simulation --size 1000 --seed 1"
    )


def test_prove(run):
    poisson = 'mean --gaps "Exponential(k)" --claims "Constant(3)" --discount d'
    assert "proved" in run(f"prove {poisson} --formula '3*k*(1 - exp(-d*h))/d'").lower()
    assert run(f"prove {poisson} --at k=2 --document").startswith(r"\documentclass")
    found = json.loads(run(f"prove {poisson} --formula 3*k*h --json", 1))
    example = found["counterexample"]
    assert found["verdict"] == "refuted" and example["point"].keys() == {"k", "d", "h"}
    assert example["value"] != pytest.approx(example["reference"])
    assert json.loads(run(f"check {poisson} --formula 3*k*h --json", 1))["verdict"] == "failed"


def test_check(run):
    assert "passed" in run(f"check mean {NUMBERS}")
    assert (
        json.loads(run(f"check mean {NUMBERS} --formula 4.6276 --json", 1))["verdict"] == "failed"
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('derive moment --gaps "Erlng(2, lambda)"', "did you mean 'Erlang'?"),
        ("derive moment --gaps exponential", "did you mean 'Exponential'?"),
        ('derive moment --gaps "Erlang(2, rat=3)"', "did you mean 'rate'?"),
        ('derive moment --gaps "Erlang(2)"', "Erlang(shape, rate)"),
        ('derive moment --gaps "Erlang(2, 3"', "expected ')'"),
        (f"derive momnet {SYMBOLIC}", "did you mean 'moment'?"),
        (f"derive moment {SYMBOLIC} --ordre 2", "--order"),
        (f"derive variance {SYMBOLIC} --order 2", "does not apply"),
        (f"derive moment {SYMBOLIC} --discount 0,05", "with a point"),
        (f"derive moment {SYMBOLIC} --discount 2delta", "with *"),
        (f"derive moment {SYMBOLIC} --discount 1/0", "divides by zero"),
        (f"derive moment {SYMBOLIC} --discount 9^9^9^9", "too large"),
        (f"derive moment {SYMBOLIC} --discount {'(' * 99}1{')' * 99}", "nested"),
        (f"derive moment {SYMBOLIC} --discount \"open('x')\"", "no law or function 'open'"),
        (
            f"evaluate moment {SYMBOLIC} --horizon 1",
            "no value was given for a, delta, lambda, theta",
        ),
        (f"evaluate moment {SYMBOLIC} --at lamda=1", "did you mean 'lambda'?"),
        ('evaluate moment --gaps "Erlang(2, 1)"', "--horizon"),
        ("derve", "derive"),
        ('evaluate mean --gaps "Exponential(k)" --horizon 1', "--at k=NUMBER"),
        ('evaluate mgf --gaps "Erlang(2, 1)" --horizon 1', "needs --s"),
        ('evaluate variance-premium --gaps "Erlang(2, 1)" --horizon 1', "needs --loading"),
        ('evaluate covariance --gaps "Erlang(2, 1)" --horizon 1', "two lengths"),
        ('evaluate mean --gaps "Erlang(2, 1)" --horizon 0,5', "one length, such as 0.5"),
        ('evaluate mean --gaps "Poisson(3)" --horizon 1', "not of their number"),
        ('evaluate tvar --gaps "Erlang(2, 1)" --horizon 1', "the command risk"),
        ('evaluate mean --gaps "Erlang(2, 1)" --horizon 1 --seed 1', "--method simulation"),
        ('risk --model "Compound(Poisson(2), Gamma(2, 1))" --horizon 1', "--age and --start"),
        ("risk --model florida --horizon 1 --plot law.jpg", ".png, .pdf or .svg"),
    ],
)
def test_a_typo_gets_one_line_and_status_two(run, line, words):
    message = run(line, 2)
    assert words in message and message.count("\n") == 1


def test_the_grammar_reads_what_people_write():
    assert parse("PhaseType([0.5, .5], [[-2, 1], [0, -3e0]])", "") == rs.PhaseType(
        [0.5, 0.5], [[-2, 1], [0, -3]]
    )
    assert parse(
        "Mixture((0.25, 0.75), [Constant(2), Gamma(rate=1/4, shape=2^-1)])", ""
    ) == rs.Mixture([0.25, 0.75], [rs.Constant(2), rs.Gamma(0.5, 0.25)])
    assert parse("-2^2 + 12/2/3 - 1", "") == -3
    assert str(parse("E * I + S + N + gamma + λ", "")) == "E*I + N + S + gamma + λ"


WORDS = [
    "Erlang",
    "Mixture",
    "Moments",
    "PhaseType",
    "Empirical",
    "Layer",
    "FGM",
    "exp",
    "log",
    "sqrt",
    "x",
    "inf",
    "0",
    "2",
    "1e300",
    "-",
    "^",
    "*",
    "/",
    "(",
    "(",
    ")",
    ")",
    "[",
    "]",
    ",",
    ",",
    "=",
    "%",
    "rate",
    "Piecewise((",
    "<",
    "true",
    *(
        [
            "Compound",
            "Poisson",
            "Portfolio",
            "Factor",
            "Insurance",
            "LifeTable",
            "Model",
            "Period",
            "Delayed",
            "Cost",
            "t",
            "'due'",
        ]
    ),
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(WORDS), max_size=14).map(" ".join) | st.text(max_size=20))
def test_any_text_parses_or_is_refused(text):
    with contextlib.suppress(rs.RenewalSumError):
        assert parse(text, "--option") is not None


def test_help_loads_no_mathematics():
    code = (
        "import sys; from renewalsum._cli import main; main(['--help']); print({'sympy', "
        "'scipy', 'numpy'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "derive" in printed and printed.endswith("set()\n")


def test_risk(run, tmp_path):
    found = json.loads(
        run(
            f"risk {NUMBERS} --age 0.85 --level 99% --level 0.9 --json --plot "
            f"{tmp_path / 'law.png'}"
        )
    )
    assert found["tvar"] == pytest.approx({"0.99": 14.75129, "0.9": 10.66666}, abs=1e-5)
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")
    heavy = run(f"risk {NUMBERS} --claims 'Pareto(0.8, 1)' --level 0.5")
    assert heavy.splitlines()[1].split() == ["mean", "inf"]
    assert "0.99" in run(f"risk {NUMBERS} --level 99", 2)
    assert "= 6.27819" in run(
        f"evaluate standard-deviation-premium --loading 0.5 {NUMBERS} --age 0.15"
    )


def test_ruin(run, tmp_path):
    book = '--gaps "Erlang(2, 10)" --claims "Exponential(1)"'
    found = json.loads(
        run(f"ruin {book} --reserve 10 --premium 6 --json --plot {tmp_path / 'ruin.svg'}")
    )
    assert (
        found["ruin_probability"] == pytest.approx(0.0886274, abs=1e-7)
        and found["ruin_probability"] < found["lundberg_bound"]
    )
    assert (tmp_path / "ruin.svg").read_text().count("Reserve") == 2
    assert json.loads(run(f"ruin {book} --target 0.0886274 --premium 6 --json"))[
        "reserve"
    ] == pytest.approx(10, abs=1e-5)
    assert "standard error" in run(
        f"ruin {book} --reserve 1 --premium 6 --horizon 1 --method simulation --size 500"
    )
    assert "two of" in run(f"ruin {book} --reserve 10", 2)
    assert run(f"derive ruin-probability {book} --age a").startswith("psi_a(u) = ")


def value(run, line):
    return json.loads(run(f"evaluate {line} --json"))["value"]


def test_a_cumulant(run):
    line = 'cumulant --order 3 --gaps "Exponential(4)" --claims "Constant(2)" --horizon 1'
    assert value(run, line) == pytest.approx(32)


@pytest.mark.parametrize("command", ["derive", "report"])
def test_a_missing_argument(run, command):
    assert "Missing argument" in run(command, 2)


def test_help_groups_the_options_and_its_examples_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, _, after = run("report --help").partition("How the file is written:")
    assert "--claim-id" in before and "--encoding" in after
    for command in ("example", "theorem", "derive", "evaluate", "check", "prove", "risk", "ruin"):
        assert run(run(f"{command} --help").partition("Example:")[2].split(maxsplit=1)[1])


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
@pytest.mark.parametrize("line", ["--help", "--version", "-u --version"])
def test_a_closed_pipe_is_not_a_failed_check(line):
    """The write that fails is Click's, the last flush, or a command's own."""
    *flags, option = line.split()
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, *flags, "-m", "renewalsum", option]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_arrivals_claims_and_interest_by_state(run):
    book = (
        '--gaps "Modulated([[-1/4, 1/4], [3/4, -3/4]], [1, 2/3], [1, 0])" --horizon 5 '
        '--claims "[Exponential(1), Exponential(0.5)]" --discount "[3%, 5%]"'
    )
    assert value(run, f"moment --order 2 {book}") == pytest.approx(35.35163095762, rel=1e-11)
    assert "2 states" in run(f"evaluate mean {book} --discount [1,2,3]", 2)


def test_gap_is_the_gap_unless_it_is_given_a_value(run):
    """The first claim is at 0.4, and the next at 0.8."""
    book = '--gaps "Constant(0.4)" --claims "Constant(2 + 3*gap)" --horizon 1'
    assert value(run, f"mean {book}") == pytest.approx(2 * 3.2)
    assert value(run, f"mean {book} --at gap=5") == pytest.approx(2 * 17)


def test_a_tolerance(run):
    book = 'risk --model "Compound(Poisson(2), Layer(Pareto(1.5, 1e6), 9e6, 1e7))" --level 0.995'
    found = json.loads(run(f"{book} --rtol 1e-4 --json"))
    assert found["tvar"]["0.995"] == pytest.approx(11_244_999, rel=1e-4)
    assert "rtol" in run(f"{book} --rtol -1", 2)


def test_a_treaty_on_a_total(run, tmp_path):
    """Two claims of 3 pass the deductible of 4 by 2, and three fill the layer."""
    text = "Scaled(Layer(Model(Exponential(2), Constant(3)), 4, 5), 80%)"
    exact = 0.8 * (2 * 2 * math.exp(-2) + 5 * (1 - 5 * math.exp(-2)))
    assert value(run, f'mean --model "{text}" --horizon 1') == pytest.approx(exact)
    rs.save(parse(text, ""), path := tmp_path / "a.json")
    found = json.loads(run(f"risk --model {path} --horizon 1 --level 0.9 --json"))
    assert (found["mean"], found["value_at_risk"]["0.9"]) == pytest.approx((exact, 4))


def test_an_unknown_age(run):
    """The stationary process has one claim in each mean gap, on average."""
    book = '--gaps "Weibull(2, 1)" --horizon 3 --age stationary'
    assert value(run, f"mean {book}") == pytest.approx(3 / math.gamma(1.5))


def test_a_theorem_comes_in_full(run):
    assert run("theorem 3.2").strip() == str(rs.derive.theorem("3.2").in_full()).strip()
    assert run("theorem 3.2 --document").startswith("\\documentclass")
