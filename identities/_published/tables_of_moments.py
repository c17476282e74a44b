"""The theoretical cells of tables 3.1 to 3.7 of the thesis on conditional increments."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cache, partial

from renewalsum.derive import Quantity
from renewalsum.identities._checks import INCREMENTS, by_route
from renewalsum.model import FGM, Erlang, Exponential, Model

from .figure import Figure

MAIN = Model(Erlang(2, 10), Exponential(1), 0.05)
"""The thesis's running example, which has a horizon of 1."""

_AGES = (0, 0.15, 0.5, 0.85)
_THREE = {
    "mean": ("moment", (1,)),
    "second moment": ("moment", (2,)),
    "standard deviation": ("std", ()),
}
_YOUNG = 0.1596282, "4.93433 31.65784 2.70374"
_OLD = 0.8817105, "5.07563 33.17739 2.72312"
_BY_AGE = {
    "3.1": [_YOUNG],
    "3.2": [_OLD],
    "3.3": [_YOUNG, _OLD, (0, "4.62768 30.72730>28.360098 3.05154>2.6352735")],
}
_POISSON = dataclasses.replace(MAIN, gaps=Exponential(5))
_DEPENDENT = [
    ("3.5", _POISSON, 1, 1, "4.62832 4.89081 5.08497 5.11870"),
    ("3.5", _POISSON, 1, 0.5, "4.75268 4.88392 4.98102 4.99788"),
    ("3.5", _POISSON, 1, 0, "4.87706 4.87706 4.87706 4.87706"),
    ("3.6", MAIN, 1, 1, "4.44112 4.96031 5.33477 5.38468"),
    ("3.6", MAIN, 1, 0.5, "4.53440 4.94361 5.18904 5.22931"),
    (
        "3.7",
        MAIN,
        2,
        1,
        "35.44803>24.817965 40.01545>30.306911 42.30888>34.459487 42.76711>35.014168",
    ),
    (
        "3.7",
        MAIN,
        2,
        0.5,
        "31.21335>26.571715 35.02851>30.945692 36.77078>33.671758 37.15663>34.115574",
    ),
]
_NOTES = {
    "3.3": "The age-zero second moment is wrong, and the standard deviation with it.",
    "3.4": "The joint moment is off in its fifth digit.",
    "3.7": "Every second moment under dependence is too high.",
}
computed = cache(by_route)


def cells(row: str) -> list[tuple[str, str | None]]:
    """A row's cells: each is "printed", or "printed>corrected" where the print is wrong."""
    return [(cell.partition(">")[0], cell.partition(">")[2] or None) for cell in row.split()]


def _figure(table: str, label: str, cell: tuple[str, str | None], quantity: Quantity) -> Figure:
    note = _NOTES[table] if cell[1] else ""
    return Figure(
        INCREMENTS,
        table,
        label,
        cell[0],
        partial(computed, quantity),
        ("closed", "quadrature"),
        cell[1],
        note,
    )


def figures() -> Iterator[Figure]:
    for table, rows in _BY_AGE.items():
        for age, row in rows:
            for (name, (kind, orders)), cell in zip(_THREE.items(), cells(row), strict=True):
                yield _figure(
                    table, f"{name}, age {age}", cell, Quantity(kind, MAIN, (1,), orders, age)
                )
    for kind, cell in zip(
        ("joint_moment", "correlation"), cells("6.94340>6.9439547 0.70692"), strict=True
    ):
        quantity = Quantity(kind, MAIN, (0.3, 0.6), (1, 1), 0.1484837)
        yield _figure("3.4", f"{kind.replace('_', ' ')}, age 0.1484837", cell, quantity)
    for table, model, order, omega, row in _DEPENDENT:
        tied = dataclasses.replace(model, dependence=FGM(omega))
        for age, cell in zip(_AGES, cells(row), strict=True):
            label = f"{list(_THREE)[order - 1]}, omega {omega}, age {age}"
            yield _figure(table, label, cell, Quantity("moment", tied, (1,), (order,), age))
