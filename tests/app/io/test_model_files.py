import json
import math
import os
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import renewalsum as rs
from renewalsum import numeric

STORED = Path(__file__).with_name("model-version-1.json")
rate = sp.Symbol("lambda", positive=True)
MODELS = [
    rs.Model(rs.Erlang(2, rate), rs.Moments(3, 13, minimum=[2, 5]), 0.1 + 0.2, rs.FGM(-0.5)),
    rs.Model(
        rs.PhaseType([0.4, 0.6], [[-3, 1], [0, -2]]),
        rs.Layer(rs.Truncated(rs.Pareto(1.5, 1e9), 1e-6), 5),
        rs.Vasicek(0.05, 0.04, 0.3, 0.01),
        trend=rs.RandomTrend(rate * sp.sqrt(rs.t), rate, rs.Gamma(2, 2)),
    ),
    rs.Model(rs.residual(rs.Weibull(2, 1), 3), rs.Empirical([1, 2.5]), (2 + rs.t) / 100),
    rs.florida("ddr"),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_model_comes_back(model, tmp_path):
    rs.save(model, tmp_path / "a.json", age=0.3, start=2)
    loaded = rs.load(tmp_path / "a.json")
    rs.save(loaded, tmp_path / "b.json", **rs.load_valuation(tmp_path / "a.json"))
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    assert loaded.gaps == model.gaps and loaded.free_symbols == model.free_symbols


def test_a_stored_file_of_version_1_still_opens():
    claims = rs.Mixture([0.25, 0.75], [rs.Constant(0), rs.Lognormal(8, 0.9)])
    assert rs.load(STORED) == rs.Model(rs.Erlang(2, 60), claims, 0.04, rs.FGM(0.5), sp.sqrt(rs.t))
    assert rs.load_valuation(STORED) == {"age": 0.02, "start": 10}


def test_a_scipy_law_comes_back(tmp_path):
    rs.save(rs.Model(rs.Exponential(3), stats.invgauss(0.5, scale=40)), tmp_path / "a.json")
    assert numeric.moment(rs.load(tmp_path / "a.json"), 1, horizon=1) == pytest.approx(60)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    rs.save(MODELS[0], path := tmp_path / "a.json")
    with pytest.raises(rs.UnsupportedError, match="function"):
        rs.save(rs.Model(rs.Exponential(1), rs.Constant(1), trend=lambda x: x), path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rs.ParameterError, match="No space"):
        rs.save(MODELS[1], path)
    assert rs.load(path) == MODELS[0] and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ('"version": 1', '"version": 1.5', "whole number"),
        ('"version": 1', '"version": true', "whole number"),
        ('"Erlang"', '"Erlung"', "did you mean"),
        ("sqrt(t)", "__import__('os')", "expected"),
        ('"rate": 60', '"rate": -60', "model.gaps"),
        ("}\n}", "", "not JSON"),
    ],
)
def test_refusals(old, new, words, tmp_path):
    (tmp_path / "a.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(rs.RenewalSumError, match=words):
        rs.load(tmp_path / "a.json")


def _places(entry):
    for key in entry if isinstance(entry, dict) else range(len(entry)):
        yield entry, key
        if isinstance(entry[key], dict | list):
            yield from _places(entry[key])


ODD = st.recursive(
    st.sampled_from(
        [None, True, 0, -1, 1e308, 1e-320, 10**200, math.nan, math.inf, "", "tail", "t", "1/0"]
        + rs.model.__all__
        + [{"expression": x} for x in ("t", "inf", "x", "[1]", "none", "Gamma(1, 1)", "sqrt(-1)")]
        + [{"type": "Constant", "value": 0}, {"type": "FGM", "omega": 1}]
    ),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from(MODELS), st.integers(0, 500), ODD)
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, model, place, odd):
    rs.save(model, path := tmp_path_factory.getbasetemp() / "fuzz.json", age=1)
    places = list(_places(whole := json.loads(path.read_text())))
    entry, key = places[place % len(places)]
    entry[key] = odd
    path.write_text(json.dumps(whole))
    try:
        assert repr(rs.load(path))
    except rs.RenewalSumError as error:
        assert len(str(error)) < 1000


def test_commands_take_a_model(run):
    table = json.loads(
        run("coverages --model florida --horizon 30 --coverages occurrence,tail,claims-made --json")
    )["coverages"]
    parts = table["tail"]["mean"] + table["claims-made"]["mean"]
    assert parts == pytest.approx(table["occurrence"]["mean"], rel=1e-6)
    assert "cannot read" in run("risk --model missing.json --horizon 1", 2)


WEATHER = rs.Modulated([[-0.25, 0.25], [0.75, -0.75]], [1, rate], [1, 0])
FRESH = sp.exp(-2 * rs.gap)
PLANNED = rs.Layer(rs.Weibull(3, 4), 0, 2)
CLAIM = rs.Pareto(2.5, 3000)
YEAR = rs.Compound(rs.Poisson(3), rs.Layer(CLAIM, 500, 9000))


@pytest.mark.parametrize(
    "model",
    [
        rs.Model(WEATHER, [rs.Exponential(1), CLAIM], [0.03, 0.05]),
        rs.Model(rs.MarkovArrivals([[-10, 10], [0, -10]], [[0, 0], [10, 0]], [1, 0]), CLAIM),
        rs.Model(rs.Erlang(2, 3), rs.Mixture([FRESH, 1 - FRESH], [rs.Constant(2), CLAIM])),
        rs.Model(rs.Weibull(2, 1), rs.Constant(2 + 3 * rs.gap + sp.Symbol("cost", positive=True))),
        rs.Model(rs.Weibull(2, 1), rs.Constant(sp.Symbol("gap", positive=True))),
        rs.Period(rs.Model(rs.Weibull(2, 1), CLAIM), 2, rs.equilibrium(rs.Weibull(2, 1))),
        rs.Scaled(rs.Retained(rs.Layer(CLAIM, 5, 90), 20, 30), 0.8),
        rs.Model(PLANNED, rs.Constant(sp.Piecewise((5, rs.gap < 2), (1, True)))),
        rs.Model(PLANNED, rs.Constant(sp.Piecewise((1, sp.Eq(rs.gap, 2)), (5, True)))),
        rs.Spliced(rs.Truncated(rs.Lognormal(7, 1), 10, 9000), CLAIM, 5000, 0.9),
        rs.Annuity(rs.Gompertz(5e-5, 1.1), 65, 0.04, timing="due", frequency=12),
        rs.Scaled(rs.Layer(YEAR, 5000, 20_000), 0.8),
        rs.Portfolio([rs.Retained(YEAR, 5000), rs.Layer(YEAR, 100, 200), CLAIM], [1, 2, 3]),
        rs.Layer(rs.Period(rs.Model(rs.Erlang(2, 3), CLAIM), 1), 5000, 20_000),
    ],
)
def test_wider_models_come_back(model, tmp_path):
    rs.save(model, tmp_path / "a.json")
    assert rs.load(tmp_path / "a.json") == model


def test_a_version_may_be_written_with_a_point(tmp_path):
    (path := tmp_path / "a.json").write_text(STORED.read_text().replace('n": 1', 'n": 1.0'))
    assert rs.load(path) == rs.load(STORED)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.rv_histogram(([1, 2], [0, 1, 2]))(), "named families"),
        (stats.rv_discrete(name="poisson", values=([1, 2], [0.5, 0.5]))(), "named families"),
        (stats.Uniform(a=1, b=2), "named families"),
    ],
)
def test_laws_of_scipy_that_cannot_be_saved_say_why(law, words, tmp_path):
    with pytest.raises(rs.UnsupportedError, match=words):
        rs.save(rs.Compound(rs.Poisson(2), law), tmp_path / "a.json")


@pytest.mark.parametrize(
    "law", [stats.poisson_binom([0.1, 0.2, 0.7]), stats.poisson_binom(p=[0.5])]
)
def test_a_law_of_scipy_with_a_list_of_chances(law, tmp_path):
    rs.save(rs.Compound(law, law), tmp_path / "a.json")
    assert rs.numeric.moment(rs.load(tmp_path / "a.json")) == pytest.approx(law.mean() ** 2)


def test_a_list_is_refused_where_scipy_takes_one_number(tmp_path):
    rs.save(rs.Compound(rs.Poisson(2), stats.gamma(2.5)), path := tmp_path / "a.json")
    path.write_text(path.read_text().replace("2.5", "[2.5, 3]"))
    with pytest.raises(rs.ParameterError):
        rs.load(path)
