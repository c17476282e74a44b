import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import renewalsum as rs
from renewalsum import numeric

MODEL = rs.Model(rs.Weibull(1.5, 0.02), rs.Lognormal(0, 0.5), 0.05, rs.FGM(0.5))
REQUEST = {"horizon": 1, "age": 0.01, "size": 80_000, "seed": 7}


@pytest.fixture(scope="module")
def alone():
    return numeric.simulate(MODEL, **REQUEST)


def test_pairs_follow_the_fgm_copula():
    rng = np.random.default_rng(0)
    step = MODEL.arrivals.draw_next(None, (1, 400_000), rng)
    (claims,) = MODEL.arrivals.draw_costs(step.marks, step.waits.shape, rng)
    u, v = MODEL.gaps.cdf(step.waits), MODEL.claims.cdf(claims)
    for x, y in ((0.5, 0.5), (0.2, 0.7), (1, 0.3)):
        assert np.mean((u <= x) & (v <= y)) == pytest.approx(
            x * y * (1 + 0.5 * (1 - x) * (1 - y)), abs=4.5 * 0.5 / 632
        )


def test_executors_do_not_change_the_result(alone):
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert np.array_equal(numeric.simulate(MODEL, executor=executor, **REQUEST), alone)
    assert not np.array_equal(numeric.simulate(MODEL, **REQUEST | {"seed": 8}), alone)


def test_a_dask_cluster_on_loopback(alone):
    distributed = pytest.importorskip("dask.distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert np.array_equal(
            numeric.simulate(MODEL, executor=client.get_executor(), **REQUEST), alone
        )


def test_standard_errors_match_the_spread_of_repeats():
    model = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05)
    exact = numeric.distribution(model, horizon=1)
    laws = [numeric.simulate(model, horizon=1, size=5000, seed=n).distribution() for n in range(60)]
    for measure in (
        lambda x: x.mean(),
        lambda x: x.std(),
        lambda x: x.value_at_risk(0.9),
        lambda x: x.tvar(0.9),
        lambda x: x.dual_power(3),
    ):
        truth = measure(exact)
        scores = [(found - truth) / found.error for found in map(measure, laws)]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4  # about 3.5 errors of that ratio


def test_memory_does_not_grow_with_the_claims():
    tracemalloc.start()
    draws = numeric.simulate(
        rs.Model(rs.Exponential(1e5), rs.Exponential(1)), horizon=1, size=100, seed=0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # the ten million claims would take 80 MB
    assert abs(draws.mean() - 1e5) < 4.5 * draws.standard_error


def test_a_sample_is_an_array_and_progress_is_optional(alone, capsys):
    assert (
        type(alone**2) is np.ndarray
        and isinstance(alone.mean(), float)
        and alone.shape == (80_000,)
    )
    assert capsys.readouterr().err == ""
    assert np.array_equal(numeric.simulate(MODEL, progress=True, **REQUEST), alone)
    assert "100%" in capsys.readouterr().err
