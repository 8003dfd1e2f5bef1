"""Every name that is importable from ``skvar``."""

__all__: list[str] = []
