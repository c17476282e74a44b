"""Exact formulas and checked numbers for discounted compound renewal sums.

The nouns (laws, `Model`, errors) are here. The verbs are in `derive`, `numeric` and `identities`.
Names load on first use, so that the command line starts without SymPy or SciPy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

if _TYPE_CHECKING:
    from renewalsum import derive, identities, model, numeric, plot  # noqa: F401
    from renewalsum.model import *  # noqa: F403

    from ._claims import Claims, example_claims, read_claims  # noqa: F401
    from ._io import load, load_valuation, save  # noqa: F401
    from ._report import Backtest, Forecast, Measures, Report, Treaty, report  # noqa: F401

__version__ = "0.1.0"
_LAYERS = ("model", "derive", "numeric", "identities")
_OWN = {
    **dict.fromkeys(("save", "load", "load_valuation"), "_io"),
    **dict.fromkeys(("read_claims", "Claims", "example_claims"), "_claims"),
    **dict.fromkeys(("report", "Report", "Measures", "Forecast", "Backtest", "Treaty"), "_report"),
}


def __getattr__(name: str) -> _Any:
    if name in (*_LAYERS, "plot"):
        return _import_module(f"{__name__}.{name}")
    if name == "__all__":
        return [*_import_module(f"{__name__}.model").__all__, *_OWN, *_LAYERS]
    if not name.startswith("_") and name in __getattr__("__all__"):
        found = getattr(_import_module(f"{__name__}.{_OWN.get(name, 'model')}"), name)
        return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
