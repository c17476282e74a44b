"""Risks as practitioners bring them. Each gives its text, the verb's keywords, and the reference."""

import math

import numpy as np
from scipy import stats
from scipy.linalg import expm

from . import laws, sums
from .claims import choose, claims, draw, typical_size
from .reference import Reference, Risk, quantile

FORCES = (0, 0, 1e-6, 0.05)
SMALL_FORCE = 1e-5
"""Up to this, the reference leaves interest out, and brackets its effect."""


def expected_claims(random, most=10_000):
    """Few claims are the hard case for atoms, so they come more often."""
    return draw(random, 0.01, min(most, random.choice([10, 10, 10_000])))


def poisson(mean):
    return lambda z: np.exp(mean * (z - 1))


def counts(random, mean):
    shape = random.choice([0.5, 2, 20])
    p = float(f"{shape / (shape + mean):.4g}") if mean > 0.1 else 0.9
    n = max(1, round(mean * random.choice([2, 100])))
    q = float(f"{mean / n:.2g}")
    return random.choice(
        [
            *[(f"Poisson({mean})", poisson(mean))] * 4,
            (f"NegativeBinomial({shape}, {p})", lambda z: (p / (1 - (1 - p) * z)) ** shape),
            (f"Binomial({n}, {q})", lambda z: _power(q * (z - 1), n)),
            (f"MixedPoisson({mean}, Gamma(8, 8))", lambda z: (1 - mean * (z - 1) / 8) ** -8),
        ]
    )


def _power(x, n):
    """(1 + x)^n for complex x, without the rounding of 1 + x."""
    modulus = np.log1p(np.maximum(2 * x.real + np.abs(x) ** 2, -1 + 1e-16)) / 2
    return np.exp(n * modulus + 1j * n * np.arctan2(x.imag, 1 + x.real))


def compound(random, size=None, most=10_000):
    count_text, pgf = counts(random, expected_claims(random, most))
    text, law = claims(random, size)
    return f"Compound({count_text}, {text})", "", Risk(sums.Compound(pgf, law))


def _interest(random, horizon):
    """The force, and its product with the horizon: as the reference takes it, and as slack."""
    force = random.choice(FORCES)
    return (force, 0, force * horizon) if force < SMALL_FORCE else (force, force * horizon, 0)


def poisson_model(random, size=None, most=10_000):
    rate, horizon = expected_claims(random, most), random.choice([1, 1, 1, 0.25, 3])
    force, interest, slack = _interest(random, horizon)
    text, law = claims(random, size)
    risk = Risk(sums.Compound(poisson(rate * horizon), law, interest), slack)
    return f"Model(Exponential({rate}), {text}, {force})", f"horizon={horizon}", risk


def narrow_bands(random):
    """Fixed sums under a small force. The chord of exp(-force t) is within force² / 8 of it."""
    rate, amount, force = draw(random, 0.01, 1), typical_size(random), random.choice([1e-6, 1e-4])
    width, counts = -amount * math.expm1(-force), range(1, 15)
    bands = [
        laws.shifted(laws.scaled(laws.sum_of_uniforms(n), width), n * (amount - width))
        for n in counts
    ]
    law = laws.mixture(stats.poisson(rate).pmf([0, *counts]), [laws.discrete([0]), *bands])
    undiscounted = sums.Compound(poisson(rate), laws.discrete([amount]))
    risk = Risk(undiscounted, force**2 / 8, treaty=lambda _: law)
    return f"Model(Exponential({rate}), Constant({amount}), {force})", "horizon=1", risk


def one_claim(random):
    text, law = claims(random)
    return text, "", Risk(sums.One(law), treaty=lambda _: law)


def _after_silence(start, quiet, age):
    state = np.asarray(start) @ expm(age * quiet)
    return state / state.sum()


def _markov_sum(arrivals, law, interest):
    if interest:
        return sums.Markov(arrivals, [law], interest)
    return sums.Compound(lambda z: arrivals.pgf([z]), law)


def phase_type_model(random, size=None, most=10_000):
    rate = expected_claims(random, most)
    if random.random() < 0.6:
        gaps, start = f"Erlang(2, {2 * rate})", [1, 0]
        quiet = 2 * rate * np.array([[-1, 1], [0, -1]])
    else:
        gaps, start = f"Hyperexponential([0.2, 0.8], [{rate / 4}, {4 * rate}])", [0.2, 0.8]
        quiet = -np.diag([rate / 4, 4 * rate])
    age = random.choice([0, draw(random, 0.2 / rate, 2 / rate)])
    renewals = np.outer(-quiet.sum(axis=1), start)
    arrivals = sums.TwoStates(_after_silence(start, quiet, age), quiet, [renewals])
    force, interest, slack = _interest(random, 1)
    text, law = claims(random, size)
    risk = Risk(_markov_sum(arrivals, law, interest), slack)
    return f"Model({gaps}, {text}, {force})", f"horizon=1, age={age}", risk


def modulated_model(random):
    """Calm and stormy weather, each with its own claims or with the same."""
    rate, size = expected_claims(random, 1000), typical_size(random)
    generator, rates = [[-0.5, 0.5], [3, -3]], [rate, 8 * rate]
    quiet, age = generator - np.diag(rates), random.choice([0, draw(random, 0.1 / rate, 1 / rate)])
    start = _after_silence([0.7, 0.3], quiet, age)
    force, interest, slack = _interest(random, 1)
    text, law = claims(random, size)
    if random.random() < 0.5:
        total = _markov_sum(sums.TwoStates(start, quiet, [np.diag(rates)]), law, interest)
    else:
        other_text, other = claims(random, 2 * size)
        text, kinds = f"[{text}, {other_text}]", [np.diag([rates[0], 0]), np.diag([0, rates[1]])]
        total = sums.Markov(sums.TwoStates(start, quiet, kinds), [law, other], interest)
    text = f"Model(Modulated({generator}, {rates}, [0.7, 0.3]), {text}, {force})"
    return text, f"horizon=1, age={age}", Risk(total, slack)


def claims_by_gap(random):
    """A claim is small if it comes before a clock of rate b has rung since the last one."""
    rate, size = expected_claims(random, 100), typical_size(random)
    b, age = (
        draw(random, rate / 3, 3 * rate),
        random.choice([0, draw(random, 0.2 / rate, 2 / rate)]),
    )
    (small_text, small), (large_text, large) = claims(random, size), claims(random, 5 * size)
    arrivals = sums.TwoStates(
        np.array([math.exp(-b * age), -math.expm1(-b * age)]),
        np.array([[-rate - b, b], [0, -rate]]),
        [np.array([[rate, 0], [0, 0]]), np.array([[0, 0], [rate, 0]])],
    )
    force, interest, slack = _interest(random, 1)
    weights = f"[sp.exp(-{b} * gap), 1 - sp.exp(-{b} * gap)]"
    text = f"Model(Exponential({rate}), Mixture({weights}, [{small_text}, {large_text}]), {force})"
    return (
        text,
        f"horizon=1, age={age}",
        Risk(sums.Markov(arrivals, [small, large], interest), slack),
    )


def repairs(random):
    """A fixed cost, and one for the wear. The gaps add up to the last of n uniform times."""
    rate, fixed = draw(random, 0.1, 10), typical_size(random)
    wear, counts = fixed * random.choice([0.5, 3]), range(1, 60)
    given_count = [laws.shifted(laws.beta(n, 1, wear), n * fixed) for n in counts]
    law = laws.mixture(stats.poisson(rate).pmf([0, *counts]), [laws.discrete([0]), *given_count])
    text = f"Model(Exponential({rate}), Constant({fixed} + {wear} * gap))"
    return text, "horizon=1", Risk(sums.One(law))


def _other_gaps(random, scale):
    shape, mu = random.choice([0.7, 1.5, 2.5]), round(math.log(scale), 2)
    return random.choice(
        [
            *[(f"Weibull({shape}, {scale})", laws.weibull(shape, scale))] * 2,
            (f"Gamma({shape}, {shape} / {scale})", laws.gamma(shape, scale / shape)),
            (f"Lognormal({mu}, 0.8)", laws.lognormal(mu, 0.8)),
        ]
    )


def _renewal_sum(first, gaps, law, interest):
    if interest:
        return sums.DiscountedRenewal(first, gaps, law, interest)
    pgf, noise = sums.renewal_count(first, gaps)
    return sums.Compound(pgf, law, noise=noise)


def _age(random, gap_text, gaps, age):
    """Its text, and the survival function of the wait for the first claim."""

    def after(*ages):
        return lambda x: np.mean([gaps.sf(a + x) / gaps.sf(a) for a in ages], axis=0)

    return random.choice(
        [
            *[(0, after(0)), (age, after(age))] * 2,
            (f"Empirical([0, {age / 2}, {age}])", after(0, age / 2, age)),
            (f"equilibrium({gap_text})", lambda x: 1 - gaps.limited_mean(x) / gaps.mean),
        ]
    )


def renewal_model(random, size=None, most=30):
    force, interest, slack = _interest(random, 1)
    scale = draw(random, 1 / min(most, 5 if interest else 30), 3)
    gap_text, gaps = _other_gaps(random, scale)
    age, first = _age(random, gap_text, gaps, draw(random, 0.2 * scale, scale))
    text, law = claims(random, size)
    total = _renewal_sum(first, gaps, law, interest)
    return f"Model({gap_text}, {text}, {force})", f"horizon=1, age={age}", Risk(total, slack)


def _lifetime(random, age, smooth_only):
    if smooth_only or random.random() < 0.6:
        a, b, c = 0.00022, 2.7e-6, 1.124
        return (
            f"Makeham({a}, {b}, {c})",
            lambda x: np.exp(-a * x - b * c**age * (c**x - 1) / math.log(c)),
        )
    q = random.choice([0.002, 0.02])
    return (
        f"LifeTable([{q}] * 60 + [1], {age})",
        lambda x: (1 - q) ** np.floor(x) * (1 - q * (x % 1)),
    )


def contract(random):
    frequency = random.choice([1, 1, 1, 12])
    age, term = random.choice([30, 45, 60, 75]), random.choice([1, 5, 10, 20, 40])
    force, amount = random.choice([*FORCES, 0.04]), random.choice([12_000, 100_000, 1_000_000])
    timings = {"Insurance": ["annual"] * 2, "Annuity": ["due", "immediate"]}
    kind = random.choice(list(timings))
    timing = random.choice(timings[kind] + ["continuous"] * (frequency == 1))
    life, alive = _lifetime(random, age, timing == "continuous")
    slack = force * term if force < SMALL_FORCE else 0
    used = 0 if slack else force
    if timing != "continuous":
        law = laws.periodic_contract(alive, used, term, timing, frequency)
    elif kind == "Annuity":
        law = laws.continuous_annuity(alive, used, term)
    else:
        law = laws.continuous_insurance(alive, used, term)
    more = f", frequency={frequency}" if frequency > 1 else ""
    text = f"{kind}({life}, {age}, {force}, {term}, {timing!r}, {amount}{more})"
    return text, "", Risk(sums.One(laws.scaled(law, amount)), slack)


def _as_part(text, keywords, risk):
    return f"Period({text}, {keywords})" if keywords else text, risk


def _total(parts, copies):
    texts, risks = zip(*(_as_part(*part) for part in parts), strict=True)
    total = sums.Total([risk.sum for risk in risks], copies)
    slack = max(risk.slack for risk in risks)
    return f"Portfolio([{', '.join(texts)}], {copies})", "", Risk(total, slack)


def life_portfolio(random):
    parts = [contract(random) for _ in range(random.choice([1, 1, 2, 3]))]
    return _total(parts, [random.choice([2, 2, 3, 10, 500]) for _ in parts])


def portfolio(random):
    size, kinds = typical_size(random), {compound: 4, poisson_model: 2, phase_type_model: 1}
    parts = [choose(random, kinds)(random, size, 100) for _ in range(random.choice([2, 2, 3, 5]))]
    return _total(parts, [random.choice([1, 1, 1, 4, 50]) for _ in parts])


def common_factor(random):
    mean, copies = expected_claims(random, 100), random.choice([1, 10])
    text, law = claims(random)
    factors = [0.5, 1, 1, 2.5]
    years = [sums.Compound(poisson(mean * copies * x), law) for x in factors]
    factor = f"Factor(theta, Empirical({factors}))"
    text = f"Portfolio([Compound(Poisson({mean} * theta), {text})], {copies}, {factor})"
    return text, "", Risk(sums.Either([0.25] * 4, years))


def annual_treaty(random):
    """A layer of the year's total, what it leaves, or a share of either."""
    while True:
        text, risk = _as_part(*choose(random, {compound: 3, poisson_model: 2})(random, None, 1000))
        if not risk.slack:
            break
    gross = Reference(risk, 0.99)
    attachment = max(random.choice([0.5, 0.9]), 1 - 0.8 * gross.laws[-1].sf(0.0))
    low, high = (quantile(gross.laws[-1], x, gross.top) for x in (attachment, 0.99))
    deductible, limit = float(f"{low:.3g}"), float(f"{high - low if high > low else low:.2g}")
    name, apply = random.choice([("Layer", laws.layer)] * 2 + [("Retained", laws.retained)])
    text, share = f"{name}({text}, {deductible}, {limit})", random.choice([1, 1, 0.8])
    return (
        text if share == 1 else f"Scaled({text}, {share})",
        "",
        Risk(
            risk.sum,
            treaty=lambda law: laws.scaled(apply(law, deductible, limit), share),
            reach=(deductible + limit) * (1 if name == "Layer" else 3),
        ),
    )


BOOKS = {
    compound: 22,
    poisson_model: 22,
    phase_type_model: 12,
    renewal_model: 10,
    modulated_model: 5,
    claims_by_gap: 3,
    repairs: 1,
    narrow_bands: 2,
    one_claim: 2,
    annual_treaty: 7,
    portfolio: 10,
    common_factor: 3,
    contract: 5,
    life_portfolio: 7,
}
