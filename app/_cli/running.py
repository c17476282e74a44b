"""Run one command, and turn whatever stops it into a line and an exit status."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Sequence

import typer

import renewalsum

from .declarations import app

REFUSED = 2
INTERRUPTED, PIPE_CLOSED = 130, 141
"""As a shell reports a command that was stopped by those signals."""
_KEYWORD = re.compile(
    r"(?<![\w(-])(horizon|age|start|method|size|seed|rtol|observed)=(?:'([\w-]+)'|(?=[ ,;]|$))"
)


def _in_options(message: str) -> str:
    """The verbs name their keywords, as in method='simulation'. Here those are options."""
    return _KEYWORD.sub(lambda found: f"--{found[1]} {found[2] or ''}".rstrip(), message)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                f"warning: {_in_options(str(message))}", file=sys.stderr
            )
            return app(arguments, prog_name="renewalsum", standalone_mode=False) or 0
    except SystemExit as stop:
        # On a closed pipe Typer exits with 1, which here means that a check did not pass.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        raise


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. A refusal is one line on standard error, and exit status 2."""
    try:
        status = _run(arguments)
        sys.stdout.flush()
        return status
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except Exception as error:
        if hasattr(error, "format_message"):  # a usage error, from Click or from Typer's copy of it
            message = error.format_message()
        elif isinstance(error, renewalsum.RenewalSumError):
            message = _in_options(str(error))
        else:
            raise
        print(f"error: {' '.join(message.split())}", file=sys.stderr)
        return REFUSED
