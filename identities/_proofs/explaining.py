"""The steps of each argument, in words and equations that a referee can follow."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from renewalsum import derive
from renewalsum.derive import Formula, Quantity, Step
from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import Name, Reserved, listed, name_of, sentence
from renewalsum.model._base import Expr, exact, pieces, substitute

from .dynamics import Dynamics
from .exponentials import ExponentialSum, Term
from .modes import Index
from .operators import Operator, as_polynomial
from .piecewise import Case
from .proof import Counterexample, Explanation, Lemma
from .ratios import Ratio

_MOST_TERMS_SHOWN = 80
"""A longer coefficient would fill pages, and tell a reader nothing that the claim does not."""
_MOST_VALUES = 7
"""The initial values that are listed, which are all those of an Erlang(2) third moment."""
_RANKING = "{} The subscripts of {} rank the roots of the last equation by falling real part."


class Letters:
    """The symbols of a proof, which look like none of the user's."""

    def __init__(self, quantity: Quantity) -> None:
        reserved = Reserved(quantity.free_symbols)
        self.x, self.D, self.n = (reserved.spare(*x) for x in ("xyz", "D", "nm"))
        self._stems = {
            options[0]: reserved.spare(*options, indexed=True).name[0]
            for options in ("bB", "kdK", "vgV", "PRT", "QRW", "rzq", "MYW", "yU", "AH", "GH", "IJ")
        }

    def __call__(self, letter: str, *indices: object, of: str = "", primes: int = 0) -> Expr:
        stem, index = self._stems[letter] + "'" * primes, ",".join(map(str, indices))
        tail = f"({of})" if of else ""
        if not index:
            return Name(stem + tail, stem + tail).symbol
        return Name(f"{stem}_{{{index}}}{tail}", f"{stem}[{index}]{tail}").symbol


def said(text: str) -> Explanation:
    return lambda: [Step(text)]


def stated(key: str, *numbers: int) -> tuple[Expr, ...]:
    return tuple(derive.theorem(key).equations[n] for n in numbers)


def _function(terms: Sequence[Term], x: Expr) -> Expr:
    return sp.Add(
        *(c.expr() * x**n / sp.factorial(n) * sp.exp(rate.expr() * x) for c, n, rate in terms)
    )


def statement(claim: Formula, conditions: Sequence[Expr]) -> Step:
    quantity = claim.quantity
    assert quantity is not None
    if quantity.has_own_period:
        setting = sentence("The risk is {}.", quantity.model)
    else:
        model = quantity.summed
        tie = sentence(", tied to their gaps by {}", model.dependence) if model.dependence else ""
        setting = sentence(
            "The gaps are {}. The claims are {}{}. The force of interest is {}, and the time since "
            "the last claim is {}.",
            *(model.gaps, model.claims, tie, model.discount, quantity.age),
        )
    where = sentence("For {}", listed([*conditions])) if conditions else "Then"
    text = sentence("{} {}, wherever the right-hand side is defined:", setting, where)
    return Step(text, (equation(claim._name.symbol, claim.expr),))


def with_named_roots(steps: Sequence[Step], users: Iterable[Expr]) -> Iterator[Step]:
    """The steps with a letter for each root of a polynomial, explained where it first appears."""
    reserved, stems = Reserved(users), dict[Expr, Expr]()
    for text, equations in steps:
        names, definitions = dict[Expr, Expr](), []
        for root in pieces(sp.Tuple(*equations)):
            if isinstance(root, derive.RankedRoot):
                polynomial, variable, rank = root.args
                if (key := polynomial.xreplace({variable: _ORDER})) not in stems:
                    stems[key] = stem = reserved.spare("R", "sigma", "xi", "zeta", indexed=True)
                    definitions.append(equation(sp.S.Zero, key.xreplace({_ORDER: stem})))
                    text = sentence(_RANKING, text, stem)
                names[root] = sp.Symbol(f"{stems[key].name}_{rank}")
        named = (
            equation(x.lhs, substitute(x.rhs, names)) if x.is_Equality else x for x in equations
        )
        yield Step(text, (*named, *definitions) if names else equations)


def explain_cases(proved: Sequence[tuple[Case, Explanation]]) -> Iterator[Step]:
    for case, explanation in proved:
        special = [equation(x, y) for x, y in case.values.items()]
        if len(proved) > 1:
            yield Step("Take the case in which:", (*special, *case.conditions))
        yield from explanation()


def first_claim(quantity: Quantity, system: Dynamics, number: int) -> Step:
    """`number` picks the theorem's equation: for moments, joint moments or the transform."""
    model = quantity.model
    if system.claiming is not None:
        return Step(
            "Condition on the time of the first claim, and on the state that follows it. From that "
            "state the process starts afresh, so there is one renewal equation for each state."
        )
    if model.arrivals.independent:
        equations = stated(*(("3.5", 0), ("3.3", 1), ("3.4", 0))[number])
    else:
        equations = stated("3.6", number) + (stated("fgm", number // 2) if model.dependence else ())
    return Step(
        "Condition on the first claim, after which the process starts afresh. Taken at age zero "
        "first, this renewal equation has one locally bounded solution."
        + (
            " The MGF is this transform at the opposite argument." if quantity.kind == "mgf" else ""
        ),
        (*equations, *stated("residual", 0)),
    )


def basis(system: Dynamics, letter: Letters) -> Step:
    x = letter.x
    rows = [
        equation(letter("b", i, of=x.name), _function(terms, x))
        for i, terms in enumerate(system.functions(), 1)
    ]
    what = (
        "These are the chances of each state with no claim so far."
        if system.claiming is not None
        else "The survival function of a gap, and each kernel, are combinations of these functions."
    )
    return Step(
        f"{what} The derivative of each is a combination of them.",
        tuple(rows),
    )


def start_in_words(quantity: Quantity, letter: Letters) -> str:
    """How the age enters."""
    if quantity.age == 0:
        return sentence("{}", letter("b", "i", of="0"))
    if isinstance(quantity.age, float | int | sp.Expr):
        return sentence("{} at the age, over the chance of reaching it", letter("b", "i"))
    return sentence(
        "the mean of {} over the survival function, at the random age", letter("b", "i")
    )


def explain_moment(
    quantity: Quantity,
    system: Dynamics,
    operators: Sequence[Operator],
    initial: Mapping[Index, Ratio],
    formula: ExponentialSum,
) -> Iterator[Step]:
    letter, joint = Letters(quantity), len(quantity.orders) == 2
    yield first_claim(quantity, system, int(joint))
    yield basis(system, letter)
    yield _differentiated(quantity, system, letter)
    if joint:
        yield Step(
            sentence(
                "For the joint moment, hold {} fixed, and let the first horizon run. The index is then "
                "a pair of orders, the binomial coefficient a product of two, and the force is "
                "multiplied by their total. A pair whose first order is zero starts from the value "
                "that the single moment has at {}, so the same system governs that variable too.",
                equation(
                    formula.clock.times[1], exact(quantity.horizons[1]) - quantity.horizons[0]
                ),
                formula.clock.times[1],
            )
        )
    yield Step(
        sentence(
            "The system is block triangular in the order. By the Cayley-Hamilton theorem the moment "
            "solves the linear ODE whose operator {} is the product of these, where {} is the "
            "derivative.",
            *(letter("P"), letter.D),
        ),
        tuple(
            equation(letter("P", n), as_polynomial(x, letter.D)) for n, x in enumerate(operators)
        ),
    )
    yield _initial_values(initial, letter)
    yield from matched(formula, letter)


def _initial_values(initial: Mapping[Index, Ratio], letter: Letters) -> Step:
    short = itertools.takewhile(lambda pair: len(pair[1].top) <= _MOST_TERMS_SHOWN, initial.items())
    rows = [
        equation(letter("I", *index), x.expr())
        for index, x in itertools.islice(short, _MOST_VALUES)
    ]
    text = sentence(
        "Differentiating the system again and again gives the derivatives {} of the moment at zero. "
        "The ODE needs {} of them{}.",
        *(
            letter("I"),
            len(initial),
            "" if len(rows) == len(initial) else ", and these are the first",
        ),
    )
    return Step(text, tuple(rows))


def _differentiated(quantity: Quantity, system: Dynamics, letter: Letters) -> Step:
    n, renews = letter.n, system.claiming is None
    size = range(1, len(system.motion) + 1)
    rows = []
    for i, row, force in zip(size, system.motion, system.forces, strict=True):
        moves = (x.expr() * letter("v", n, j) for j, x in enumerate(row, 1))
        sources = [
            letter("k", f"{n}-l", i, *([] if renews else [j]))
            * letter("M", "l", *([] if renews else [j]))
            for j in range(1, len(system.restarts) + 1)
        ]
        inflow = sp.Sum(sp.binomial(n, _ORDER) * sp.Add(*sources), (_ORDER, 0, n))
        drift = sp.Add(*moves) - n * force.expr() * letter("v", n, i)
        rows.append(equation(letter("v", n, i, primes=1), drift + inflow))
    for j, restart in enumerate(system.restarts, 1):
        total = sp.Add(*(x.expr() * letter("v", n, i) for i, x in enumerate(restart, 1)))
        rows.append(equation(letter("M", n, *([] if renews else [j])), total))
    rows += [
        equation(letter("k", order, i, *([] if renews else [j])), x.expr())
        for order, gain in enumerate(system.gains)
        for i, row in enumerate(gain, 1)
        for j, x in enumerate(row, 1)
        if x
    ]
    text = sentence(
        "Write the density of a claim, times its moment of order {}, as the sum of the {} with the "
        "weights {} below; those not listed are zero. Then the moment of order {} is the sum of "
        "functions {} with the weights {}. Differentiating the renewal equation in the horizon shows "
        "that they start at zero and solve this system, in which {} is the moment just after a "
        "claim, and is 1 at order zero.",
        *(_ORDER, letter("b", "i"), letter("k", "l", "i", *([] if renews else "j")), n),
        *(
            letter("v", n, "i"),
            start_in_words(quantity, letter),
            letter("M", n, *([] if renews else "j")),
        ),
    )
    return Step(text, tuple(rows))


_ORDER = Name("l", "l").symbol


def matched(formula: ExponentialSum, letter: Letters) -> Iterator[Step]:
    clock, rows = formula.clock, list[Expr]()
    for wave, parts in formula.expanded().items():
        for powers, coefficient in parts.items():
            short = coefficient.cancelled()
            size = (
                short.expr() if len(short.top) <= _MOST_TERMS_SHOWN else letter("A", len(rows) + 1)
            )
            rows.append(equation(letter("G", len(rows) + 1), size * clock.expr(wave, powers)))
    yield Step(
        sentence(
            "The formula is the sum of these terms. Each rate is a root of {}, more often than the "
            "power of the time beside it, so the formula solves the same ODE.",
            letter("P"),
        ),
        tuple(rows),
    )
    yield Step(
        sentence(
            "For each rate {}, let {} be {} without its factors {}. It removes every other term. At "
            "zero it takes the same value on the formula as on the quantity, and so does its product "
            "with each lower power of {}. The roots of {} that the formula lacks take no part in the "
            "quantity. Each of these equalities is between rational functions of the parameters, and "
            "was verified by expanding polynomials with whole coefficients. Together they say that "
            "the initial values agree, so the formula is the quantity.",
            *(letter("r"), letter("Q"), letter("P"), letter.D - letter("r")),
            *(letter.D - letter("r"), letter("P")),
        )
    )


def explain_limit(quantity: Quantity, value: Expr) -> Iterator[Step]:
    yield Step(
        "Condition on the first claim. Over an infinite horizon the moments on the right are "
        "constants, so the equation is linear in the highest, and is solved order by order.",
        (*stated("3.6", 0), equation(name_of(quantity).symbol, value)),
    )


def explain_lemma(quantity: Quantity, expr: Expr, explanation: Explanation) -> Iterator[Step]:
    yield Step("First prove this closed form.", (equation(name_of(quantity).symbol, expr),))
    yield from explanation()


def explain_statistic(
    quantity: Quantity,
    definition: Expr,
    used: Mapping[Quantity, Expr],
    lemmas: Mapping[Expr, Lemma],
) -> Iterator[Step]:
    named = definition.xreplace({x: name_of(part).symbol for part, x in used.items()})
    yield Step("By definition:", (equation(name_of(quantity).symbol, named),))
    told: list[Step] = []
    for _, name in sorted(used.items(), key=lambda pair: -sum(pair[0].orders)):
        steps = list(lemmas[name].explanation())
        yield from (x for x in steps if x not in told or not x.equations)
        told += steps


def explain_asymptote(known: Lemma, line: Expr) -> Iterator[Step]:
    yield from known.explanation()
    yield Step(
        "Without interest, each rate in this result is a sum of eigenvalues of the generator of the "
        "phases. By Gershgorin's theorem it is zero, or has a negative real part. So only these "
        "terms last.",
        (equation(Name("L", "L").symbol, line),),
    )


def explain_comparison(
    quantity: Quantity, known: Lemma, variables: Sequence[Expr]
) -> Iterator[Step]:
    yield from known.explanation()
    slope = sentence(", differentiate in {}", listed([*variables])) if variables else ""
    yield Step(
        sentence(
            "Put in the values of the claim{}, and subtract the result from the formula. Expanding "
            "polynomials with whole coefficients shows that the difference is zero.",
            slope,
        )
    )


def explain_refutation(claim: Formula, reason: str, example: Counterexample) -> Iterator[Step]:
    if example.term is None:
        yield Step(f"The claim is false. {reason}")
    else:
        text = f"The claim is false. {reason} The formula less the true one has this term."
        yield Step(text, (equation(Name(r"\Delta", "Delta").symbol, example.term),))
    yield Step(example._in_words())
