"""Moments as calls of one routine on the model's Markov form.

The size of that code does not grow with the order, its numbers are all real, and central moments
come out without cancellation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import sympy as sp

from renewalsum.derive._quantities import HORIZONS, RUIN, TRANSFORMS, Quantity
from renewalsum.model import Law, Model
from renewalsum.model._base import Expr, exact, substitute

from .program import ChainMoment, Named

_MOST_STATES = 30
"""Plain Python takes about a second for a fourth moment of a chain of this size."""
_MOST_EXPANDED = 8
"""The highest power of a moment that is multiplied out, in order to let terms cancel exactly."""


def by_chain(skeleton: Expr, quantities: Mapping[Expr, Quantity]) -> Named | None:
    """The skeleton with each placeholder filled by its quantity, or None if one has no such form."""
    if not all(map(_has_chain, quantities.values())):
        return None
    is_plain = skeleton in quantities and quantities[skeleton].kind == "moment"
    calls: dict[Expr, Expr] = {}

    def named(name: str, meaning: Expr) -> Expr:
        return calls.setdefault(meaning, sp.Dummy(name, positive=name == "mean" or None))

    def statistic(quantity: Quantity) -> Expr:
        model = quantity.summed
        order = max(1, *(x._degree for x in quantities.values() if x.summed == model))
        setting = [exact(x) for x in (quantity.horizons[0], model.discount, quantity.age)]
        start = named("start", sp.Tuple(*model.arrivals.markov.chain.initial))
        rows = []
        for old, new, rate, kind in _moves(model):
            orders = range(1, order + 1)
            sizes = [sp.S.Zero if kind is None else model.arrivals.moments(n)[kind] for n in orders]
            sizes = [x if x.is_Atom else named(f"claim_{n}", x) for n, x in enumerate(sizes, 1)]
            rows.append(sp.Tuple(old, new, rate, int(kind is not None), *sizes))
        moves = named("moves", sp.Tuple(*rows))

        def about(centre: Expr, n: int, name: str) -> Expr:
            return named(name, ChainMoment(sp.Integer(n), *setting, centre, start, moves))

        def raw(n: int, _: int) -> Expr:
            if is_plain:
                return about(sp.S.Zero, n, f"moment_{n}") if n else sp.S.One
            mean = about(sp.S.Zero, 1, "mean")
            terms = (
                math.comb(n, k) * about(mean, k, f"central_{k}") * mean ** (n - k)
                for k in range(2, n + 1)
            )
            return sp.Add(mean**n, *terms)

        found: Expr = quantity._from_moments(raw, *quantity._constants, finish=sp.expand)
        return found

    body = substitute(skeleton, {key: statistic(x) for key, x in quantities.items()})
    if all(abs(x.exp) <= _MOST_EXPANDED for x in body.atoms(sp.Pow) if x.exp.is_Rational):
        body = min(body, sp.expand(body, power_exp=False, log=False), key=sp.count_ops)
    return body, {name: meaning for meaning, name in calls.items()}


def _has_chain(quantity: Quantity) -> bool:
    if not quantity.is_time_homogeneous or quantity.kind in (*TRANSFORMS, RUIN):
        return False
    if HORIZONS[quantity.kind] != 1 or isinstance(quantity.age, Law):
        return False
    arrivals = quantity.summed.arrivals
    if math.inf in (quantity.age, *quantity.horizons) or arrivals.states is None:
        return False
    return arrivals.states <= _MOST_STATES and arrivals.markov.forces is None


def _moves(model: Model) -> list[tuple[int, int, Expr, int | None]]:
    """The two states and the rate of each move, and the kind of its claim if it has one."""
    form = model.arrivals.markov
    quiet = [(i, j, rate, None) for (i, j), rate in form.chain.moves.items() if i != j]
    claims = [
        (i, j, rate * share, kind)
        for kind, (rates, entry) in enumerate(zip(form.chain.exits, form.entries, strict=True))
        for i, rate in enumerate(rates)
        for j, share in enumerate(entry)
        if rate != 0 and share != 0
    ]
    return [*quiet, *claims]
