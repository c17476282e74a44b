"""What comes in as text and goes out as files: the grammar of options, model files, and safe writes.

It may import `model`. Nothing that it reads is ever executed.
"""

from . import model_file
from .extras import require
from .files import as_path, read_bytes, require_writable, write_bytes
from .grammar import NOUNS, parse
from .model_file import load, load_valuation, save

__all__ = [
    "NOUNS",
    "as_path",
    "load",
    "load_valuation",
    "model_file",
    "parse",
    "read_bytes",
    "require",
    "require_writable",
    "save",
    "write_bytes",
]
