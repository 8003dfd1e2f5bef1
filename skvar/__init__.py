"""Value at Risk and Expected Shortfall as scikit-learn estimators."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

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
    # Names load on first use, so that `skvar --help` does not wait for scikit-learn.
    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"skvar.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = _import_module("skvar._api")
            if name == "__all__" or name in api.__all__:
                globals()[name] = getattr(api, name)
                return globals()[name]
        raise AttributeError(f"module 'skvar' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*_import_module("skvar._api").__all__, *_SUBMODULES, "__version__"]
