"""Print the benchmark table. Arguments choose benchmarks by name; without any, all of them run."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import delays  # noqa: E402
import distributions  # noqa: E402
import files  # noqa: E402
import formulas  # noqa: E402
import portfolios  # noqa: E402
import ruin  # noqa: E402
import trends  # noqa: E402
from harness import HEADER, Missing  # noqa: E402

if __name__ == "__main__":
    print(HEADER)
    for benchmark in (
        *formulas.ALL,
        *distributions.ALL,
        *ruin.ALL,
        *trends.ALL,
        *delays.ALL,
        *files.ALL,
        *portfolios.ALL,
    ):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            try:
                for row in benchmark():
                    print(row, flush=True)
            except (Missing, ImportError) as error:
                print(f"{benchmark.__name__} was skipped, for want of {error}", file=sys.stderr)
