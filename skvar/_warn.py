"""Warnings that point at the user's line, however deep inside skvar they arise."""

import sys
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside the package."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("skvar."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
