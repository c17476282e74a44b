"""Claims that are reported late and paid later, and the coverages that select among them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from renewalsum.model._base import (
    Bound,
    LimitError,
    ParameterError,
    Record,
    Value,
    exact,
    is_symbolic,
    real,
    suggest,
    value,
)
from renewalsum.model._laws import Law, Moments, as_law

from .streams import Cost, Itemised
from .time import Accrual, GaussianForce, varies

COVERAGES = ("occurrence", "claims-made", "claims-paid", "tail")
MOST_COSTS = 4


def _as_time(name: str, given: Any) -> Law:
    law = as_law(name, given)
    if isinstance(law, Moments | Itemised) or varies(law):
        raise ParameterError(f"{name} must be one full law for all dates, not {law}")
    return law


@dataclass(frozen=True)
class DDR(Record):
    """Death, disability and retirement coverage. `law` is that of the time from now to the event.

    It is occurrence coverage if the event comes within the horizon, and claims-made otherwise.
    """

    law: Law

    def _normalise(self) -> None:
        self._set("law", _as_time(self._label("law"), self.law))


def as_coverage(given: Any) -> str | DDR:
    if isinstance(given, DDR):
        return given
    name = "-".join(str(given).lower().replace("_", " ").split())
    if name == "ddr":
        raise ParameterError("ddr coverage needs the law of the time to its event; write DDR(law)")
    if name not in COVERAGES:
        raise ParameterError(f"there is no coverage {given!r:.60}; {suggest(name, COVERAGES)}")
    return name


def coverage_name(coverage: str | DDR) -> str:
    return "ddr" if isinstance(coverage, DDR) else coverage


class Region(NamedTuple):
    """Claims by their times from now: they occur by `occurred`, are reported in (`after`,
    `reported`], and are paid by `paid`.
    """

    occurred: float
    after: float = -math.inf
    reported: float = math.inf
    paid: float = math.inf

    @classmethod
    def of(cls, horizon: float, coverage: str) -> Region:
        return {
            "occurrence": cls(horizon),
            "claims-made": cls(horizon, reported=horizon),
            "claims-paid": cls(horizon, reported=horizon, paid=horizon),
            "tail": cls(horizon, after=horizon),
        }[coverage]

    def meet(self, other: Region) -> Region:
        return Region(*map(min, self, other))._replace(after=max(self.after, other.after))


@dataclass(frozen=True)
class Delayed(Itemised):
    """Claims that are reported `report` after they occur, and paid `settle` after that.

    Each claim has its own two delays, and pays each of `costs`; given the delays, those are
    independent. Of the claims that occur within the horizon, `coverage` takes all ("occurrence"),
    those reported within it ("claims-made"), those paid within it ("claims-paid") or those reported
    after it ("tail"), or it is a `DDR`. `correlation` ties the Brownian motions of different
    Gaussian forces. Under FGM dependence, the gap is tied to the first cost.

    >>> import renewalsum as rs
    >>> claims = Delayed(rs.Exponential(2), rs.Exponential(1), [Cost(rs.Constant(1))], "claims-made")
    >>> round(rs.numeric.renewal_function(rs.Model(rs.Exponential(10), claims), horizon=1), 6)
    5.676676
    """

    report: Law
    settle: Law
    costs: tuple[Cost, ...]
    coverage: str | DDR = "occurrence"
    correlation: Value = 0

    def _normalise(self) -> None:
        for field in ("report", "settle"):
            self._set(field, _as_time(f"the {field} delay of Delayed", getattr(self, field)))
        self._normalise_costs()
        if len(self.costs) > MOST_COSTS:
            raise LimitError(
                f"Delayed has {len(self.costs)} costs, and the limit is {MOST_COSTS}; merge some"
            )
        if any(varies(cost.law) for cost in self.costs):
            raise ParameterError(
                "a delayed cost cannot depend on its date; take inflation off its discount instead"
            )
        self._set("coverage", as_coverage(self.coverage))
        self._set("correlation", value(self._label("correlation"), self.correlation))

    def _domain(self) -> Iterable[Bound]:
        name, lowest = self._label("correlation"), sp.Rational(-1, max(len(self.costs) - 1, 1))
        return Bound(name, self.correlation, ">=", lowest), Bound(name, self.correlation, "<=", 1)

    def under(self, coverage: str | DDR) -> Delayed:
        """The same claims under another coverage."""
        return dataclasses.replace(self, coverage=coverage)

    def _force_correlation(self, first: int, second: int) -> float:
        """The correlation between the forces of two costs, if both are Gaussian."""
        shared = self.costs[first].discount is None and self.costs[second].discount is None
        return 1.0 if first == second or shared else real(self.correlation)

    def _open_delays(self, coverage: str | DDR) -> list[tuple[Law, bool]]:
        """The delays that the coverage does not bound, and whether each is the settlement."""
        delays = [(self.report, False), (self.settle, True)]
        return delays[{"claims-paid": 2, "claims-made": 1}.get(coverage_name(coverage), 0) :]

    def _convergence(
        self, forces: Sequence[Any], coverage: str | DDR, order: int
    ) -> Iterable[Bound]:
        """With symbols: a negative force must not outgrow the tail of a delay."""
        for force in forces:
            if isinstance(force, Record) or varies(force):
                continue
            for delay, _ in self._open_delays(coverage):
                for rate in delay._decay_rates:
                    total = exact(rate) + order * exact(force)
                    if rate != 0 and is_symbolic(total):
                        yield Bound("the moment is infinite: a delay's rate, net", total, ">")

    def _index(self, forces: Sequence[Any], coverage: str | DDR) -> float:
        """The order from which the delays alone make moments infinite. Curves are not judged."""
        index = math.inf
        for cost, force in zip(self.costs, forces, strict=True):
            if isinstance(force, Accrual) or varies(force):
                continue
            level, spread = (
                force._long_run if isinstance(force, GaussianForce) else (real(force), 0.0)
            )
            for delay, settles in self._open_delays(coverage):
                limit, power = delay._mgf_limit, real(cost.delay_power) * settles
                if limit == math.inf:
                    continue
                # Order n grows at the rate n**2 * spread / 2 - n * level.
                if spread == math.inf:
                    index = 0.0
                elif spread > 0:
                    index = min(index, (level + math.sqrt(level**2 + 2 * spread * limit)) / spread)
                elif level < 0:
                    index = min(index, limit / -level)
                elif level == 0 and power > 0:
                    index = min(index, real(delay._tail_index) / power)
        return index
