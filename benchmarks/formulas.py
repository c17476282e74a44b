"""Deriving formulas, and turning them into numbers."""

import sys

import numpy as np
import sympy as sp
from harness import Row, Rows, external, in_turns, peak_megabytes, timed

import renewalsum as rs
from renewalsum import derive, numeric

SYMBOLS = lam, theta, delta, h, a = sp.symbols("lambda theta delta h a", positive=True)
POINT = (10, 1, 0.05, 1, 0.15)

MAXIMA = """display2d: false$ assume(l > d, d > 0, h > 0, a > 0, b > 0)$
upto(e, x, b) := INTEGRAL$
dm(v) := l/2*(1 - exp(-2*l*v))$
task() := block([one, two, pairs, later],
  one: upto(exp(-d*v)*dm(v), v, b),
  two: upto(exp(-2*d*v)*dm(v), v, b),
  pairs: upto(exp(-2*d*u)*dm(u)*subst(b - u, b, one), u, b),
  later: subst(h - x, b, 1 + two + one + pairs),
  2/t^2*l^2/(1 + l*a)*upto(exp(-2*d*x - l*x)*(x + a)*later, x, h))$
found: task()$ calls: 0$ started: elapsed_run_time()$
while elapsed_run_time() - started < 1 do (found: task(), calls: calls + 1)$
spent: (elapsed_run_time() - started)/calls$
print("RESULT", spent, float(subst([l = 10, t = 1, d = 1/20, h = 1, a = 3/20], found)))$
"""
"""Its clock counts hundredths of a second, so it repeats for a second. The first call is not timed."""
MOST_SECONDS, MOST_MEGABYTES = 1, 300


def symbolic(shape: int, order: int, dependent: bool = False) -> derive.Formula:
    dependence = rs.FGM(sp.Symbol("omega")) if dependent else None
    model = rs.Model(rs.Erlang(shape, lam), rs.Exponential(theta), delta, dependence)
    return derive.moment(model, order, horizon=h, age=a)


def maxima() -> Rows:
    # Antiderivatives spare Maxima the search for poles that its definite integrals make.
    tuned = "(e: integrate(expand(e), x), subst(b, x, e) - subst(0, x, e))"
    theirs = external(["maxima", "--very-quiet"], MAXIMA.replace("INTEGRAL", tuned), "maxima")
    forms = {"annuities": lambda: symbolic(2, 2), "exponentials": lambda: symbolic(2, 2).expr}
    for form, task in forms.items():
        ours = timed(task)
        assert abs(numeric.lambdify(ours.result, SYMBOLS)(*POINT) / theirs.result[0] - 1) < 1e-8
        name = f"Symbolic Erlang(2) second moment, in {form}"
        yield Row(name, "Maxima, by antiderivatives", ours.seconds, theirs.seconds, 10)


def high_orders() -> Rows:
    """Each is derived in both forms."""
    for shape, order in ((5, 4), (2, 10)):
        memory = peak_megabytes(
            f"import sys; sys.path[:0] = {sys.path[:1]}; import formulas\n"
            f"formulas.symbolic({shape}, {order}).expr"
        )
        assert memory < MOST_MEGABYTES
        ours = timed(lambda shape=shape, order=order: symbolic(shape, order).expr)
        task = f"Symbolic Erlang({shape}), order {order} ({memory:.0f} MB, of {MOST_MEGABYTES})"
        yield Row(task, "one second", ours.seconds, MOST_SECONDS, 1)


def sympy_integrate() -> Rows:
    def mean() -> sp.Expr:
        x, y = sp.symbols("x y", positive=True)
        inner = sp.integrate(
            sp.exp(-delta * y) * lam / 2 * (1 - sp.exp(-2 * lam * y)), (y, 0, h - x)
        )
        wait = lam**2 * (x + a) * sp.exp(-lam * x) / (1 + lam * a)
        return sp.integrate(sp.exp(-delta * x) * (1 + inner) * wait, (x, 0, h)) / theta

    theirs = timed(mean)
    for task, case in {
        "Erlang(2), order 6": (2, 6, False),
        "Erlang(5), order 2": (5, 2, False),
        "Erlang(2) with FGM, order 2": (2, 2, True),
    }.items():
        ours = timed(lambda case=case: symbolic(*case).expr)
        yield Row(
            f"Symbolic {task}", "`sympy.integrate`, the mean", ours.seconds, theirs.seconds, 5
        )


def million_points() -> Rows:
    formula = derive.moment(
        rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta), 2, horizon=h, age=a
    )
    ranges = ((1, 20), (0.5, 2), (0.03, 0.2), (1, 10), (0, 2))
    points = [np.random.default_rng(n).uniform(*ends, 10**6) for n, ends in enumerate(ranges)]
    functions = numeric.lambdify(formula, SYMBOLS), sp.lambdify(SYMBOLS, formula.expr, cse=True)
    ours, theirs = in_turns(*(lambda f=f: f(*points) for f in functions))
    exact = numeric.lambdify(formula, SYMBOLS, precision=17)(*(x[:300] for x in points)).astype(
        float
    )
    errors = (np.abs(run.result[:300] / exact - 1).max() for run in (ours, theirs))
    yield Row(
        "Second moment at a million points",
        "`sympy.lambdify` with `cse`",
        ours.seconds,
        theirs.seconds,
        1 / 3,
        *errors,
    )


def relife() -> Rows:
    from relife.lifetime_models import Gamma
    from relife.stochastic_processes import RenewalRewardProcess

    def mean(method: str = "auto") -> float:
        return numeric.moment(
            rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05),
            1,
            horizon=1,
            age=0.15,
            method=method,
        )

    def peer(steps: int) -> float:
        options = {"cf": 1.0, "a0": 0.15, "discounting_rate": 0.05}
        return float(
            np.ravel(
                RenewalRewardProcess(Gamma(2, 10)).expected_total_reward(1, steps, **options)[1]
            )[-1]
        )

    exact = mean("closed")
    steps = next(n for n in range(2000, 40_000, 2000) if abs(peer(n) - exact) < 1e-8)
    ours, theirs = in_turns(mean, lambda: peer(steps))
    errors = (abs(run.result - exact) for run in (ours, theirs))
    yield Row(
        "Aged discounted mean",
        f"relife, {steps:,} steps",
        ours.seconds,
        theirs.seconds,
        2000,
        *errors,
    )


ALL = (maxima, high_orders, sympy_integrate, million_points, relife)
