"""Print the benchmark table. Arguments choose benchmarks, or files of them, by name.

Each other file here lists its benchmarks in `ALL`.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from harness import HEADER, Missing  # noqa: E402

if __name__ == "__main__":
    chosen = set(sys.argv[1:])
    print(HEADER)
    for path in sorted(Path(__file__).parent.glob("*.py")):
        for benchmark in getattr(import_module(path.stem), "ALL", ()):
            if not chosen or chosen & {benchmark.__name__, path.stem}:
                try:
                    for row in benchmark():
                        print(row, flush=True)
                except (Missing, ImportError) as error:
                    print(f"{benchmark.__name__} was skipped, for want of {error}", file=sys.stderr)
