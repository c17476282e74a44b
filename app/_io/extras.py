"""Optional dependencies, imported when they are first needed."""

from importlib import import_module
from types import ModuleType

from renewalsum.model import UnsupportedError


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise UnsupportedError(
            f"this needs {module.partition('.')[0]}; in your clone of renewalsum, run: pip "
            f'install ".[{extra}]"'
        ) from None
