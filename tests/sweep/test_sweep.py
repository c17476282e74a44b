import pytest

import renewalsum as rs

from . import books, judging, laws, sums
from .reference import Reference, Risk


@pytest.mark.parametrize(
    ("value", "error", "is_right"),
    [
        (11_244_999.0, 1, True),
        (11_245_200.0, 300, True),
        (11_245_200.0, 1e-3, False),  # a wrong fifth digit
        (10_000_145.0, 2e6, False),  # an error that large needs a warning
    ],
)
def test_a_wrong_number_is_caught(value, error, is_right):
    layer = laws.layer(laws.pareto(1.5, 1e6), 9e6, 1e7)
    risk = Risk(sums.Compound(books.poisson(2), layer))
    asked = judging.Request("compound", "", risk, 0.995, "tvar", (0.995,), Reference(risk, 0.995))
    found = rs.numeric.Estimate(value, error=error)
    assert judging.is_within_its_error(asked, asked.truth(), found) == is_right
