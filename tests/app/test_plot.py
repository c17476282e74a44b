import sys

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric, plot

MODEL = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05)


def test_curves_hold_the_values():
    law = numeric.distribution(MODEL, horizon=1)
    for draw, exact in ((plot.cdf, law.cdf), (plot.density, law.pdf)):
        x, y = draw(law).lines[0].get_data()
        assert y == pytest.approx(np.asarray(exact(x)))
    axes = plot.against_age(
        {r"$5 \bad{ to $9": MODEL}, lambda law: law.tvar(0.99), [0, 0.85], horizon=1
    )
    axes.figure.canvas.draw()  # the label must not be read as mathematics
    assert axes.lines[0].get_ydata() == pytest.approx([14.08984, 14.75129], abs=1e-5)
    assert (
        plot.density(numeric.count_distribution(MODEL, horizon=1)).lines[0].get_ydata().sum() > 0.99
    )


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(rs.UnsupportedError, match=r'pip install "\.\[plot\]"'):
        plot.moments_against_age(MODEL, 1, [0, 1], horizon=1)
