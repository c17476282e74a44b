"""The command line: `declarations` lists the options, `options` reads them, `commands` acts.

It may import every other folder. Only `declarations` is loaded at the start, so that `--help` needs
neither SymPy nor SciPy.
"""

from .declarations import app, main

__all__ = ["app", "main"]
