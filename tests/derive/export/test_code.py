"""Exported code is run by the real compilers and interpreters, against 30-digit values."""

import itertools
import math
import shutil
import subprocess
from functools import cache

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric

lam, theta, h, a, u = sp.symbols("lambda theta h a u", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
ARGS = [lam, theta, delta, h, a, omega]
LANGUAGES = ["python", "r", "c"]
POINTS = [
    *((7, 0.4, force, 1.5, 0.15, 0.6) for force in (0, 1e-12, 1e-4, 0.05, -0.03)),
    *((0.7, 2e-6, force, 2, 3, -1) for force in (1.4, -1.4, -0.7, 0.7, -0.35)),
    (4e4, 1e3, 0.03, 10, 0, 1),
    (4e4, 1e3, 0, 10, 50, -0.4),
    (0.002, 1, -0.01, 0.5, 0, 1),
    (3, 1, 0.05, 1e-7, 1e-6, -1),
]


def model(shape, dependent=False):
    copula = rs.FGM(omega) if dependent else None
    return rs.Model(rs.Erlang(shape, lam), rs.Exponential(theta), delta, copula)


def run(language, sources, calls, folder):
    """The value of each call, which is the name of a function and its arguments."""
    if language == "python":
        scope = {}
        exec("\n".join(sources), scope)
        return [scope[name](*point) for name, point in calls]
    texts = [f"{name}({', '.join(repr(float(x)) for x in point)})" for name, point in calls]
    tool = {"r": "Rscript", "c": "cc"}[language]
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    if language == "r":
        lines = [f'cat(sprintf("%.17g\\n", {x}))' for x in texts]
        (folder / "main.R").write_text("\n".join(["options(warn = 2)", *sources, *lines]))
        command = [tool, "--vanilla", "main.R"]
    else:
        lines = [f'printf("%.17g\\n", {x});' for x in texts]
        main = ["#include <stdio.h>", "int main(void) {", *lines, "}"]
        (folder / "main.c").write_text("\n".join([*sources, *main]))
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
        subprocess.run([tool, *flags, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
        command = ["./main"]
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    return [float(x) for x in done.stdout.split()]


@cache
def case(name):
    verb, shape, dependent, *order = name
    if verb == "joint_moment":
        formula = derive.joint_moment(model(shape), horizons=(h, 2 * h), age=a)
    elif verb == "difference":
        mean, second = (derive.moment(model(shape), n, horizon=h, age=a) for n in (1, 2))
        formula = second - mean**2
    elif verb == "slope":
        formula = derive.moment(model(shape), 1, horizon=h, age=a).diff(delta)
    else:
        formula = getattr(derive, verb)(model(shape, dependent), *order, horizon=h, age=a)
    precise = numeric.lambdify(formula, ARGS, precision=30)
    return formula, [float(precise(*point)) for point in POINTS]


def assert_right(names, language, folder):
    sources = [case(x)[0].code(language, ARGS, name=f"f{n}_") for n, x in enumerate(names)]
    calls = [(f"f{n}_", point) for n in range(len(names)) for point in POINTS]
    found = run(language, sources, calls, folder)
    expected = [value for name in names for value in case(name)[1]]
    for label, one, other in zip(itertools.product(names, POINTS), found, expected, strict=True):
        assert one == pytest.approx(other, rel=1e-10, abs=0), label


@pytest.mark.parametrize("language", LANGUAGES)
def test_code_is_right_at_awkward_interest(language, tmp_path):
    names = [("moment", 1, False, 4), ("moment", 2, False, 2), ("moment", 2, True, 1)]
    names += [("moment", 3, False, 2), ("difference", 2, False), ("slope", 3, False)]
    assert_right(names, language, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("language", LANGUAGES)
def test_code_is_right_for_the_largest_cases(language, tmp_path):
    names = [("moment", 2, False, 4), ("moment", 3, False, 3)]
    names += [("moment", 1, True, 3), ("std", 3, False), ("joint_moment", 2, False)]
    names += [("skewness", 2, False)]
    assert_right(names, language, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("dependent", [False, True])
def test_the_fourth_moment_of_four_phases(dependent, tmp_path):
    """Thirty digits take minutes here, so the reference is the matrix route."""
    general = model(4, dependent)
    formula = derive.moment(general, 4, horizon=h, age=a)
    points = [POINTS[n] for n in (0, 2, 6, 10)]
    books = (general.subs(dict(zip(ARGS, x, strict=True))) for x in points)
    expected = [
        numeric.moment(x, 4, horizon=y[3], age=y[4]) for x, y in zip(books, points, strict=True)
    ]
    for language in LANGUAGES:
        calls = [("formula", x) for x in points]
        found = run(language, [formula.code(language, ARGS)], calls, tmp_path)
        assert found == pytest.approx(expected, rel=1e-10, abs=0), language


@pytest.mark.parametrize("language", LANGUAGES)
def test_names_stay_text(language, tmp_path):
    names = [
        "lambda",
        "if",
        "double",
        "I",
        "exp",
        "c",
        "annuity",
        "formula",
        "math",
        "p",
        "λ",
        "M_PI",
    ]
    names += ['x"); abort(); /* */ """\n#', "1st", "abar_1", "TRUE", "pi", "map", "lambda_", "??/"]
    symbols = [sp.Symbol(name, positive=True) for name in names]
    rate, size, force, term, age, *others = symbols
    claims = rs.Exponential(size * sum(n * x for n, x in enumerate(others, 1)))
    mean = derive.moment(rs.Model(rs.Erlang(2, rate), claims, force), horizon=symbols[12], age=age)
    mean = mean * term
    point = [0.1 * n for n in range(1, len(names) + 1)]
    (found,) = run(language, [mean.code(language, symbols)], [("formula", point)], tmp_path)
    assert found == pytest.approx(float(mean.subs(zip(symbols, point, strict=True))), rel=1e-12)


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_formula_of_ones_own(language, tmp_path):
    own = derive.Formula(
        (1 - sp.exp(-delta * h)) / delta
        + sp.sqrt(h) * sp.pi
        + sp.Max(h, 2) ** sp.Rational(2, 3) / 7
    )
    calls = [("formula", (0, 3)), ("formula", (1e-13, 3))]
    expected = 3 + math.sqrt(3) * math.pi + 3 ** (2 / 3) / 7
    found = run(language, [own.code(language, [delta, h])], calls, tmp_path)
    assert found == pytest.approx([expected] * 2, rel=1e-12)


def test_code_keeps_to_the_domain(tmp_path):
    mean = derive.moment(model(2), horizon=h)
    args, outside = [lam, theta, delta, h], [("formula", (-1, 1, 0.05, 1))]
    with pytest.raises(ValueError, match="lambda_ > 0"):
        run("python", [mean.code("python", args)], outside, tmp_path)
    assert math.isnan(run("c", [mean.code("c", args)], outside, tmp_path)[0])
    with pytest.raises(subprocess.CalledProcessError):
        run("r", [mean.code("r", args)], outside, tmp_path)


def test_r_code_takes_vectors(tmp_path):
    source = derive.moment(rs.Model(rs.Exponential(2), rs.Constant(3)), horizon=h).code("R")
    source += "\nboth <- function(x) formula(c(x, 2 * x))"
    assert run("r", [source], [("both", (5,))], tmp_path) == [30, 60]


def test_what_is_unsafe_is_refused_with_the_reason():
    with pytest.raises(rs.UnsupportedError, match="hyper"):
        derive.mgf(model(2), u, horizon=h).code("c")
    with pytest.raises(rs.UnsupportedError, match="delta = "):
        derive.mgf(model(1), u, horizon=h).code("r")
    with pytest.raises(rs.UnsupportedError, match="rounding"):
        derive.Formula((sp.exp(h) - 1 - h) / h**2).code("python")
    with pytest.raises(rs.UnsupportedError, match="rounding"):
        derive.Formula((sp.exp(-h) - sp.exp(-u)) / (u - h)).code("python")


def test_bad_requests():
    mean = derive.moment(model(1), horizon=h)
    for arguments, options, words in [
        (["fortran"], {}, "no language"),
        (["c", [lam, h]], {}, "no value was given for delta, theta"),
        (["c", [lam, lam, theta, delta, h]], {}, "twice"),
        (["c"], {"name": "double"}, "cannot name"),
        (["r"], {"name": "f; q()"}, "cannot name"),
    ]:
        with pytest.raises(rs.ParameterError, match=words):
            mean.code(*arguments, **options)
    with pytest.raises(rs.ParameterError, match="no single value"):
        derive.theorem("3.1").code("c")
