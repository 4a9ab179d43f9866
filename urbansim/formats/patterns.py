"""Find the files that a scenario's paths and wildcards stand for."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from urbansim.errors import InputError


def expand(patterns: Iterable[str], folder: Path, scenario: Path | None = None, key: str = "") -> list[Path]:
    """The files matched, each once, in a fixed order. A folder stands for every file below it."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        written = os.path.expanduser(pattern)
        # A name with brackets in it is a name before it is a wildcard.
        matches = [written] if (folder / written).exists() else glob.glob(written, root_dir=folder, recursive=True)
        paths = [path for match in sorted(matches) for path in _files(folder / match)]
        if not paths:
            remedy = f"Check the spelling; relative paths start from {folder.resolve()}."
            raise InputError(f"no file matches '{pattern}'", remedy, scenario, key)
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(below for below in path.rglob("*") if below.is_file() and not below.name.startswith("."))
