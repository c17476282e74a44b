"""Laws of claims as practitioners bring them: as text for the package, and as a reference.

`size` is a typical amount.
"""

import math

import numpy as np

from . import laws


def draw(random, low, high, digits=2):
    """A round number, uniform on a logarithmic scale."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.{digits}g}")


def choose(random, weighted):
    return random.choices(list(weighted), list(weighted.values()))[0]


def shares(random, parts):
    """Whole thousandths that add up to 1."""
    cuts = [0, *sorted(random.sample(range(1, 1000), parts - 1)), 1000]
    return (np.diff(cuts) / 1000).tolist()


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
    if random.random() < 0.5:
        return f"Truncated({text}, {size}, {30 * size})", laws.between(law, size, 30 * size)
    return f"Truncated({text}, {size})", laws.between(law, size)


def spliced(random, size):
    text, body = smooth(random, size)
    threshold, shape = 2 * size, random.choice([1.5, 2.5])
    parts = [laws.between(body, 0, threshold), laws.shifted(laws.pareto(shape, size), threshold)]
    return (
        f"Spliced({text}, Pareto({shape}, {size}), {threshold}, 0.9)",
        laws.mixture([0.9, 0.1], parts),
    )


def net_of_reinsurance(random, size):
    """A share of what is kept under an excess of loss treaty."""
    text, law = choose(random, {smooth: 3, capped: 1, event_table: 1})(random, size)
    limit, share = size * random.choice([1, 4]), random.choice([1, 0.8, 0.35])
    text, law = f"Retained({text}, {size}, {limit})", laws.retained(law, size, limit)
    return (text, law) if share == 1 else (f"Scaled({text}, {share})", laws.scaled(law, share))


CLAIMS = {
    smooth: 4,
    from_scipy: 1.5,
    excess_layer: 4,
    capped: 3,
    limit_profile: 1,
    event_table: 3,
    mixed: 2,
    above_threshold: 0.7,
    spliced: 0.7,
    net_of_reinsurance: 1.5,
}


def typical_size(random):
    return random.choice([1000, 20_000, 100_000, 250_000, 1_000_000, 5_000_000])


def claims(random, size=None):
    return choose(random, CLAIMS)(random, size or typical_size(random))
