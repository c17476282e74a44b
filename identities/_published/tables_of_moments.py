"""The theoretical cells of tables 3.1 to 3.7 of the thesis on conditional increments."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cache, partial

from renewalsum.derive import Quantity
from renewalsum.identities._checks import INCREMENTS, by_route
from renewalsum.model import FGM, Erlang, Exponential, Model

from .figure import Cell, Figure

MAIN = Model(Erlang(2, 10), Exponential(1), 0.05)
"""The thesis's running example, which has a horizon of 1."""

_AGES = (0, 0.15, 0.5, 0.85)
_THREE = {
    "mean": ("moment", (1,)),
    "second moment": ("moment", (2,)),
    "standard deviation": ("std", ()),
}
_YOUNG = (0.1596282, [Cell("4.93433"), Cell("31.65784"), Cell("2.70374")])
_OLD = (0.8817105, [Cell("5.07563"), Cell("33.17739"), Cell("2.72312")])
_BY_AGE = {
    "3.1": [_YOUNG],
    "3.2": [_OLD],
    "3.3": [
        _YOUNG,
        _OLD,
        (0, [Cell("4.62768"), Cell("30.72730", "28.360098"), Cell("3.05154", "2.6352735")]),
    ],
}  # fmt: skip
_POISSON = dataclasses.replace(MAIN, gaps=Exponential(5))
_DEPENDENT = [
    ("3.5", _POISSON, 1, 1, [Cell("4.62832"), Cell("4.89081"), Cell("5.08497"), Cell("5.11870")]),
    ("3.5", _POISSON, 1, 0.5, [Cell("4.75268"), Cell("4.88392"), Cell("4.98102"), Cell("4.99788")]),
    ("3.5", _POISSON, 1, 0, [Cell("4.87706"), Cell("4.87706"), Cell("4.87706"), Cell("4.87706")]),
    ("3.6", MAIN, 1, 1, [Cell("4.44112"), Cell("4.96031"), Cell("5.33477"), Cell("5.38468")]),
    ("3.6", MAIN, 1, 0.5, [Cell("4.53440"), Cell("4.94361"), Cell("5.18904"), Cell("5.22931")]),
    ("3.7", MAIN, 2, 1, [
        Cell("35.44803", "24.817965"), Cell("40.01545", "30.306911"), Cell("42.30888", "34.459487"),
        Cell("42.76711", "35.014168"),
    ]),
    ("3.7", MAIN, 2, 0.5, [
        Cell("31.21335", "26.571715"), Cell("35.02851", "30.945692"), Cell("36.77078", "33.671758"),
        Cell("37.15663", "34.115574"),
    ]),
]  # fmt: skip
_NOTES = {
    "3.3": "The age-zero second moment is wrong, and the standard deviation with it.",
    "3.4": "The joint moment is off in its fifth digit.",
    "3.7": "Every second moment under dependence is too high.",
}
_CONCLUSIONS = {
    "3.3": (
        "Section 4.1.3 reads this table as showing that knowing the age lowers the standard "
        "deviation. At both ages in the table it is higher than at age zero."
    ),
    "3.7": (
        "The text concludes that the second moment rises with omega at every age. At the ages 0 "
        "and 0.15 it falls."
    ),
}
_JOINT = {"joint_moment": Cell("6.94340", "6.9439547"), "correlation": Cell("0.70692")}
_computed = cache(by_route)


def of_quantity(
    table: str, label: str, cell: Cell, quantity: Quantity, note: str, conclusion: str
) -> Figure:
    """A figure that is a moment, or made of moments."""
    compute, routes = partial(_computed, quantity), ("closed", "matrix")
    figure = Figure(INCREMENTS, table, label, cell.printed, compute, routes, cell.corrected)
    return (
        dataclasses.replace(figure, note=note, conclusion=conclusion) if cell.corrected else figure
    )


def _figure(table: str, label: str, cell: Cell, quantity: Quantity) -> Figure:
    return of_quantity(
        table, label, cell, quantity, _NOTES.get(table, ""), _CONCLUSIONS.get(table, "")
    )


def figures() -> Iterator[Figure]:
    for table, rows in _BY_AGE.items():
        for age, row in rows:
            for (name, (kind, orders)), cell in zip(_THREE.items(), row, strict=True):
                yield _figure(
                    table, f"{name}, age {age}", cell, Quantity(kind, MAIN, (1,), orders, age)
                )
    for kind, cell in _JOINT.items():
        quantity = Quantity(kind, MAIN, (0.3, 0.6), (1, 1), 0.1484837)
        yield _figure("3.4", f"{kind.replace('_', ' ')}, age 0.1484837", cell, quantity)
    for table, model, order, omega, row in _DEPENDENT:
        tied = dataclasses.replace(model, dependence=FGM(omega))
        for age, cell in zip(_AGES, row, strict=True):
            label = f"{list(_THREE)[order - 1]}, omega {omega}, age {age}"
            yield _figure(table, label, cell, Quantity("moment", tied, (1,), (order,), age))
