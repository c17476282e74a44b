"""Breaks equations into lines that fit a page or a terminal, naming the pieces that do not."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, nodes, tidy
from renewalsum.model._base import PADDED, Expr, pieces, substitute, symbols_of

from . import printers
from .symbols import Reserved
from .widths import points

_SMALLEST_NAMED_SUM, _SMALLEST_NAMED_PRODUCT = 12, 41
"""In nodes. A smaller piece is easier to read twice than to look up under a name."""
_SMALLEST_SPLIT_SUM = 9
"""In nodes. Naming a smaller sum shortens a line less than naming half of a product."""
_MOST_NODES_IN_A_LINE = 260
"""No line holds more, so a larger term need not be printed to see that it does not fit."""
_MOST_COUNTED_NODES = 2000
"""Pieces beyond this size are all simply large."""
_MOST_ORDERED_NODES = 300
"""SymPy's ordering of terms is slow for larger sums, which nobody reads in order."""
_MOST_DIGITS = 24
"""A fraction with more digits would not fit a line, and is shown as a decimal."""
_MOST_CLEARED, _MOST_CLEARED_NODES, _MOST_CLEARED_SYMBOLS = 200, 70, 3
"""How many sums are put over one denominator, and how large they may be: factoring is slow."""
_DEFINITION_NODES = 15
"""What the definition of an annuity with several forces adds. That with one is familiar."""
_WIDEST_JOIN = " + 88"
"""The room that is kept for a sign, and for a name whose number has two digits."""
_LEAST_SHARE = 0.6
"""A bracket is opened across lines only if its factor leaves this much of a line."""
_CLEARING_SLACK = 3
"""One fraction reads better than several, even if it is this many nodes longer."""


class Medium(NamedTuple):
    show: Callable[[Expr], str]
    measure: Callable[[str], float]
    width: float
    indent: str
    where: str
    also: str
    folds: int
    """How many lines one term may take before its pieces are named."""
    is_latex: bool
    brackets: Sequence[tuple[str, str]]
    """Those that can stay open across lines, from the outside in."""


class Row(NamedTuple):
    left: str
    right: Expr
    relation: str = " = "


PAGE = Medium(
    printers.latex,
    points,
    345,
    r"\quad {}",
    r"\text{where}\quad ",
    r"\phantom{\text{where}}\quad ",
    1,
    True,
    [(r"\Bigl[", r"\Bigr]"), (r"\Bigl(", r"\Bigr)")],
)
"""345 points is the text width of LaTeX's article class, which is narrower than most journals'."""
NOTEBOOK = PAGE._replace(width=460)
TERMINAL = Medium(printers.text, len, 88, "    ", "where ", "      ", 2, False, [("(", ")")] * 2)


def lines(
    equations: Sequence[Row],
    names: Mapping[Expr, Expr],
    medium: Medium,
    taken: Iterable[Expr] = (),
) -> list[str]:
    """The lines of each equation, followed by what each name stands for.

    No name looks like a symbol of the equations, or like one of `taken`.
    """
    return list(_Layout(equations, names, medium, taken).lines())


def printed_size(body: Expr, names: Mapping[Expr, Expr]) -> int:
    """About how many nodes the lines will hold, given that large repeated pieces are named."""
    sizes: dict[Expr, int] = {}
    named = 0
    everything = sp.Tuple(body, *names.values())
    parts = pieces(everything)
    uses = Counter(arg for part in parts for arg in part.args)
    for part in parts:
        sizes[part] = 1 + sum(sizes.get(arg, 1) for arg in part.args)
        if uses[part] > 1 and _is_worth_a_name(part, sizes[part]):
            named += sizes[part]
            sizes[part] = 1
    several = any(isinstance(x, AnnuityCertain) and len(x.rates) > 1 for x in parts)
    return sizes[everything] + named + several * _DEFINITION_NODES


def _is_worth_a_name(piece: Expr, size: int) -> bool:
    if piece.is_Add:
        return size >= _SMALLEST_NAMED_SUM
    return bool(piece.is_Mul) and size >= _SMALLEST_NAMED_PRODUCT


class _Layout:
    def __init__(
        self,
        equations: Sequence[Row],
        names: Mapping[Expr, Expr],
        medium: Medium,
        taken: Iterable[Expr],
    ) -> None:
        self.medium = medium
        everything = sp.Tuple(*(row.right for row in equations), *names.values())
        parts = pieces(everything)
        self.bound = {x for part in parts for x in getattr(part, "bound_symbols", ())}
        taken = [*taken, sp.Symbol("i")] if sp.I in parts else taken
        self.reserved = Reserved([*taken, *(x for x in parts if x.is_Symbol and not x.is_Dummy)])
        # A user's own p or rho keeps its name, and ours gives way.
        table = self.reserved.apart(x for x in parts if x.is_Dummy and x not in self.bound)
        table |= self.reserved.apart((x for x in parts if x.is_Dummy and x in self.bound), True)
        table |= {
            x: sp.Float(x, _MOST_DIGITS)
            for x in parts
            if x.is_Rational and max(abs(x.p), x.q) > 10**_MOST_DIGITS
        }
        table |= {x: sp.Float(x, 15) for x in parts if x.is_Float and len(str(x)) >= PADDED}
        self.bound |= {table[x] for x in self.bound if x in table}
        self.meanings = {
            table.get(x, x): substitute(meaning, table) for x, meaning in names.items()
        }
        self.unlabelled: set[Expr] = set()
        self.labels: dict[Expr, Expr] = {}
        self.numbers = (n for n in itertools.count(1) if sp.Symbol(f"c_{n}") not in self.reserved)
        self.annuities: list[Expr] = []
        rights = self._name_repeats([cleared(substitute(row.right, table)) for row in equations])
        self.equations = [
            row._replace(right=right) for row, right in zip(equations, rights, strict=True)
        ]

    def _name(self, piece: Expr) -> Expr:
        """A placeholder for the piece, which gets its number when it is first printed."""
        for name in self.unlabelled:
            if self.meanings[name] == piece:
                return name
        variables = sorted(symbols_of(piece) & self.bound, key=str)
        stem = f"c_{'8' * len(str(len(self.meanings)))}"
        name = (
            sp.Function(stem, piece=len(self.meanings))(*variables) if variables else sp.Dummy(stem)
        )
        self.meanings[name] = piece
        self.unlabelled.add(name)
        return name

    def _name_repeats(self, rights: list[Expr]) -> list[Expr]:
        parts = pieces(sp.Tuple(*rights))
        uses = Counter(arg for part in parts for arg in part.args)
        for part in parts:  # the base of a shared power is as shared as the power
            if part.is_Pow:
                uses[part.base] += uses[part] - 1
        done: dict[Expr, Expr] = {}
        for part in parts:
            new = substitute(part, {arg: done[arg] for arg in part.args if arg in done})
            worth = uses[part] > 1 and _is_worth_a_name(new, nodes(new, _SMALLEST_NAMED_PRODUCT))
            done[part] = self._name(new) if worth and not new.has(sp.Derivative) else new
        return [done[right] for right in rights]

    def lines(self) -> Iterator[str]:
        queue: list[Expr] = []
        for row in self.equations:
            yield from self._equation(row, queue)
        for index, _ in enumerate(queue):  # The queue grows as it is printed.
            queue[index:] = sorted(queue[index:], key=self._place)
            name = queue[index]
            left = self.medium.show(self.labels.get(name, name))
            lead = self.medium.also if index else self.medium.where
            yield from self._equation(Row(lead + left, self.meanings[name]), queue)
        for index, line in enumerate(self._annuity_definitions(), len(queue)):
            yield (self.medium.also if index else self.medium.where) + line

    def _place(self, name: Expr) -> tuple[bool, str, int]:
        """The pieces that were named here come first, and p_2 comes before p_10."""
        stem, _, index = self.labels.get(name, name).name.partition("_")
        return name not in self.labels, stem, int(index) if index.isdigit() else 0

    def _annuity_definitions(self) -> Iterator[str]:
        """What the annuity with one force is, and if any has several, what that is."""
        if not self.annuities:
            return
        terms = {x.term for x in self.annuities}
        term = terms.pop()
        if terms or not term.is_Symbol:
            term = self.reserved.spare("h", "T", "w")
        rate = self.reserved.spare("r", "nu", "beta", indexed=True)
        time, count = self.reserved.spare("t", "x", "y"), self.reserved.spare("k", "n", "j")
        h, r, t, k = map(self.medium.show, (term, rate, time, count))
        if self.medium.is_latex:
            yield (
                rf"\bar{{a}}_{{{h}}}({r}) = \int_0^{{{h}}} e^{{-{r} {t}}}\, \mathrm{{d}}{t}"
                + rf" = (1 - e^{{-{r} {h}}}) / {r}"
            )
            several = (
                rf"\bar{{a}}_{{{h}}}({r}_1, \dots, {r}_{{{k}}}) = \int_0^{{{h}}} e^{{-{r}_1 {t}}}\, "
                rf"\bar{{a}}_{{{h} - {t}}}({r}_2, \dots, {r}_{{{k}}})\, \mathrm{{d}}{t}"
            )
        else:
            yield f"abar_{h}({r}) = Integral(exp(-{r}*{t}), ({t}, 0, {h})) = (1 - exp(-{r}*{h}))/{r}"
            several = (
                f"abar_{h}({r}_1, {r}_2, ...) = "
                f"Integral(exp(-{r}_1*{t})*abar_({h} - {t})({r}_2, ...), ({t}, 0, {h}))"
            )
        if any(len(x.rates) > 1 for x in self.annuities):
            yield several

    def _equation(self, row: Row, queue: list[Expr]) -> Iterator[str]:
        medium, (left, right, relation) = self.medium, row
        if not isinstance(right, sp.Expr) or right.is_Matrix:
            self._label(right, queue)
            yield left + relation + medium.show(right)
            return
        defining = left.startswith((medium.where, medium.also))
        indent = medium.also * defining + medium.indent
        room = medium.width - medium.measure(indent + _WIDEST_JOIN)
        first_room = medium.width - medium.measure(left + _WIDEST_JOIN) if defining else room
        line, level = left, 0
        for index, (depth, shown) in enumerate(self._chunks(right, min(first_room, room), queue)):
            if index == 0:
                shown = relation + shown
            elif shown.startswith("-"):
                shown = " - " + shown[1:].strip()
            else:
                shown = " + " + shown
            is_full = medium.measure(line + shown) > medium.width and (index or not defining)
            if is_full or depth < level:  # What follows a broken bracket starts its own line.
                yield line
                line, level = indent + medium.indent * depth, depth
            line += shown
            if medium.folds > 1:
                *full, line = _folded(line, int(medium.width), indent + medium.indent * (depth + 1))
                yield from full
        yield line

    def _chunks(
        self, expr: Expr, room: float, queue: list[Expr], depth: int = 0
    ) -> Iterator[tuple[int, str]]:
        """The terms of a sum, between which a line may break, each with its depth in brackets."""
        medium = self.medium
        for term in ordered_terms(expr):
            factor, bracket = _bracketed(term)
            if bracket is not None and depth < len(medium.brackets) and not self._fits(term, room):
                opening, closing = medium.brackets[depth]
                lead = _lead(medium, factor) + opening
                if (
                    left := room - max(medium.measure(x + closing) for x in (lead, medium.indent))
                ) > _LEAST_SHARE * room:
                    lead = _lead(medium, self._label(factor, queue)) + opening
                    inner = list(self._chunks(bracket, left, queue, depth + 1))
                    inner[0] = depth, lead + inner[0][1]
                    inner[-1] = inner[-1][0], inner[-1][1] + closing
                    yield from inner
                    continue
            yield depth, medium.show(self._label(self._fit(term, room), queue)).strip()

    def _fits(self, term: Expr, room: float) -> bool:
        if nodes(term, _MOST_NODES_IN_A_LINE) > _MOST_NODES_IN_A_LINE:
            return False
        return self.medium.measure(self.medium.show(term)) <= room

    def _label(self, term: Expr, queue: list[Expr]) -> Expr:
        parts = pieces(term)
        self.annuities += [x for x in parts if isinstance(x, AnnuityCertain)]
        found = [x for x in parts if x in self.meanings]
        for name in found:
            if name not in queue:
                queue.append(name)
                if name in self.unlabelled:
                    label = f"c_{next(self.numbers)}"
                    self.labels[name] = (
                        sp.Function(label)(*name.args) if name.args else sp.Symbol(label)
                    )
        return substitute(term, {x: self.labels[x] for x in found if x in self.labels})

    def _fit(self, term: Expr, room: float) -> Expr:
        """The term, with its largest pieces named until it fits on a line of its own."""
        while not self._fits(term, room * self.medium.folds):
            piece, shorter = self._largest(term)
            if piece is None:
                break
            term = shorter(self._name(piece))
        return term

    def _largest(self, term: Expr) -> tuple[Expr | None, Callable[[Expr], Expr]]:
        """The largest sum inside the term, or failing that half of its largest product."""
        parts = [x for x in pieces(term) if x not in self.meanings]
        size = {x: nodes(x, _MOST_COUNTED_NODES) for x in parts if x.is_Add or x.is_Mul}
        sums = [x for x in size if x.is_Add and x != term and 4 * size[x] > size.get(term, 0)]
        products = [x for x in size if x.is_Mul and len(x.args) > 2 + x.args[0].is_Number]
        if sums and (
            size[best := max(sums, key=size.__getitem__)] >= _SMALLEST_SPLIT_SUM or not products
        ):
            return best, lambda name: substitute(term, {best: name})
        if not products:
            return None, lambda name: term
        product = max(products, key=size.__getitem__)
        factors = sorted(
            product.args,
            key=lambda x: (
                isinstance(x, sp.exp | sp.Derivative | AnnuityCertain),
                -nodes(x, _MOST_COUNTED_NODES),
            ),
        )
        half = (
            1
            if 2 * nodes(factors[0], _MOST_COUNTED_NODES) > size[product]
            else (len(factors) + 1) // 2
        )
        return sp.Mul(*factors[:half]), lambda name: substitute(
            term, {product: sp.Mul(name, *factors[half:])}
        )


def _bracketed(term: Expr) -> tuple[Expr, Expr | None]:
    """The term as a factor times its longest sum, if it has a sum among its factors."""
    sums = [x for x in sp.Mul.make_args(term) if x.is_Add]
    if not sums:
        return term, None
    longest = max(sums, key=lambda x: nodes(x, _MOST_COUNTED_NODES))
    return sp.Mul(*(x for x in sp.Mul.make_args(term) if x != longest)), longest


def _lead(medium: Medium, factor: Expr) -> str:
    """A factor as it stands before a bracket."""
    if factor in (1, -1):
        return "" if factor == 1 else "-"
    shown = medium.show(factor).strip()
    if medium.is_latex:
        return rf"\left({shown}\right) " if factor.is_Add else f"{shown} "
    return f"({shown})*" if factor.is_Add else f"{shown}*"


def _folded(line: str, width: int, indent: str) -> Iterator[str]:
    """A long line of text, broken before the operators that are least deep in brackets."""
    while len(line) > width:
        breaks = [x.start() for x in re.finditer(r"(?<!\*)\*(?!\*)|/| [-+] |(?<=,) ", line[:width])]
        breaks = [x for x in breaks if x > max(len(indent), width // 3)]
        if not breaks:
            break
        cut = min(reversed(breaks), key=partial(_badness, line))
        yield line[:cut]
        line = indent + line[cut:].lstrip()
    yield line


def _badness(line: str, cut: int) -> tuple[int, bool, bool]:
    """Of the places that are equally deep, a comma is the best, and a product the worst."""
    before = line[:cut]
    return before.count("(") - before.count(")"), line[cut] in "*/", not before.endswith(", ")


def cleared(expr: Expr) -> Expr:
    """The expression with each short sum of fractions over one denominator, if that is shorter."""
    done: dict[Expr, Expr] = {}
    budget = _MOST_CLEARED
    for part in pieces(expr):
        new = substitute(part, {arg: done[arg] for arg in part.args if arg in done})
        small = new.is_Add and nodes(new, _MOST_CLEARED_NODES) <= _MOST_CLEARED_NODES
        if budget and small and len(new.free_symbols) <= _MOST_CLEARED_SYMBOLS:
            fractions = any(sp.fraction(term)[1].free_symbols for term in new.args)
            if fractions and not new.atoms(sp.Function):
                new = tidy(new, slack=_CLEARING_SLACK)
                budget -= 1
        done[part] = new
    return done[expr]


def ordered_terms(expr: Expr) -> Iterable[Expr]:
    """The terms of a sum, one for each exponential: first those without, then the slowest."""
    groups: dict[Expr, list[Expr]] = defaultdict(list)
    for term in sp.Add.make_args(expr):
        waves, rest = sp.sift(sp.Mul.make_args(term), lambda x: isinstance(x, sp.exp), binary=True)
        groups[sp.Mul(*waves)].append(sp.Mul(*rest) if waves else term)
    plain = groups.pop(sp.S.One, [])
    if plain and sum(nodes(x, _MOST_ORDERED_NODES) for x in plain) < _MOST_ORDERED_NODES:
        plain = sorted(sp.Add(*plain).as_ordered_terms(), key=_forces)
        plain = printers.positive_first(plain)
    yield from plain
    for wave in sorted(groups, key=lambda x: (nodes(x, _MOST_ORDERED_NODES), printers.text(x))):
        yield sp.Add(*groups[wave]) * wave


def _forces(term: Expr) -> int:
    """How many forces the annuities of a term hold. The terms of fewer claims come first."""
    return sum(len(x.rates) for x in pieces(term) if isinstance(x, AnnuityCertain))
