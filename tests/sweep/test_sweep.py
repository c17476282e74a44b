import itertools
from random import Random

import pytest

import renewalsum as rs

from . import books, judging, laws, sums
from .claims import choose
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


@pytest.fixture(scope="module")
def unit():
    return judging.unit_of_time()


@pytest.mark.long
@pytest.mark.parametrize("book", books.BOOKS, ids=lambda book: book.__name__)
def test_the_first_requests_of_each_book_are_right(book, unit):
    numbers = (n for n in itertools.count() if choose(Random(n), books.BOOKS) is book)
    for number in itertools.islice(numbers, 5):
        record = judging.judge(number, unit)
        assert record["book"] == book.__name__
        assert record["verdict"] == "right", judging.described(record)


@pytest.mark.long
@pytest.mark.parametrize("number", [1029, 11890])
def test_modulated_arrivals_with_hundreds_of_fixed_claims(number, unit):
    record = judging.judge(number, unit)
    assert record["verdict"] == "right", judging.described(record)
