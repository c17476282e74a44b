"""The atoms of a random number of claims, from the chance of each number."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from renewalsum.model._base import Array, Complexes, Indices
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import common_step

from .atoms import MOMENTS, NEGLIGIBLE, Atoms, Search, padded, pooled, series_product

_MOST_COUNTS = 400
"""Sums are listed for at most this many different numbers of claims."""
FEW_LOST = 1e-9
"""A list that lacks less mass than this leaves a series little to follow."""
_SMALL_TABLE = 2000
"""Of the chances of several counts. A larger one is worth sizing first."""
_PRODUCTS_PER_PAIR = 100
"""On a lattice, so many products take as long as one pair of atoms."""


class Counts(NamedTuple):
    """The chance of each number of claims at atoms and none elsewhere, with an axis for each law."""

    chances: Array
    error: float


def _of_one_count(
    pgf: Callable[[Complexes], Complexes], count: int, axis: int, marks: Complexes
) -> Complexes:
    return pgf(np.where(np.arange(count)[:, None] == axis, marks, 1))


def counts_from(
    pgf: Callable[[Complexes], Complexes], means: Sequence[float], noise: float, most: int
) -> Counts | None:
    """The coefficients of a generating function, or None if they number more than `most`.

    `pgf` takes a row for each variable, and its values have the relative error `noise`.
    """
    sizes = [fft.next_fast_len(math.ceil(1.3 * (x + 8 * math.sqrt(x)) + 12)) for x in means]
    if len(means) > 1 and math.prod(sizes) > _SMALL_TABLE:
        # Each count's own law costs little, and shows how far the table must reach.
        for axis, mean in enumerate(means):
            own = counts_from(partial(_of_one_count, pgf, len(means), axis), [mean], noise, most)
            if own is None:
                return None
            last = int(np.flatnonzero(own.chances).max(initial=0))
            sizes[axis] = fft.next_fast_len(math.ceil(1.25 * last) + 6)
    while math.prod(sizes) <= most:
        turns = [np.arange(size) / size for size in sizes]
        turns[-1] = turns[-1][: sizes[-1] // 2 + 1]
        marks = np.exp(-2j * np.pi * np.array(np.meshgrid(*turns, indexing="ij")))
        values = pgf(marks.reshape(len(sizes), -1)).reshape(marks.shape[1:])
        chances = fft.irfftn(values, sizes)
        error = (noise + 2 * EPSILON) * float(np.abs(values).mean())
        ends = [np.moveaxis(chances, n, 0)[-size // 8 :].max() for n, size in enumerate(sizes)]
        if max(ends) <= error:
            return Counts(np.where(chances > error, chances, 0.0), error)
        sizes = [size * (2 if end > error else 1) for size, end in zip(sizes, ends, strict=True)]
    return None


def heaviest_sums(claim: Atoms, most: int) -> Array:
    """The mode of the multinomial law of the atoms that n claims take, for n from 0 to `most`."""
    repeats = np.ceil(most * claim.masses / claim.masses.sum()).astype(int) + 1
    ranks = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats) + 1
    gains = np.sort(np.log(np.repeat(claim.masses, repeats) / ranks))[::-1][:most]
    return np.exp(np.append(0.0, np.cumsum(gains)) + special.gammaln(np.arange(most + 1) + 1))


Finish = Callable[[Atoms, Indices], Atoms]
"""Applied to sums of claims, given the number of claims in each."""


def compounded(
    counts: Counts, claims: Sequence[Atoms], search: Search, finish: Finish = lambda x, _: x
) -> Atoms:
    """The atoms of a random sum. Each of `claims` has a total mass of 1, and none of it at zero."""
    found = _compounded(counts.chances, claims, search, finish)
    return replace(
        found, lost=found.lost + 4 * counts.error, hidden=max(found.hidden, counts.error)
    )


def _compounded(table: Array, claims: Sequence[Atoms], search: Search, finish: Finish) -> Atoms:
    claim, *others = claims
    smallest = float((claim.points - claim.radii).min())
    table = table[: int(min(search.top / smallest + 1, len(table)))]
    chances = table.reshape(len(table), -1).sum(axis=1)
    numbers = np.flatnonzero(chances)
    if not numbers.size:
        return Atoms.zero(0.0)
    if len(claim) == 1 and not others:
        return finish(_multiples(claim, numbers, chances[numbers]), numbers)
    first, last = int(numbers[0]), int(numbers[-1])
    heaviest = chances[: last + 1] * heaviest_sums(claim, last)
    if last - first > _MOST_COUNTS or heaviest.max() < NEGLIGIBLE:
        return Atoms.zero(table.flat[0], float(chances.sum()), float(heaviest[1:].max()))
    each, claim = search.shared(last - first + 1), claim.up_to(search.top)
    later, parts = np.cumsum(chances[::-1])[::-1], list[Atoms]()
    total = claim.times(first, each)
    for n in range(first, last + 1):
        if total.lost > 10 * total.masses.sum() and total.lost > 0.5:  # the rest is dust
            dust = min(heaviest[n:].max(), n * total.heaviest * chances[n:].max())
            parts.append(Atoms.zero(0.0, float(later[n]), float(dust)))
            break
        if chances[n]:
            part = finish(total, np.array([n])).weighted(chances[n])
            part = replace(part, hidden=min(n * part.hidden, heaviest[n]))
            if others:
                part = part.plus(_compounded(table[n] / chances[n], others, each, finish), each)
            parts.append(part)
        if n < last:
            own = search.shared(round(later[first + 1 :].sum() / later[n + 1]))
            total = total.plus(claim, own, NEGLIGIBLE / later[n + 1])
    return pooled(parts)


def on_lattice(counts: Counts, claim: Atoms, search: Search) -> Atoms | None:
    """The atoms of a random sum by one FFT, if the claims lie on a lattice that is coarse enough."""
    numbers, step = np.flatnonzero(counts.chances), common_step(claim.points)
    if counts.chances.ndim > 1 or claim.has_clusters or not (step and numbers.size):
        return None
    first, last, ticks = int(numbers[0]), int(numbers[-1]), np.rint(claim.points / step)
    # By Bernstein's inequality, so many claims pass this too rarely to show.
    reach = last * claim.masses @ ticks + 10 * math.sqrt(last * claim.masses @ ticks**2)
    cells = min(reach + 30 * ticks[-1], last * ticks[-1]) + 1
    if cells * (1 + (last - first) / _PRODUCTS_PER_PAIR) > search.pairs:
        return None
    size = fft.next_fast_len(int(cells), real=True)
    one = fft.rfft(np.bincount(ticks.astype(int), claim.masses), size)
    values = np.polyval(counts.chances[first : last + 1][::-1], one) * one**first
    masses, noise = fft.irfft(values, size), 4 * EPSILON * last * float(np.abs(values).mean())
    lost = float(np.abs(masses[masses <= noise]).sum()) + 4 * counts.error
    points = step * np.arange(size, dtype=float)
    return Atoms.at(points, masses * (masses > noise), lost, noise).up_to(search.top)


def _multiples(claim: Atoms, numbers: Indices, chances: Array) -> Atoms:
    """The sums of a claim that has one atom or one cluster."""
    moments = chances[:, None]
    if claim.has_clusters:
        moments, power = padded(moments, MOMENTS), claim.moments
        for bit in range(int(numbers[-1]).bit_length()):
            rows = (numbers >> bit) % 2 == 1
            moments[rows] = series_product(moments[rows], power)
            power = series_product(power, power)
        moments /= np.vander(np.maximum(numbers, 1.0), MOMENTS, increasing=True)
    shaped = chances * claim.shaped[0] ** numbers
    return Atoms(numbers * claim.points[0], numbers * claim.radii[0], moments, shaped)
