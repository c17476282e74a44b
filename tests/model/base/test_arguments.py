import datetime

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric

MODEL = rs.Model(rs.Exponential(1), rs.Exponential(1))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.timedelta64(3), "span of time"),
        (np.array([1, 2], dtype="m8[D]"), "span of time"),
        ([1.5, np.timedelta64(3, "ns")], "span of time"),
        (datetime.timedelta(3), "span of time"),
        (np.datetime64("2020"), "not a date"),
        (np.ma.masked, "masked"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
        (10**400, "too large|real numbers"),
    ],
    ids=range(8),
)
def test_what_only_looks_like_a_number_is_refused(given, words):
    with pytest.raises(rs.ParameterError, match=words):
        numeric.moment(MODEL, 1, horizon=given)
    with pytest.raises(rs.ParameterError, match=words):
        MODEL.claims.cdf(given)
