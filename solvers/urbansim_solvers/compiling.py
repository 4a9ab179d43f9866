"""Compile kernels with numba, cached where concurrent ranks and unlike CPUs cannot collide.

numba's own cache watches only the file that holds a kernel, not the files it calls, and numbers its
entries in a way that two processes with different CPUs can race on. So each combination of solver
source, numba version and CPU gets a folder of its own. Give a kernel one signature, for the same reason.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

inlined = numba.njit(forceinline=True, error_model="numpy", _nrt=False)


@functools.cache
def cache_folder() -> Path | None:
    """The writable folder for this machine's kernels, or None to compile in memory each time."""
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{numba.__version__} {features}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(numba.config.CACHE_DIR or user_cache, "urbansim", f"kernels-{cpu}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Callable[..., Any]) -> Any:
    """``numba.njit`` with the cache described above."""
    compiled = numba.njit(error_model="numpy", nogil=True, _nrt=False)(function)
    if folder := cache_folder():
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return compiled
