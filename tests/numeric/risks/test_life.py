import csv
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import renewalsum as rs
from renewalsum import Annuity, Insurance, derive, identities, numeric

SULT, FORCE = rs.Makeham(0.00022, 2.7e-6, 1.124), math.log(1.05)
TABLE = rs.LifeTable(np.minimum(0.001 * 1.1 ** np.arange(74), 1), 30)
x, delta, n = sp.symbols("x delta n", positive=True)
CONTRACTS = [
    Insurance(SULT, 50, FORCE, 20, amount=1e9),
    Insurance(SULT, 50, -0.01),
    Insurance(SULT, 70, 0, 20),
    Insurance(rs.Uniform(0, 100), 40.5, 0.03, 70, "annual", 2, endowment=1),
    Insurance(TABLE, 40, FORCE, 15, endowment=True),
    Annuity(rs.Gompertz(3e-5, 1.1), 65, 1e-9),
    Annuity(rs.Exponential(0.02), 3, 0.05, amount=1e-6),
    Annuity(SULT, 65, 0, 10, "immediate"),
    Annuity(TABLE, 65.5, FORCE, timing="due"),
    Annuity(TABLE, 65.5, FORCE, 10 / 12, "immediate", 1200, frequency=12),
    Insurance(SULT, 50, FORCE, 20.25, endowment=True, frequency=4),
]


def _columns(life, age):
    def mean(kind, term=math.inf, order=1, **more):
        timing = "due" if kind is Annuity else "annual"
        return numeric.moment(kind(life, age, FORCE, term, timing, **more), order)

    found = {"a_x": mean(Annuity), "A_x": mean(Insurance), "2A_x": mean(Insurance, order=2)}
    for term in (10, 20):
        found |= {
            f"a_x:{term}": mean(Annuity, term),
            f"A_x:{term}": mean(Insurance, term, endowment=1),
        }
    found |= {f"{term}_E_x": mean(Insurance, term, amount=0, endowment=1) for term in (5, 10, 20)}
    return found | {"l_x": 1e5 * life.sf(age) / life.sf(20), "q_x": rs.residual(life, age).cdf(1)}


def test_the_standard_ultimate_life_table(data_file):
    for row in csv.DictReader(data_file("sult.csv").read_text().splitlines()):
        for name, found in _columns(SULT, int(row["age"])).items():
            assert f"{found:.{len(row[name].partition('.')[2])}f}" == row[name], (row["age"], name)


def test_a_table_gives_the_yearly_values_of_its_law():
    table = rs.LifeTable.from_survivors(SULT.sf(np.arange(20, 101)), 20, beyond=SULT)
    assert _columns(table, 85) == pytest.approx(_columns(SULT, 85), rel=1e-11)
    yearly, at_once = (
        numeric.moment(Insurance(TABLE, 60, FORCE, timing=x)) for x in ("annual", "continuous")
    )
    assert at_once == pytest.approx(yearly * 0.05 / FORCE, rel=1e-11)  # deaths are uniform


@pytest.mark.parametrize("contract", CONTRACTS)
def test_the_routes_agree(contract):
    law, draws = (
        numeric.distribution(contract),
        numeric.simulate(contract, size=40_000, seed=1).distribution(),
    )
    for name, args in (
        ("mean", ()),
        ("cdf", [law.mean()]),
        ("tvar", [0.7]),
        ("lower_tvar", [0.95]),
    ):
        found, simulated = getattr(law, name)(*args), getattr(draws, name)(*args)
        assert abs(found - simulated) <= 4.5 * simulated.error + 1e-12 * found
    if contract.lifetime is not TABLE or contract.timing != "continuous":
        for verb in (numeric.moment, numeric.variance):
            found, closed = verb(contract), verb(contract, method="closed")
            assert abs(found - closed) <= 3 * (found.error + closed.error)
    assert numeric.cash_flows(contract).present_values.sum() == pytest.approx(law.mean(), rel=1e-11)


def test_var_and_tvar_come_from_the_lifetime():
    law, wait = numeric.distribution(Insurance(SULT, 60, FORCE, 30)), rs.residual(SULT, 60)
    assert law.atom == pytest.approx(wait.sf(30)) and law.ppf(law.atom - 1e-9) == 0
    assert law.value_at_risk(0.9) == pytest.approx(1.05 ** -wait.ppf(0.1), rel=1e-12)
    early = integrate.quad(lambda time: 1.05**-time * wait.pdf(time), 0, wait.ppf(0.1))[0]
    assert law.tvar(0.9) == pytest.approx(early / 0.1, rel=1e-10)


def test_a_portfolio_of_lives():
    book = rs.Portfolio(
        [Insurance(SULT, 60, FORCE, 20, "annual", 1e5), Annuity(SULT, 65, FORCE, amount=1e3)],
        [300, 100],
    )
    simulated = numeric.simulate(book, size=4000, seed=1).distribution().tvar(0.9)
    assert abs(numeric.distribution(book).tvar(0.9) - simulated) < 4.5 * simulated.error
    flows = numeric.cash_flows(book)
    deaths, lived = rs.residual(SULT, 60).cdf(1), integrate.quad(rs.residual(SULT, 65).sf, 0, 1)[0]
    assert flows.amounts[:2] == pytest.approx([0, 3e7 * deaths + 1e5 * lived], rel=1e-10)
    assert flows.present_values.sum() == pytest.approx(numeric.moment(book), rel=1e-11)
    assert (
        flows.amounts[-1] > 1e-17 * flows.amounts.max() and flows.times[-1] == len(flows.times) - 1
    )


@pytest.mark.parametrize(
    ("contract", "symbol"),
    [
        (Insurance(SULT, x, delta, n), r"\bar{A}^{1}_{x:\overline{n}|}"),
        (
            Insurance(rs.Exponential(0.03), x, delta, n, "annual", endowment=1),
            r"{A}_{x:\overline{n}|}",
        ),
        (Annuity(SULT, x, delta, timing="due"), r"\ddot{a}_{x}"),
        (Annuity(rs.Exponential(0.03), x, delta, n, "immediate"), r"{a}_{x:\overline{n}|}"),
        (Annuity(rs.Uniform(0, 110), x, delta), r"\bar{a}_{x}"),
    ],
)
def test_formulas(contract, symbol):
    assert derive.moment(contract).latex().startswith(f"\\begin{{aligned}}\n&{symbol}")
    second = derive.moment(contract, 2)
    at = {y: {x: 55, delta: 0.04, n: 12}[y] for y in contract.free_symbols}
    assert identities.check(second, at, size=20_000).passed
    free = numeric.lambdify(second, list(at))(*(at | {delta: 0}).values())
    assert free == pytest.approx(numeric.moment(contract.subs(at | {delta: 0}), 2), rel=1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Insurance(SULT, 40, 0.05, timing="due"), "no timing"),
        (lambda: Annuity(SULT, 40, 0.05, 2.5, "due"), "whole number"),
        (lambda: Insurance(SULT, 40, 0.05, endowment=1), "finite"),
        (lambda: Annuity(TABLE, 20, 0.05), "starts later"),
        (lambda: Annuity(TABLE, 110, 0.05), "nobody lives"),
        (lambda: Insurance(rs.LifeTable([0.1, 0.2], 30), 30, 0.05), "beyond="),
        (lambda: Annuity(rs.Exponential(0.02), 0, -0.01), "needs a term"),
        (lambda: rs.LifeTable([1.5]), "between 0 and 1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(rs.ParameterError, match=words):
        call()


@pytest.mark.parametrize("life", [SULT, rs.Exponential(0.03)])
@pytest.mark.parametrize("force", [FORCE, 0, -0.01])
@pytest.mark.parametrize("timing", ["due", "immediate", "annual"])
def test_monthly_payments_against_a_sum_over_the_month_of_death(life, force, timing):
    months = np.arange(32)  # the last stands for survival
    dates = months / 12
    alive = life.sf(60 + dates) / life.sf(60)
    chances, factors = np.append(-np.diff(alive), alive[-1]), np.exp(-force * dates)
    if timing == "annual":
        contract = Insurance(life, 60, force, 31 / 12, amount=5e4, endowment=2e4, frequency=12)
        values = np.append(5e4 * factors[1:], 2e4 * factors[-1])
    else:
        contract = Annuity(life, 60, force, 31 / 12, timing, 1200, frequency=12)
        paid = (months < 31) if timing == "due" else (months > 0)
        values = np.cumsum(100 * factors * paid)
    mean = chances @ values
    for method in ("auto", "closed"):
        assert numeric.moment(contract, method=method) == pytest.approx(mean, rel=1e-11)
        found = numeric.variance(contract, method=method)
        assert found == pytest.approx(chances @ (values - mean) ** 2, rel=1e-9)
    assert numeric.cash_flows(contract).present_values.sum() == pytest.approx(mean, rel=1e-11)


def test_monthly_insurance_under_uniform_deaths_is_the_yearly_one_times_i_over_i12():
    yearly = numeric.moment(Insurance(TABLE, 60, FORCE, timing="annual"))
    monthly = Insurance(TABLE, 60, FORCE, frequency=12)
    for method in ("auto", "closed"):
        found = numeric.moment(monthly, method=method)
        assert found == pytest.approx(yearly * 0.05 / (12 * math.expm1(FORCE / 12)), rel=1e-11)


def test_a_monthly_contract_prints_its_frequency_and_is_saved(tmp_path):
    pension = Annuity(rs.Exponential(0.02), x, delta, timing="due", frequency=12)
    assert r"\ddot{a}^{(12)}" in derive.moment(pension).latex()
    rs.save(pension := pension.subs({x: 65, delta: 0.04}), tmp_path / "pension.json")
    assert rs.load(tmp_path / "pension.json") == pension and "frequency=12" in repr(pension)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Annuity(SULT, 65, FORCE, frequency=12), "'due' or 'immediate'"),
        (lambda: Insurance(SULT, 65, FORCE, timing="continuous", frequency=12), "no frequency"),
        (lambda: Insurance(SULT, 65, FORCE, 1.01, frequency=12), "multiple of 1/12"),
        (lambda: Insurance(SULT, 65, FORCE, frequency=0.5), "whole number"),
        (lambda: Insurance(SULT, 65, FORCE, frequency=1000), "limit is 366"),
    ],
)
def test_a_bad_frequency_is_refused(build, words):
    with pytest.raises(rs.RenewalSumError, match=words):
        build()
