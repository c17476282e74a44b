"""The functions that exported Python code carries with it. Their source is copied as it stands.

`helpers.R` and `helpers.c` hold the same functions in the other two languages.
"""

import cmath
import math
from collections.abc import Sequence


def annuity(term: float, *forces: complex) -> complex:
    """The continuous annuity with several forces. With one, it is (1 - exp(-r term)) / r.

    Entry (i, j) of the table convolves exp(-r t) over nodes i to j. It starts as a Taylor series
    over a short step, which is then doubled, so zero and equal forces need no special case.
    """
    nodes: list[complex] = [0.0, *forces]
    size = len(nodes)
    doublings = max(0, math.frexp(2 * term * max(map(abs, nodes)))[1])
    step = math.ldexp(term, -doublings)
    table: list[list[complex]] = [[0.0] * size for _ in nodes]
    for i in range(size):
        sums: list[complex] = [1.0, *[0.0] * 16]
        for j in range(i, size):
            for n in range(1, len(sums)):
                sums[n] -= step * nodes[j] * sums[n - 1]
            series = sum(x / math.factorial(n + j - i) for n, x in enumerate(sums))
            table[i][j] = step ** (j - i) * series
    for _ in range(doublings):
        step *= 2
        table = [
            [sum(table[i][k] * table[k][j] for k in range(i, j + 1)) for j in range(size)]
            for i in range(size)
        ]
        for i in range(size):
            table[i][i] = cmath.exp(-step * nodes[i])
    return table[0][-1]


def chain_tables(
    moves: Sequence[Sequence[float]],
    size: int,
    order: int,
    term: float,
    force: float,
    drift: float,
    quiet: bool,
) -> list[list[list[float]]]:
    """Entry [n][i][j] is E[Z**n / n!; the chain goes from state i to state j within the term].

    Z is the present value of the claims, less a steady drift. If `quiet`, only the paths without
    a claim count, up to a common factor. A Taylor series covers a short step, which is doubled.
    """
    states, orders = range(size), range(order + 1)
    leaving = [sum(move[2] for move in moves if move[0] == i) for i in states]
    doublings = max(0, math.frexp(term * (4 * max(leaving) + 2 * order * abs(force)))[1])
    step = math.ldexp(term, -doublings)
    total = last = [[[float(n == 0 and i == j) for j in states] for i in states] for n in orders]
    for power in range(1, 18 + size + order):
        slope = [
            [[-(leaving[i] + n * force) * x for x in last[n][i]] for i in states] for n in orders
        ]
        for n in orders:
            sources = [(i, n - 1, i, -drift) for i in states if n]
            for old, new, rate, claim, *sizes in moves:
                if not (claim and quiet):
                    sources.append((int(old), n, int(new), rate))
                for k in range(1, n + 1 if claim else 0):
                    sources.append(
                        (int(old), n - k, int(new), rate * sizes[k - 1] / math.factorial(k))
                    )
            for i, k, j, weight in sources:
                slope[n][i] = [x + weight * y for x, y in zip(slope[n][i], last[k][j], strict=True)]
        last = [[[x * step / power for x in row] for row in table] for table in slope]
        total = [[[total[n][i][j] + last[n][i][j] for j in states] for i in states] for n in orders]
    for _ in range(doublings):
        worth = [math.exp(-n * force * step) for n in orders]
        total = [
            [
                [
                    sum(
                        worth[k] * total[n - k][i][m] * total[k][m][j]
                        for k in range(n + 1)
                        for m in states
                    )
                    for j in states
                ]
                for i in states
            ]
            for n in orders
        ]
        # Rescaling the chances keeps their rounding from doubling with the step.
        largest = max(map(sum, total[0]))
        total[0] = [[x / (largest if quiet else sum(row)) for x in row] for row in total[0]]
        step *= 2
    return total


def chain_moment(
    order: int,
    term: float,
    force: float,
    age: float,
    centre: float,
    start: Sequence[float],
    moves: Sequence[Sequence[float]],
) -> float:
    """E[(Z - centre)**order], for the present value Z of the claims of a Markov chain.

    `start` is the law of the state at age zero. A move is its two states, its rate, 1 if it
    brings a claim, and the raw moments of that claim.
    """
    size = len(start)
    quiet = chain_tables(moves, size, 0, age, 0.0, 0.0, True)[0]
    weights = [sum(start[i] * quiet[i][j] for i in range(size)) for j in range(size)]
    unit = -math.expm1(-force * term) / force if force * term else term
    table = chain_tables(moves, size, order, term, force, centre / unit if centre else 0.0, False)
    moment = sum(weights[i] * sum(table[order][i]) for i in range(size))
    return math.factorial(order) * moment / sum(weights)
