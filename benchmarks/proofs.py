"""Proofs and the published figures. No other tool proves these, so the peer is a fixed allowance."""

import subprocess
import sys
import time

import sympy as sp
from harness import Row, Rows, timed

import renewalsum as rs
from renewalsum import derive, identities

lam, theta, h, a = sp.symbols("lambda theta h a", positive=True)
delta = sp.Symbol("delta", real=True)


def proofs() -> Rows:
    for shape, order, seconds in ((2, 2, 1), (3, 3, 10)):
        model = rs.Model(rs.Erlang(shape, lam), rs.Exponential(theta), delta)
        true = derive.moment(model, order, horizon=h, age=a)
        claims = {"proved": true.expr, "refuted": true.expr * (1 + sp.Rational(1, 10**30))}
        for verdict, claim in claims.items():
            ours = timed(lambda claim=claim, true=true: identities.prove(claim, true))
            assert ours.result.verdict == verdict
            task = f"Erlang({shape}) moment of order {order}, {verdict}"
            yield Row(task, f"an allowance of {seconds} s", ours.seconds, seconds, 1)


def verify() -> Rows:
    command = [sys.executable, "-c", "from renewalsum import identities; identities.verify()"]
    started = time.perf_counter()  # on the wall, since the work is shared among processes
    subprocess.run(command, check=True)
    seconds = time.perf_counter() - started
    yield Row("Every published figure, on all cores", "an allowance of 45 s", seconds, 45, 1)


ALL = (proofs, verify)
