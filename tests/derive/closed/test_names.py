"""A user's symbol that is named like one of ours stays the user's."""

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive

VALUES = [sp.Rational(x) for x in ("3.7", "0.45", "0.13", "1.7", "0.35", "0.2", "0.6", "0.11")]


def results(rate, size, force, horizon, age, s, shape, spread):
    claims, erlang = rs.Gamma(shape, size), rs.Erlang(2, rate)
    where = {"horizon": horizon, "age": age}
    yield derive.variance(rs.Model(erlang, claims, force), **where)
    yield derive.mgf(rs.Model(erlang, claims), s, **where)
    yield derive.mgf(rs.Model(rs.Exponential(rate), claims, force), s, **where)
    yield derive.moment(rs.Model(erlang, claims, rs.HoLee(force, s, spread)), **where)
    yield derive.moment(rs.Model(erlang, rs.Constant(s + spread * rs.gap), force), **where)
    ruined = rs.Model(rs.Erlang(2, size), rs.Exponential(rate))
    yield derive.ruin_probability(ruined, reserve=s, premium=horizon, age=age)


def values(names):
    symbols = sp.symbols(names, positive=True)
    point = dict(zip(symbols, VALUES, strict=True))
    return [float(formula.expr.xreplace(point)) for formula in results(*symbols)]


def test_our_letters_in_other_roles():
    expected = values("z:8")
    # In a force of interest, any symbol named t is the date.
    for names in ("a h p s t x n g", "t x n g p a h s"):
        assert values(names) == pytest.approx(expected, rel=1e-14)
