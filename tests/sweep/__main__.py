"""Run the sweep:  python -m tests.sweep [--requests 5000] [--log FILE]

It prints each request that fails or is slow, and then the counts. The exit status is 1 if a request
is silently wrong or crashes, or if 1% are refused, warned about or cut off.
"""

import argparse
import json
import os
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # times are those of one core

import numpy as np  # noqa: E402

from . import judging  # noqa: E402


def summary(records, unit):
    counts = Counter(x["verdict"] for x in records)
    units = np.array([x["units"] for x in records])
    median, high = np.quantile(units, [0.5, 0.99])
    simulated = sum(x["verdict"] == "right" and x["simulated"] for x in records)
    tight = np.mean([judging.is_tight(*x["truth"]) for x in records])
    return "\n".join(
        [
            f"{len(records)} requests: " + ", ".join(f"{counts[x]} {x}" for x in judging.VERDICTS),
            f"right only to a standard error, by simulation: {simulated}",
            f"slow, over {judging.SLOW} units: {np.sum(units > judging.SLOW)}",
            f"units of {unit:.3f} s: median {median:.2f}, 99% {high:.1f}, most {units.max():.1f}",
            f"the reference fixes five digits in {tight:.1%}",
            f"to repeat a call: {judging.PREAMBLE}",
        ]
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.sweep", description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="just these requests")
    parser.add_argument("--requests", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first request")
    parser.add_argument("--most-units", type=int, default=judging.TOO_SLOW, help="then cut off")
    parser.add_argument("--log", type=Path, help="keep the results here, and resume from it")
    options = parser.parse_args()
    numbers = options.numbers or range(options.first, options.first + options.requests)
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    done = {x["number"]: x for x in map(json.loads, lines)}
    unit = judging.unit_of_time()
    with open(options.log or os.devnull, "a") as log:
        for number in numbers:
            if number not in done:
                done[number] = judging.judge(number, unit, options.most_units)
                print(json.dumps(done[number]), file=log, flush=True)
            record = done[number]
            if options.numbers or record["verdict"] != "right" or record["units"] > judging.SLOW:
                print(judging.described(record), flush=True)
    records = [done[number] for number in numbers]
    print(summary(records, unit))
    answered = [x for x in records if x["verdict"] in ("right", "warned")]
    if answered and Path("/proc/self/status").exists():
        slowest = sorted(answered, key=lambda x: -x["units"])[: -(-len(answered) // 100)]
        peak = max(judging.peak_megabytes(x["call"]) for x in slowest)
        print(f"the most memory among the slowest 1%: {peak:.0f} MB")
    verdicts = Counter(x["verdict"] for x in records)
    unserved = len(records) - verdicts["right"]
    return int(
        verdicts["silently wrong"] + verdicts["crashed"] > 0 or unserved >= len(records) / 100
    )


if __name__ == "__main__":
    raise SystemExit(main())
