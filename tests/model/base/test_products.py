import random

import sympy as sp

from renewalsum.derive import AnnuityCertain
from renewalsum.model._base import multiplied, powered

x, y = sp.symbols("x y", positive=True)
FACTORS = [x, sp.Dummy("x"), x + y, 2 * x - 2, sp.cos(x), AnnuityCertain(x, y), -3 * x / y**2]
FACTORS += [sp.sqrt(x), sp.exp(x), sp.sqrt(2), 1 + sp.I, sp.I, sp.cos(sp.pi / 7), 1 / (x + y)]
FACTORS += [sp.Rational(-2, 3), sp.S.One, sp.S.Zero, sp.Float(0.5), sp.oo, sp.zoo]


def test_the_result_is_the_very_expression_that_sympy_builds():
    choose = random.Random(1)
    for _ in range(500):
        factors = choose.choices(FACTORS, k=choose.randint(1, 4))
        assert multiplied(*factors) == (whole := sp.Mul(*factors))
        exponent = choose.randint(-2, 3)
        assert powered(whole, exponent) == whole**exponent
