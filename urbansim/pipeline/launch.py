"""Start ranks on this machine, or join those that a launcher started."""

import os
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from urbansim.errors import InputError
from urbansim_solvers.ranks import LaunchError, World

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "ARROW_IO_THREADS",
    "OGR_GPKG_NUM_THREADS",
    "VTK_SMP_MAX_THREADS",
)


def limit_threads() -> None:
    """One thread a rank in every library, unless the user chose otherwise. Call before importing numpy."""
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, "1")


def mpiexec_command(ranks: int, arguments: Sequence[str]) -> list[str]:
    """``urbansim ARGUMENTS`` under the launcher that belongs to the MPI library mpi4py will load."""
    own = Path(sysconfig.get_path("scripts"), "mpiexec")
    launcher = str(own) if own.exists() else shutil.which("mpiexec")
    if not launcher:
        remedy = "Install one with 'pip install mpich', load your site's MPI module, or leave out --ranks."
        raise InputError(f"{ranks} ranks need MPI, and there is no mpiexec", remedy)
    # -P keeps a folder named urbansim in the working directory from shadowing the package.
    return [launcher, "-n", str(ranks), sys.executable, "-P", "-m", "urbansim", *arguments]


def join_world() -> World:
    try:
        return World.launched()
    except LaunchError as error:
        remedy = (
            "Nothing was written. The launcher must match the MPI library: use 'srun --mpi=pmi2' with MPICH or "
            "Intel MPI, 'srun --mpi=pmix' with Open MPI, or the mpiexec of that library. See docs/clusters.md."
        )
        raise InputError(str(error), remedy) from None
