"""An array of estimates keeps each error beside its value."""

import copy
import pickle

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric
from renewalsum.numeric._evaluate import estimate

MOVES = {
    "copy": lambda x: x.copy(),
    "copy module": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "reshape": lambda x: x.reshape(3, 2),
    "reshape by columns": lambda x: np.reshape(x, 6, order="F"),
    "T": lambda x: x.T,
    "ravel of T": lambda x: x.T.ravel("K"),
    "flatten": lambda x: x.flatten(),
    "squeeze": lambda x: x[None].squeeze(),
    "moveaxis": lambda x: np.moveaxis(x, 0, 1),
    "take": lambda x: np.take(x, [4, 0]),
    "repeat": lambda x: x.repeat(2, axis=0),
    "mask": lambda x: x[x > 2.5],
    "flip": np.flip,
    "roll": lambda x: np.roll(x, 1),
    "tile": lambda x: np.tile(x, 2),
    "sort": np.sort,
    "sort all": lambda x: np.sort(x, axis=None),
    "sort columns": lambda x: np.sort(x, axis=0),
    "partition": lambda x: np.partition(x, 1),
    "astype": lambda x: x.astype(float),
    "concatenate": lambda x: np.concatenate([x, x[::-1]], axis=1),
    "stack": lambda x: np.stack([x[0], x[1]]),
    "expand_dims": lambda x: np.expand_dims(x, 1),
}


def numbers():
    values = np.array([[5.0, 1, 3], [2, 6, 4]])
    return estimate(values, values / 100, np.where(values > 3, "ladder", "exact"), "formula")


@pytest.mark.parametrize("move", MOVES.values(), ids=MOVES)
def test_errors_and_methods_follow_their_values(move):
    found = move(numbers())
    assert np.array_equal(found, move(np.asarray(numbers())))
    assert np.array_equal(found.error, np.asarray(found) / 100) and found.engine == "formula"
    assert [x.method for x in found.ravel()] == ["ladder" if x > 3 else "exact" for x in found.flat]


def test_changing_values_in_place_leaves_no_stale_error():
    found = numbers()
    kept = found.copy()
    found[0].sort()
    assert np.array_equal(found.error, np.asarray(found) / 100) and kept.error[0, 0] == 0.05
    found[0, 0], found[0, 1] = 7.0, kept[1, 1]
    assert found.error[0, :2].tolist() == [np.inf, 0.06]
    np.multiply(found, 2, out=found)
    assert np.isinf(found.error).all() and not hasattr(kept * 2, "error")


def test_a_copy_of_a_sample_is_a_sample():
    draws = numeric.simulate(rs.Compound(rs.Poisson(3), rs.Exponential(2)), size=500, seed=1)
    assert draws.copy().standard_error == draws.standard_error > 0
