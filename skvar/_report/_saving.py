"""What a report needs before any work is spent on it, and writing it without loss."""

import os
import shutil
import tempfile
from importlib.util import find_spec
from pathlib import Path


def require_plot_extra() -> None:
    missing = [name for name in ("jinja2", "matplotlib") if find_spec(name) is None]
    if missing:
        raise ImportError(
            f"The HTML report needs {' and '.join(missing)}. Install skvar's plot extra: "
            'pip install ".[plot]" in its folder.'
        )


def check_target(path: Path, overwrite: bool, option: str = "overwrite=True") -> None:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a folder or a device. Give the name of a file.")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} already exists. Choose another name, or pass {option}.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    if not all(os.access(part, os.W_OK) for part in (path.parent, path) if part.exists()):
        raise PermissionError(f"{path} may not be written. Choose another place.")


def save(page: str, path: Path, overwrite: bool) -> None:
    """A write that fails leaves no part of a page behind, and an earlier file as it was."""
    if overwrite and path.exists():
        path = path.resolve()
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "draft")
            draft.write_text(page, encoding="utf-8")
            shutil.copymode(path, draft)
            draft.replace(path)
        return
    path.touch(exist_ok=False)
    try:
        path.write_text(page, encoding="utf-8")
    except BaseException:
        path.unlink()
        raise
