"""Looking a theorem up, and specialising it to a model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from renewalsum.derive._formulas import (
    Equations,
    Passage,
    Section,
    Step,
    equation,
    kept_apart,
    on_both_sides,
    signed,
    within_budget,
)
from renewalsum.derive._printing import functions_apart, layout, prose, sentence, with_functions
from renewalsum.derive._printing import notation as N
from renewalsum.model import (
    DoesNotExistError,
    Law,
    Model,
    NoClosedFormError,
    ParameterError,
    UnsupportedError,
)
from renewalsum.model._base import (
    Bound,
    Expr,
    needs_numbers,
    real,
    substitute,
    suggest,
    whole,
)
from renewalsum.model._processes import renewal
from renewalsum.model._risks import Risk, Subject

from . import of_arrivals, of_delay, of_moments, of_poisson, of_ruin, of_totals, of_trend
from .hypotheses import BREACHES, FINITE_MOMENTS, NET_PROFIT, POSITIVE_FORCE, Hypothesis
from .integrals import bounded
from .specialising import parameters, sorted_out, specialised, stand_ins, with_moments
from .statements import STATEMENTS, applied, proof_of, stated, written_out

_CHAPTERS = [
    x.__name__
    for x in (of_arrivals, of_moments, of_ruin, of_totals, of_poisson, of_trend, of_delay)
]
"""Importing these registers their statements. They are listed in this order."""
for _number, _key in {"H1": "arrival times", "H2": "2.2", "T4": "finite ruin"}.items():
    STATEMENTS[_number] = STATEMENTS[_key]

_MOST_SUGGESTED = 5


class Theorem(Equations):
    """A theorem of the catalogue, in general form or specialised to a model.

    It has a `title`, its `hypotheses`, its statement in `equations`, its `source`, and the steps of
    its `proof`. `print` shows the statement, and `in_full` all of it.

    >>> print(theorem("renewal transform").hypotheses)
    (renewal) the gaps are positive, independent and identically distributed.
    (gap density) the gaps have a density.
    (no trend) the gaps are measured in calendar time.
    """

    def __init__(self, key: str, equations: Sequence[Expr], model: Subject | None = None) -> None:
        super().__init__(equations)
        self.key, self.model = key, model
        self.source: str = STATEMENTS[key].source
        self._general = tuple(equations)
        """The equations with their indices fixed, before the model is put in."""

    @property
    def _users(self) -> frozenset[Expr]:
        return self.model.free_symbols if self.model else frozenset()

    @cached_property
    def _symbols(self) -> frozenset[Expr]:
        return self.free_symbols | self._users

    @cached_property
    def _shared(self) -> set[str]:
        """The names that the model gives to the same things as the theorem does."""
        given = parameters(self.model) if self.model else {}
        return {ours.name for ours, theirs in given.items() if str(theirs) == ours.name}

    @cached_property
    def _renamed(self) -> dict[str, str]:
        """What our letters are called here, where the model has symbols like them."""
        general = [*stated(self.key), *(x for step in proof_of(self.key) for x in step.equations)]
        table = stand_ins(general, self._users) | functions_apart(general, self._users)
        return {old.name: new.name for old, new in table.items() if old.name not in self._shared}

    @cached_property
    def title(self) -> str:
        return prose(STATEMENTS[self.key].title, self._renamed)

    @cached_property
    def hypotheses(self) -> Passage[Hypothesis]:
        """What the theorem assumes. Each has a `name` and a `text`."""
        assumed = STATEMENTS[self.key].hypotheses
        return Passage(x._replace(text=prose(x.text, self._renamed)) for x in assumed)

    @cached_property
    def proof(self) -> Passage[Step]:
        """The steps of the proof of the general statement."""
        steps = (x._replace(text=prose(x.text, self._renamed)) for x in proof_of(self.key))
        return kept_apart(steps, self._users, self._shared)

    @cached_property
    def steps(self) -> Passage[Step]:
        """The title, the general statement if this one is specialised, and then the proof."""
        opening = Step(sentence("{}.", self.title), stated(self.key) if self.model else ())
        return Passage((*kept_apart([opening], self._users, self._shared), *self.proof))

    def in_full(self) -> Passage[Section]:
        """The hypotheses, the statement, the proof and the source, to print or to typeset."""
        statement = [self.steps[0]._replace(equations=self.steps[0].equations or self.equations)]
        if self.model is not None:
            table = functions_apart(self.equations, self._users)
            special = tuple(with_functions(x, table) for x in self.equations)
            statement.append(Step(sentence("For {}, this reads:", _subject(self.model)), special))
        sections = [
            Section("Hypotheses", self.hypotheses),
            Section("Statement", Passage(statement)),
            Section("Proof", self.proof),
            Section("Source", Passage([Step(prose(f"{self.source}."))])),
        ]
        return Passage(sections)

    def _document(self, medium: layout.Medium) -> list[str]:
        return self.in_full()._typeset(medium)

    def specialise(self, model: Subject, **indices: int) -> Theorem:
        """The theorem with the model's density, renewal function, moments and interest put in.

        Keywords fix its indices, as in `specialise(model, n=3)`. A function that has no closed
        form for this model stays abstract. Where the model has a symbol that looks like one of the
        theorem's, the theorem's gives way: the age becomes a_0. A model that breaks a hypothesis
        is refused, with the name of that hypothesis.
        """
        known = {str(x): x for y in self._general for x in y.free_symbols if x.is_integer}
        for name in indices.keys() - known:
            raise ParameterError(
                f"theorem {self.key} has no index {name!r}; {suggest(name, sorted(known))}"
            )
        table = {known[name]: whole(name, n) for name, n in indices.items()}
        general = [on_both_sides(x, lambda side: written_out(side, table)) for x in self._general]
        if STATEMENTS[self.key].is_of_model or not isinstance(model, Risk | Law):
            renewal(model)
        _require_hypotheses(self.key, model, general)
        if isinstance(model, Model) and not STATEMENTS[self.key].is_of_model:
            return self  # It holds no function of the model.
        given = parameters(model)
        names = stand_ins(general, model.free_symbols, given) | given
        equations = [
            x.func(x.lhs.xreplace(names), specialised(x.rhs, model), evaluate=False)
            for x in general
        ]
        result = Theorem(self.key, equations, model)
        result._general = tuple(general)
        return result

    def _require_valid(self, table: Mapping[Expr, Expr]) -> None:
        if self.model is not None and (theirs := {x: table[x] for x in self._users & table.keys()}):
            _require_hypotheses(self.key, self.model.subs(theirs), self._general)

    def doit(self, **_: Any) -> Equations:
        """The equations with their integrals carried out, as they are for phase-type gaps."""
        model = self.model
        if model is None:
            return super().doit()

        domain = list(model._conditions())
        if POSITIVE_FORCE in STATEMENTS[self.key].hypotheses:
            domain.append(sp.Gt(parameters(model)[N.delta], 0, evaluate=False))
        signs = signed(domain)

        def done(side: Expr) -> Expr:
            if isinstance(model, Model) and model.is_time_homogeneous:
                side = bounded(with_moments(side, model))
            return substitute(_done(substitute(side, signs)), {y: x for x, y in signs.items()})

        def work() -> list[Expr]:
            return [
                x.func(x.lhs, done(self._with_definitions(x.rhs)), evaluate=False)
                for x in self.equations
            ]

        remedy = "numeric.quadrature gives their values"
        rows = within_budget(work, f"carrying out the integrals of theorem {self.key}", remedy)
        left = [
            x.rhs.has(sp.Integral)
            for x, y in zip(rows, self.equations, strict=True)
            if y.rhs.has(sp.Integral)
        ]
        if left and all(left):
            raise NoClosedFormError(
                f"the integrals of theorem {self.key} have no closed form here: that needs fixed "
                f"indices, phase-type gaps and an equation for moments; {remedy}"
            )
        return Equations(rows)._with(_symbols=self._symbols)

    def _with_definitions(self, side: Expr) -> Expr:
        """The worth of one delayed claim and of a pair have equations of their own."""
        for row in self.equations:
            if row.lhs.func in (N.claim_worth, N.pair_worth):
                side = applied(side, row)
        return side

    @property
    def _is_tabulated(self) -> bool:
        """Whether quadrature fills its functions from their equations, and needs no closed form."""
        chapter = STATEMENTS[self.key].build.__module__
        return self.key == "H7" or (chapter in _CHAPTERS[:2] and self.key != "T1")

    def _at(self, given: Mapping[Any, Any], number: int) -> tuple[Any, Expr, dict[Expr, float]]:
        """The model, one general equation with its indices fixed, and the values of the rest."""
        assert self.model is not None
        if number not in range(len(self._general)):
            raise ParameterError(
                f"theorem {self.key} has equations 0 to {len(self._general) - 1}, not {number}"
            )
        ours = {N.a, *sp.Tuple(*stated(self.key)[number].args).free_symbols} - parameters(
            self.model
        ).keys()
        theirs, values = sorted_out(given, ours, self._users)
        model = self.model.subs(theirs)
        _require_hypotheses(self.key, model, self._general[number : number + 1])
        point = {} if N.a in parameters(model) else {N.a: 0.0}
        point |= {x: real(entry) for x, entry in values.items()}
        for symbol, entry in point.items():
            if symbol != N.s:
                Bound(str(symbol), entry, ">=").check()
        if NET_PROFIT in STATEMENTS[self.key].hypotheses and N.c in point:
            _require_profit(self.key, model, point[N.c])
        indices = {x: whole(str(x), point.pop(x)) for x in list(point) if x.is_integer}
        general = equation(*(written_out(side, indices) for side in self._general[number].args))
        if missing := general.rhs.free_symbols - {*point, *parameters(self.model)}:
            shown = stand_ins(missing, self._users)
            raise needs_numbers(shown.get(x, x) for x in missing)
        return model, general, point


def _subject(model: Subject) -> str:
    if not isinstance(model, Model):
        return sentence("the risk that is {}", model)
    return sentence("gaps that are {}, and claims that are {}", model.gaps, model.claims)


def _done(side: Expr) -> Expr:
    """Sums of symbolic length and derivatives of unknown functions are left as they are."""
    outermost = {x: x.doit() for x in _outermost(side)}
    done: Expr = side.xreplace(outermost)
    return done


def _outermost(expr: Expr) -> list[Expr]:
    if isinstance(expr, sp.Integral):
        return [expr]
    return [x for arg in expr.args for x in _outermost(arg)]


def _broken(key: str, model: Subject, equations: Sequence[Expr]) -> list[Hypothesis]:
    hypotheses = STATEMENTS[key].hypotheses
    return [x for x in hypotheses if x in BREACHES and BREACHES[x][1](model, equations)]


def _require_hypotheses(key: str, model: Subject, equations: Sequence[Expr]) -> None:
    broken = _broken(key, model, equations)
    if not broken:
        return
    causes = (
        f"does not cover {BREACHES[x][0]}: it assumes that {prose(x.text)} (hypothesis {x.name!r})"
        for x in broken
    )
    message = f"theorem {key} {'; and it '.join(causes)}"
    if broken == [FINITE_MOMENTS]:
        raise DoesNotExistError(f"{message}; take a lower order, or cap the claims with Layer")
    # The nearest theorems are those that share the most hypotheses with this one.
    own = set(STATEMENTS[key].hypotheses)
    alike = (x for x in theorems() if STATEMENTS[x].is_of_model == isinstance(model, Model))
    others = [x for x in alike if not _broken(x, model, ())]
    others.sort(key=lambda x: -len(own & set(STATEMENTS[x].hypotheses)))
    listed = ", ".join(map(repr, others[:_MOST_SUGGESTED]))
    raise UnsupportedError(f"{message}; see {listed or 'the verbs of renewalsum.numeric'}")


def _require_profit(key: str, model: Subject, premium: float) -> None:
    """With interest the premiums of a gap are worth more, and this test would be too strict."""
    if not isinstance(model, Model) or model.free_symbols or model.discount != 0:
        return
    if premium <= (cost := model.arrivals.mean_claim / model.arrivals.mean_gap):
        raise UnsupportedError(
            f"theorem {key} does not cover a premium rate of {premium:g}: it assumes that "
            f"{NET_PROFIT.text} (hypothesis {NET_PROFIT.name!r}); give more than {cost:g}"
        )


def theorems() -> dict[str, str]:
    """The key and the title of each theorem."""

    def place(key: str) -> tuple[bool, int, int]:
        """The keys of Hamel's thesis come last, by their numbers."""
        number = int(key[1:]) if re.fullmatch(r"H\d+", key) else len(STATEMENTS)
        return key[0] == "H", number, _CHAPTERS.index(STATEMENTS[key].build.__module__)

    return {key: str(prose(STATEMENTS[key].title)) for key in sorted(STATEMENTS, key=place)}


def theorem(key: str, model: Subject | None = None, **indices: int) -> Theorem:
    """A theorem by its key, such as "3.2", "corollary 3.1", "H16" or "renewal"; see `theorems`.

    With a model, it is specialised: see `Theorem.specialise`.

    >>> theorem("renewal transform").expr.rhs
    L(s)/(1 - L(s))
    """
    name = " ".join(re.split(r"[-_\s]+", str(key).lower().strip())).removeprefix("theorem ")
    name = re.sub(r"^([ht]) ?(?=\d)|^h(?= )", lambda x: x[0][0].upper(), name)
    if name not in STATEMENTS:
        raise ParameterError(f"there is no theorem {key!r}; {suggest(name, STATEMENTS)}")
    general = Theorem(name, stated(name))
    if model is None and indices:
        raise ParameterError("indices need a model, as in theorem('3.5', model, n=3)")
    return general if model is None else general.specialise(model, **indices)
