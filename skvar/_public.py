"""Where public names live, and where they say that they live."""

import ast
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(module: str = "skvar") -> Callable[[_Class], _Class]:
    """Make pickles name the public module, so that they outlive a move of the private file."""

    def relabel(cls: _Class) -> _Class:
        cls.__module__ = module
        return cls

    return relabel


@cache
def homes() -> dict[str, str]:
    """The module of each name in `_api.py`, read from its imports without running them."""
    source = Path(__file__).with_name("_api.py").read_text(encoding="utf-8")
    imports = [node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}
