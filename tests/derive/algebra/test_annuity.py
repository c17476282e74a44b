import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

from renewalsum.derive import AnnuityCertain

h, delta, lam = sp.symbols("h delta lambda", positive=True)
R, TURN = sp.Rational, sp.exp(2 * sp.pi * sp.I / 5)
PAIR = (lam * (1 - TURN), lam * (1 - 1 / TURN))
TINY = R(1, 10**40)


def by_matrix(term, *rates):
    """The corner of the exponential of the bidiagonal matrix, to 60 digits."""
    with mpmath.workdps(200):
        matrix = mpmath.diag([0, *(-mpmath.mpc(*sp.N(x, 200).as_real_imag()) for x in rates)])
        for i in range(len(rates)):
            matrix[i, i + 1] = 1
        corner = mpmath.expm(matrix * mpmath.mpf(sp.N(term, 200)))[0, len(rates)]
        return sp.Float(corner.real, 60) + sp.I * sp.Float(corner.imag, 60)


@pytest.mark.parametrize(
    "args",
    [
        (R(7, 3), R(1, 20)),
        (R(7, 3), TINY, 2 * TINY, 3 * TINY, 0),
        (TINY, 3, 5, 8),
        (10**4, R(1, 20), 20, 20 + TINY, R(1, 10)),
        (40, -3, -3, sp.sqrt(2), 0),
        (R(3, 2), 1, *(x.subs(lam, 7) for x in PAIR * 2)),
        (2, 1 + 3 * sp.I, 4),
        (-2, 1, 3),
    ],
)
def test_it_evaluates_to_any_precision(args):
    expected = by_matrix(*args)
    assert abs(AnnuityCertain(*args).evalf(50) / expected - 1).evalf(60) < 1e-49


@pytest.mark.parametrize(
    "rates",
    [
        (delta,),
        (delta, delta, 0, 2 * lam),
        (delta, *(delta + x for x in PAIR)),
        (*PAIR, *PAIR, 0),
        (1 + sp.I * lam, 1 - sp.I * lam, delta + 2 * sp.I, delta - 2 * sp.I),
    ],
)
def test_it_rewrites_to_real_exponentials_and_differentiates(rates):
    annuity, point = AnnuityCertain(h, *rates), {h: R(13, 10), delta: R(2, 7), lam: R(9, 4)}
    plain = annuity.rewrite(sp.exp)
    assert not plain.has(AnnuityCertain, sp.I)
    assert annuity.subs(point).evalf().is_Float
    for variables in ([(h, 0)], [h], [delta], [lam]):
        ours, theirs = (x.diff(*variables).xreplace(point).evalf(30) for x in (annuity, plain))
        assert abs(ours - theirs) <= 1e-25 * abs(theirs)


def test_it_is_symmetric_and_knows_its_sign():
    annuity = AnnuityCertain(h, lam, delta)
    assert annuity == AnnuityCertain(h, delta, lam) == pickle.loads(pickle.dumps(annuity))
    assert annuity.is_positive and AnnuityCertain(h, *PAIR).is_real
    assert AnnuityCertain(h, PAIR[0]).is_real is None
    assert sp.latex(annuity**2) == r"\bar{a}_{h}\left(\delta, \lambda\right)^{2}"
    assert AnnuityCertain(2.0, 0.5) == pytest.approx(2 * (1 - np.exp(-1)))


def test_limits():
    annuity = AnnuityCertain(h, delta, 2 * delta)
    assert sp.limit(annuity, h, sp.oo) == annuity.subs(h, sp.oo) == 1 / (2 * delta**2)
    assert sp.limit(annuity, delta, 0) == h**2 / 2
    assert sp.limit(annuity / h**2, h, 0) == R(1, 2)
    assert sp.limit(annuity * delta**2, delta, sp.oo) == R(1, 2)
    assert sp.limit((annuity - h**2 / 2) / delta, delta, 0) == -(h**3) / 2
    assert sp.limit(AnnuityCertain(h, 0, lam) / h, h, sp.oo) == 1 / lam
    assert AnnuityCertain(sp.oo, -delta, lam) == sp.oo


@pytest.mark.parametrize(("symbol", "at"), [(h, 0), (delta, 0), (h, 1), (delta, 2)])
def test_series_are_those_of_the_exponentials(symbol, at):
    annuity = AnnuityCertain(h, delta, delta + 3)
    ours, theirs = (x.series(symbol, at, 4).removeO() for x in (annuity, annuity.rewrite(sp.exp)))
    assert abs((ours - theirs).subs({h: R(5, 7), delta: R(3, 11)}).evalf(30, chop=True)) < 1e-25


def test_sympy_can_lambdify_it():
    annuity = AnnuityCertain(h, delta, 2 * delta)
    found = sp.lambdify([h, delta], annuity)(3.0, np.array([0, 1e-12, 0.5]))
    assert found == pytest.approx([4.5, 4.5 - 13.5e-12, 2 * (1 - np.exp(-1.5)) ** 2], rel=1e-14)
