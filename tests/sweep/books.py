"""Risks as practitioners bring them. Each is drawn as text for the package, and as a reference."""

import math

import numpy as np
from scipy.linalg import expm

from . import laws, sums
from .reference import Risk

FORCES = (0, 0, 1e-6, 0.05)
SMALL_FORCE = 1e-5
"""Up to this, the reference leaves interest out, and brackets its effect."""


def draw(random, low, high, digits=2):
    """A round number, uniform on a logarithmic scale."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.{digits}g}")


def choose(random, weighted):
    return random.choices(list(weighted), list(weighted.values()))[0]


def shares(random, parts):
    """Whole thousandths that add up to 1."""
    cuts = [0, *sorted(random.sample(range(1, 1000), parts - 1)), 1000]
    return (np.diff(cuts) / 1000).tolist()


# Claims. `size` is a typical amount.


def light(random, size):
    shape = random.choice([0.5, 0.8, 2, 3.5, 10])
    power = random.choice([0.6, 1.5])
    return random.choice(
        [
            (f"Exponential(1 / {size})", laws.gamma(1, size)),
            (f"Gamma({shape}, {shape} / {size})", laws.gamma(shape, size / shape)),
            (f"Weibull({power}, {size})", laws.weibull(power, size)),
        ]
    )


def heavy(random, size, shapes=(1.2, 1.5, 2.01, 2.5, 4)):
    if random.random() < 0.5:
        mu, sigma = round(math.log(size), 1), random.choice([0.4, 1, 1.5, 2])
        return f"Lognormal({mu}, {sigma})", laws.lognormal(mu, sigma)
    shape = random.choice(shapes)
    return f"Pareto({shape}, {size})", laws.pareto(shape, size)


def smooth(random, size):
    return choose(random, {light: 2, heavy: 3})(random, size)


def from_scipy(random, size):
    shape, a, b = (
        random.choice([1.5, 2.01, 3]),
        random.choice([0.1, 0.5, 2]),
        random.choice([2, 10]),
    )
    weights, edges = [90, 8, 0, 2], [0, size, 3 * size, 10 * size, 20 * size]
    bins = list(map(laws.uniform, edges, edges[1:]))
    return random.choice(
        [
            (f"stats.lomax({shape}, scale={size})", laws.pareto(shape, size)),
            (f"stats.genpareto(1 / {shape}, scale={size})", laws.pareto(shape, shape * size)),
            (f"stats.pareto({shape}, scale={size})", laws.shifted(laws.pareto(shape, size), size)),
            (f"stats.lognorm(1.2, scale={size})", laws.lognormal(math.log(size), 1.2)),
            (f"stats.beta({a}, {b}, scale={10 * size})", laws.beta(a, b, 10 * size)),
            (f"stats.gamma({b}, {size}, {size})", laws.shifted(laws.gamma(b, size), size)),
            (
                f"stats.rv_histogram(({weights}, {edges}), density=False)",
                laws.mixture(np.divide(weights, 100), bins),
            ),
        ]
    )


def excess_layer(random, size):
    text, law = heavy(random, size, (0.9, 1.2, 1.5, 2.5))
    deductible = size * random.choice([1, 2, 5, 9])
    if law.sf(deductible) < 0.01:
        deductible = size
    limit = random.choice([deductible, 2 * deductible, 10 * size])
    return f"Layer({text}, {deductible}, {limit})", laws.layer(law, deductible, limit)


def capped(random, size):
    text, law = smooth(random, size)
    deductible, limit = size * random.choice([0, 0, 0.1]), size * random.choice([1, 2, 5, 25])
    if random.random() < 0.2:  # a sum insured that is no round number
        limit = round(limit * random.uniform(0.8, 1.2), 2)
    return f"Layer({text}, {deductible}, {limit})", laws.layer(law, deductible, limit)


def limit_profile(random, size):
    text, law = heavy(random, size)
    limits = sorted(size * x for x in random.sample(range(1, 51), random.choice([2, 5, 25])))
    weights = shares(random, len(limits))
    return (
        f"Mixture({weights}, [Layer({text}, 0, x) for x in {limits}])",
        laws.mixture(weights, [laws.layer(law, 0, x) for x in limits]),
    )


def event_table(random, size):
    events = random.choice([1, 2, 3, 3, 5, 20, 200])
    losses = [size * random.lognormvariate(0, 1) for _ in range(events)]
    if random.random() < (0.5 if events <= 5 else 0.15):
        losses = [round(x, 2) for x in losses]
    else:
        losses = [size / 10 * math.ceil(10 * x / size) for x in losses]
    if events == 1:
        return f"Constant({losses[0]})", laws.discrete(losses)
    if random.random() < 0.5:
        return f"Empirical({losses})", laws.discrete(losses)
    weights = shares(random, events)
    return f"Mixture({weights}, [Constant(x) for x in {losses}])", laws.discrete(losses, weights)


def mixed(random, size):
    """Ordinary claims, with large ones, total losses or claims closed without payment."""
    text, law = smooth(random, size)
    other_text, other = random.choice(
        [
            heavy(random, 20 * size),
            (f"Constant({10 * size})", laws.discrete([10 * size])),
            ("Constant(0)", laws.discrete([0])),
            (f"Uniform({5 * size}, {8 * size})", laws.uniform(5 * size, 8 * size)),
        ]
    )
    weights = random.choice([[0.99, 0.01], [0.9, 0.1], [0.7, 0.3]])
    return f"Mixture({weights}, [{text}, {other_text}])", laws.mixture(weights, [law, other])


def above_threshold(random, size):
    text, law = heavy(random, size)
    return f"Truncated({text}, {size})", laws.between(law, size)


CLAIMS = {
    smooth: 4,
    from_scipy: 1.5,
    excess_layer: 4,
    capped: 3,
    limit_profile: 1,
    event_table: 3,
    mixed: 2,
    above_threshold: 0.5,
}


def typical_size(random):
    return random.choice([1000, 20_000, 100_000, 250_000, 1_000_000, 5_000_000])


def claims(random, size=None):
    return choose(random, CLAIMS)(random, size or typical_size(random))


def expected_claims(random, most=10_000):
    """Few claims are the hard case for atoms, so they come more often."""
    return draw(random, 0.01, min(most, random.choice([10, 10, 10_000])))


# Sums. Each gives its text, the keywords of the verb, and the reference.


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


def renewal_model(random, size=None, most=30):
    force, interest, slack = _interest(random, 1)
    scale = draw(random, 1 / min(most, 5 if interest else 30), 3)
    gap_text, gaps = _other_gaps(random, scale)
    age = random.choice([0, draw(random, 0.2 * scale, scale)])
    text, law = claims(random, size)
    total = _renewal_sum(lambda x: gaps.sf(age + x) / gaps.sf(age), gaps, law, interest)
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


def contract(random, frequency=1):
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


BOOKS = {
    compound: 22,
    poisson_model: 22,
    phase_type_model: 12,
    renewal_model: 10,
    portfolio: 10,
    common_factor: 3,
    contract: 5,
    life_portfolio: 7,
}
