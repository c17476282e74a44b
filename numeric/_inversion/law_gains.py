"""A claim's transform along a vertical line, from its law's quadrature rule if it has no formula."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.model import Law, Mixture
from renewalsum.model._base import (
    NODES,
    Array,
    Complexes,
    Mask,
    Reals,
    composite,
    finite,
    gauss,
    rough_panels,
)
from renewalsum.numeric._renewal import UNSEEN_GAIN

from .fourier import RADIANS, Line, Work, damped, gains_of

_MOST_KEPT = 2**21
_MANY_CELLS = 600
"""With more, the cells that no edge of the law cuts are quicker to sum by plain FFTs."""
_MOST_CORNERS, _MOST_HALVINGS = 4, 2
"""Of a rule that several discounts share. With more, a rule for each is as quick."""
_SAME_MASS = 2e-14
"""If the density misses more of its rule's mass in those cells, it is too noisy to stand in."""


class Rule(NamedTuple):
    amounts: Array
    weights: Array
    rest: Complexes | float = 0.0
    """The gain of what these leave out."""


def last_amount(law: Law, line: Line, discount: float) -> float:
    """Where the tail is negligible beside the gain, or under a tilt beside a period's chance."""
    edges, tails = law._edges, law._edge_log_tails
    if line.damping > 0:
        seen = max(law._least_gain(line.damping * discount), 1e-25)
    else:
        seen = max(law.sf(line.period), 1e-10)
    line = line.scaled(discount)
    spent = tails - line.damping * edges < math.log(UNSEEN_GAIN * seen)
    return min(
        edges[np.argmax(spent) if spent.any() else -1], line.reach, line.periods * line.period
    )


def plain_rule(law: Law, line: Line, cuts: Array, upper: float) -> Rule:
    """Of the continuous part. All that lies beyond `upper` is one last node."""
    (amounts, weights), (points, masses) = law._rule(cuts, upper), law._atoms
    smooth = len(amounts) - np.count_nonzero(points <= upper)
    beyond = max(law.sf(upper) - masses[points > upper].sum(), 0.0)
    return _ended(amounts[:smooth], weights[:smooth], line, upper, beyond)


def _ended(amounts: Array, weights: Array, line: Line, upper: float, beyond: Reals) -> Rule:
    """With one last node for the mass `beyond`.

    Under a tilt the rule has ended where the tail no longer shows. What a survival function gives
    there may be rounding alone, which the tilt would magnify.
    """
    if line.damping < 0:
        return Rule(amounts, weights)
    last = line.reach if line.damping else upper
    return Rule(np.append(amounts, last), np.concatenate([weights, np.array([beyond])]))


def smooth_rule(law: Law, line: Line, work: Work, discount: float = 1.0) -> Rule:
    """For the transform of a law's continuous part, as far out as it matters.

    It is for the claims at this `discount`, beside others that have none.
    """
    if not law._edges.size:
        return Rule(np.empty(0), np.empty(0))
    upper, line = float(last_amount(law, line, discount)), line.scaled(discount)
    width = RADIANS / line.furthest
    if upper > _most_cells(line) * width and (found := _by_cells(law, line, upper, work)):
        return found
    return plain_rule(law, line, np.arange(0, upper, width), upper)


def shared_rule(law: Law, line: Line, discounts: Array) -> Rule | None:
    """As `smooth_rule` at each discount, but on one set of present values, with a column of weights
    for each. There is none if that would take many more nodes."""
    ends = float(discounts.min()), float(discounts.max())
    upper, width = max(x * last_amount(law, line, x) for x in ends), RADIANS / line.furthest
    if len(law._corners) > _MOST_CORNERS or upper > _most_cells(line) * width:
        return None
    own, moved = law._edges * math.sqrt(math.prod(ends)), np.outer(law._corners, discounts).ravel()
    edges = np.concatenate([own, moved, np.arange(0, upper, width)])
    edges = np.union1d(edges[edges < upper], upper)
    for _ in range(_MOST_HALVINGS + 1):
        weights = law._weighted(edges / discounts[:, None], NODES)[1]
        if not (rough := rough_panels(weights, edges)).any():
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    else:
        return None
    beyond = np.maximum(law._continuous_mass(upper / discounts, np.array(math.inf)), 0)
    lost = weights.sum(axis=(1, 2)) + beyond + law._atoms[1].sum() - 1
    if not np.abs(lost).max() <= _SAME_MASS:
        return None
    columns = weights.reshape(len(discounts), -1).T
    return _ended(composite(edges)[0].ravel(), columns, line, upper, beyond)


def _most_cells(line: Line) -> float:
    return max(_MANY_CELLS, (line.stop - line.first) / NODES)


def _by_cells(law: Law, line: Line, upper: float, work: Work) -> Rule | None:
    """The period is cut into equal cells, and the rule is kept only for those that hold an edge."""
    size = fft.next_fast_len(math.ceil(line.furthest * line.period / RADIANS))
    width, edges = line.period / size, np.append(law._edges[law._edges < upper], upper)
    cut = np.unique((edges / width).astype(int))
    whole = np.arange(cut[-1] + 1) > cut[0]
    whole[cut] = False
    amounts, weights, _ = plain_rule(law, line, width * np.append(cut, cut + 1), upper)
    replaced = whole[np.minimum(amounts / width, cut[-1]).astype(int)]
    mass, values = _over_cells(law, line, whole, size)
    if not abs(mass - weights[replaced].sum()) <= _SAME_MASS * mass:
        return None
    work.done += 0.5 * NODES * np.count_nonzero(whole)
    return Rule(amounts[~replaced], weights[~replaced], values - mass)


def _waves(rate: complex, line: Line) -> Complexes:
    """exp(rate * k) along a line, as the products of two short tables."""
    count = line.stop - line.first
    stride = math.isqrt(count) + 1
    coarse, fine = np.arange(line.first, line.stop, stride), np.arange(stride)
    return np.outer(np.exp(rate * coarse), np.exp(rate * fine)).ravel()[:count]


@np.errstate(all="ignore")
def _over_cells(law: Law, line: Line, chosen: Mask, size: int) -> tuple[float, Complexes]:
    """The mass and the transform of the density on some cells, of which `size` make a period.

    The same Gauss node of each cell lies on an even grid.
    """
    cells, width, k = np.flatnonzero(chosen), line.period / size, np.arange(line.first, line.stop)
    mass, found, folded, wrapped = 0.0, np.zeros(len(k), dtype=complex), cells % size, k % size
    for node, weight in zip(*gauss(NODES), strict=True):
        amounts = (cells + node) * width
        masses = finite(law._pdf(amounts)) * (weight * width)
        sums = fft.fft(np.bincount(folded, damped(masses, amounts, line), size))
        found += sums[wrapped] * _waves(-2j * np.pi * node / size, line)
        mass += masses.sum()
    return mass, found


def law_gain(law: Law, line: Line, work: Work) -> Complexes:
    """E exp(-s X) - 1."""
    if (law, line) not in work.gains:
        if len(work.gains) * (line.stop - line.first) > _MOST_KEPT:
            work.gains.clear()
        work.gains[law, line] = _gain(law, line, work)
    return work.gains[law, line]


def _gain(law: Law, line: Line, work: Work) -> Complexes:
    """The atoms, and all the parts of a mixture that have no formula, share one FFT."""
    found, rules = np.zeros(line.stop - line.first, dtype=complex), []
    for weight, part in parts_of(law):
        known = None if part._atoms[0].size else part._log_laplace(line.points)
        if known is None:
            rule = smooth_rule(part, line, work)
            rules += [np.array(x) * [[1], [weight]] for x in (rule[:2], part._atoms)]
            found += weight * rule.rest
        else:
            found += weight * special.expm1(known)
            work.done += 0.1 * len(found)
    if rules:
        amounts, weights = np.hstack(rules)
        found += gains_of(amounts, weights[:, None], line, work)[0]
    return found


def parts_of(law: Law) -> list[tuple[float, Law]]:
    """The laws of a mixture with their weights, or else the law itself."""
    if not isinstance(law, Mixture) or law._all_atoms:
        return [(1.0, law)]
    return law._pooled
