"""Gives a class its public address."""

from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(module: str = "skvar") -> Callable[[_Class], _Class]:
    """Make pickles name the public module, so that they outlive a move of the private file."""

    def relabel(cls: _Class) -> _Class:
        cls.__module__ = module
        return cls

    return relabel
