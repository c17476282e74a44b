"""The command line. `declarations` lists the commands, `options` reads their text, and the two
modules of commands act on it.

It may import every other folder, but does so only once a command runs, so that `--help` is quick.
"""

from .declarations import app
from .running import main

__all__ = ["app", "main"]
