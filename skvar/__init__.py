"""Value at Risk and Expected Shortfall as scikit-learn estimators."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from skvar._public import homes as _homes

__version__ = "0.1.0"

_SUBMODULES = (
    "datasets",
    "diagnostics",
    "distributions",
    "exceptions",
    "metrics",
    "plotting",
    "testing",
)

if _TYPE_CHECKING:
    from skvar._api import *  # noqa: F403
else:
    # Names load on first use, so that a program waits only for the modules that it needs.
    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"skvar.{name}")
        if name == "__all__":
            return sorted(_homes())
        if name.startswith("_") or name not in _homes():
            raise AttributeError(f"module 'skvar' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(_homes()[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*_homes(), *_SUBMODULES, "__version__"]
