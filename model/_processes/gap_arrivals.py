"""Claims whose parameters hold `gap`, the time since the claim before.

A mixture whose weights hold the gap, or a parameter that steps with it, makes a kind of each law.
Any other dependence stays in the law of its kind, for the solver to resolve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    SYMBOLIC,
    Array,
    DoesNotExistError,
    Expr,
    Number,
    ParameterError,
    Reals,
    Record,
    UnsupportedError,
    exact,
    probabilities,
    real,
)
from renewalsum.model._laws import Chain, Exponential, Hyperexponential, Law, Mixture

from .arrivals import Marks, Mean, Renewal, Shape
from .corners import compiled, corners_of
from .forms import KernelForm, MarkovForm
from .time import t

gap = sp.Symbol("gap", positive=True, since_last_claim=True)
"""The gap before a claim. Its extra assumption keeps it apart from any other symbol of that name."""

_PROBES = np.geomspace(1e-9, 1e9, 4001)
"""Where parameters are checked and their steps are sought, in typical gaps: 1% apart."""
_ROUNDING = 1e-12
"""By how much a parameter may pass its bound, as a weight 1 - exp(-gap) may through rounding."""
_WEIGHTS_ADD_UP = 1e-9
"""By how much weights may miss a total of 1, as decimals that were typed may."""
_MOST_STAIRS = 100
"""The jumps of a floor or a ceiling that are sought."""
_LEVELS = np.array([1e-9, 1e-3, *(np.arange(8) + 0.5) / 8, 1 - 1e-3, 1 - 1e-9])
"""The quantiles of the gaps whose claims stand for all: the body, and both tails."""


def holds_gap(given: object) -> bool:
    return isinstance(given, SYMBOLIC) and gap in given.free_symbols


def at_gaps(expr: Expr, gaps: Array, dates: Reals = 0.0) -> Array:
    """An expression in the gap and the date, at arrays of those."""
    with np.errstate(all="ignore"):
        found = real(expr) if expr.is_Number else compiled(expr, gap, t)(gaps, dates)
    return np.asarray(found, dtype=float) + np.zeros(np.broadcast(gaps, dates).shape)


def _probes(gaps: Law) -> Array:
    """Gaps that can occur."""
    if gaps.free_symbols:
        return _PROBES
    if gaps._all_atoms:
        return gaps._atoms[0]
    (low, high), points = gaps._support, gaps._typical * _PROBES
    if high < math.inf:
        points = np.append(points, np.linspace(low, high, len(_PROBES)))
    points = np.append(points, gaps._atoms[0])
    return np.unique(points[(points > low) & (points < high) | np.isin(points, gaps._atoms[0])])


def _records(record: Record) -> Iterator[Record]:
    yield record
    for part in record._leaves():
        if isinstance(part, Record) and holds_gap(part):
            yield from _records(part)


def require_valid_at_all_gaps(claims: Law, gaps: Law) -> None:
    probes = _probes(gaps)

    def require(margin: Expr, strict: bool, cause: str, shown: Expr) -> None:
        if margin.free_symbols != {gap}:
            return
        found = at_gaps(margin, probes)
        failed = probes[
            found < -_ROUNDING * np.abs(found[np.isfinite(found)]).clip(max=1).max(initial=0)
        ]
        # Floats overflow and underflow at extreme gaps, so SymPy has the last word on those.
        doubtful = probes[np.isnan(found) | (strict & (found == 0))]
        for x in (*failed[:1], *doubtful[:1]):
            if not (left := margin.subs(gap, exact(x)).evalf()).is_extended_real or (
                left <= 0 if strict else left < 0
            ):
                raise ParameterError(
                    f"{cause}, and {shown} is {shown.subs(gap, x).evalf(6)} at a gap of {x:.6g}; "
                    "make it valid for every gap that can occur, for example with sympy.Min or Max"
                )

    for record in _records(claims):
        for name, left, relation, right in record._domain():
            margin = (exact(left) - exact(right)) * (1 if ">" in relation else -1)
            require(margin, "=" not in relation, f"{name} must be {relation} {right}", exact(left))
        if isinstance(record, Mixture | Hyperexponential):
            total = sp.Add(*map(exact, record.weights))
            require(_WEIGHTS_ADD_UP - abs(total - 1), False, "the weights must add up to 1", total)


def _parts(law: Law) -> Iterator[tuple[Expr, Law]]:
    """Weights and laws, of which as few as possible hold the gap."""
    if not holds_gap(law):
        yield sp.S.One, law
    elif isinstance(law, Hyperexponential):
        yield from _parts(Mixture(law.weights, tuple(map(Exponential, law.rates))))
    elif isinstance(law, Mixture):
        for weight, part in zip(probabilities("weights", law.weights), law.laws, strict=True):
            yield from ((weight * share, x) for share, x in _parts(part))
    elif steps := [x for x in map(_as_step, _parameters(law)) if x is not None]:
        parameter, pieces = steps[0]
        for n, (size, _) in enumerate(pieces):
            chosen = sp.Piecewise(*((int(i == n), when) for i, (_, when) in enumerate(pieces)))
            part = law._map(lambda x, size=size: size if x == parameter else x)  # type: ignore[misc]
            yield from ((chosen * share, x) for share, x in _parts(part))
    else:
        yield sp.S.One, law


def _parameters(law: Law) -> list[Expr]:
    return [x for x in law._expressions() if holds_gap(x)]


def _as_step(parameter: Expr) -> tuple[Expr, Sequence[Any]] | None:
    """The parameter and its pieces, if it is constant between the gaps where it jumps."""
    folded = sp.piecewise_fold(parameter.rewrite(sp.Piecewise))
    if isinstance(folded, sp.Piecewise) and not any(holds_gap(size) for size, _ in folded.args):
        return parameter, folded.args
    return None


@dataclass(frozen=True, eq=False)
class _WeightedKernel(KernelForm):
    arrivals: GapArrivals

    def shares(self, gaps: Array) -> Array:
        return np.array([at_gaps(x, gaps) for x in self.arrivals.parts.values()])

    @property
    def corners(self) -> Array:
        return self.arrivals.corners

    @cached_property
    def cuts(self) -> Array:
        return np.append(self.corners, self.gaps._typical * _LADDER)


_LADDER = 2.0 ** np.arange(-30, 30)
"""In typical gaps. On an octave, a rule follows a power or an exponential of any scale."""


class GapArrivals(Renewal):
    independent = False

    @cached_property
    def parts(self) -> dict[Law, Expr]:
        """The law of each kind, and its weight as an expression in the gap."""
        found: dict[Law, Expr] = {}
        for weight, law in _parts(self.claims):
            found[law] = found.get(law, sp.S.Zero) + weight
        return {law: weight for law, weight in found.items() if weight != 0}

    @property
    def separable(self) -> bool:
        return not any(map(holds_gap, self.parts))

    def _variants(self, law: Law) -> tuple[Law, ...]:
        return tuple(self.parts)

    def mix(self, means: Sequence[Mean], number: Callable[[Expr], Any] = real) -> list[Mean]:
        return list(means)

    def moment_given_gap(self, order: int) -> Expr:
        """E[X**order | gap]."""
        return sp.Add(*(weight * law.exact_moment(order) for law, weight in self.parts.items()))

    def claims_at(self, x: float) -> Law:
        """The law of a claim that ends this gap."""
        weights = np.maximum(self.kernel.shares(np.array(x)), 0.0)
        laws = (law.subs({gap: x}) if holds_gap(law) else law for law in self.parts)
        return Mixture(tuple(weights / weights.sum()), tuple(laws))

    @cached_property
    def costs(self) -> tuple[Law, ...]:
        gaps, chances = self.gaps._rule(self.kernel.cuts)
        weights = np.maximum(self.kernel.shares(gaps) @ chances, 0.0)
        spans = np.diff([0, *(_LEVELS[1:] + _LEVELS[:-1]) / 2, 1])
        found: dict[Law, float] = {}
        for law, weight in zip(self.parts, weights, strict=True):
            for x, span in zip(self.gaps.ppf(_LEVELS), spans, strict=True):
                sample = law.subs({gap: x}) if holds_gap(law) else law
                found[sample] = found.get(sample, 0.0) + span * weight / weights.sum()
        return (Mixture(tuple(found.values()), tuple(found)),)

    @property
    def mean_claim(self) -> float:
        if self.separable or real(self.claim._tail_index) <= 1:
            return super().mean_claim
        gaps, chances = self.gaps._rule(self.kernel.cuts)
        return float(at_gaps(self.moment_given_gap(1), gaps[chances > 0]) @ chances[chances > 0])

    def mgf_limit(self, longest: float) -> float:
        gaps = np.minimum(_probes(self.gaps), longest)
        rates = (exact(rate) for law in self.parts for rate in law._decay_rates)
        return min((at_gaps(rate, gaps).min() for rate in rates), default=math.inf)

    def _heaviest(self, longest: float) -> Iterator[tuple[Law, float, float]]:
        """Each part, its least tail index among the gaps that give it weight, and that gap."""
        gaps = np.minimum(_probes(self.gaps), longest)
        for law, shares in zip(self.parts, self.kernel.shares(gaps), strict=True):
            index = np.where(shares > 0, at_gaps(exact(law._tail_index), gaps), math.inf)
            yield law, float(index.min()), float(gaps[index.argmin()])

    def tail_index(self, longest: float) -> float:
        """A claim's moments exist for orders below this, over the gaps up to `longest`."""
        return min(index for _, index, _ in self._heaviest(longest))

    def require_moment(self, order: int, longest: float) -> None:
        for law, index, worst in self._heaviest(longest):
            if index <= order:
                raise DoesNotExistError(
                    f"the moment of order {order} of {law} is infinite at a gap of "
                    f"{worst:.3g}; use a quantile, or cap the claims with Layer"
                )

    @cached_property
    def moves_jumps(self) -> bool:
        gaps = self.gaps.ppf(_LEVELS)
        for part in filter(holds_gap, self.parts):
            laws = [part.subs({gap: x}) for x in gaps]
            if len({(*x._atoms[0], *x._corners) for x in laws}) > 1:
                return not self.gaps._all_atoms
        return False

    @cached_property
    def kernel(self) -> KernelForm:
        if any(weight.has(t) for weight in self.parts.values()):
            raise UnsupportedError(
                "weights that hold the gap cannot hold the date too; put t in the laws instead"
            )
        return _WeightedKernel(self.gaps, self)

    @cached_property
    def corners(self) -> Array:
        """The gaps at which a parameter has a kink or a jump."""
        return corners_of(_parameters(self.claims), gap, self.gaps._typical * _PROBES, _MOST_STAIRS)

    # Weights of the form a + b exp(-rate * gap) tell whether a clock rang during the gap.

    @cached_property
    def _clock(self) -> tuple[Expr, list[Expr], list[Expr]] | None:
        """The rate of that clock, and the weights before it has rung and after."""
        weights = [sp.expand(weight) for weight in self.parts.values()]
        waves = {x for weight in weights for x in weight.atoms(sp.exp) if holds_gap(x)}
        if len(waves) != 1 or not self.separable:
            return None
        wave, silent = waves.pop(), sp.Dummy()
        rate, weights = -wave.args[0] / gap, [x.xreplace({wave: silent}) for x in weights]
        factors = (
            x for y in weights for term in sp.Add.make_args(y) for x in sp.Mul.make_args(term)
        )
        if rate.is_negative or any(x != silent and x.has(gap, t, silent) for x in (rate, *factors)):
            return None
        before, after = ([x.xreplace({silent: n}) for x in weights] for n in (sp.S.One, sp.S.Zero))
        return rate, before, after

    @property
    def states(self) -> int | None:
        size = super().states
        return None if size is None or self._clock is None else 2 * size

    @property
    def markov_needs(self) -> str:
        return "phase-type gaps, and the gap only in mixing weights such as exp(-b * gap)"

    def _markov_form(self) -> MarkovForm:
        single = self.gaps._chain
        assert single is not None and self._clock is not None
        (rate, before, after), size = self._clock, single.size
        moves = single.moves | {(i + size, j + size): x for (i, j), x in single.moves.items()}
        for i in range(size):
            moves[i, i], moves[i, i + size] = moves[i, i] - rate, rate
        exits = tuple(
            tuple(weight * x for weight in pair for x in single.exits[0])
            for pair in zip(before, after, strict=True)
        )
        chain = Chain(single.initial + (sp.S.Zero,) * size, moves, exits)
        return MarkovForm.renewing(self.gaps, chain)

    def _draw_first_cost(
        self, law: Law, marks: Marks, shape: Shape, rng: np.random.Generator, dated: Number
    ) -> Array:
        dates = np.broadcast_to(dated(t) if t in law.free_symbols else 0.0, shape)
        found, left = np.empty(shape), np.ones(shape, dtype=bool)
        chance = rng.random(shape) if len(self.parts) > 1 else np.zeros(shape)
        for n, (part, weight) in enumerate(self.parts.items(), 1):
            chance = chance - at_gaps(weight, marks, dates)
            here = left & (chance < 0) if n < len(self.parts) else left
            if part.free_symbols:
                part = part._varying(lambda x, here=here: at_gaps(x, marks[here], dates[here]))  # type: ignore[misc]
            found[here], left = part._draw(rng, (int(here.sum()),)), left & ~here
        return found
