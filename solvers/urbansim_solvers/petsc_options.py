"""PETSc is optional, and its options are global: a solver reads its own here, and leaves none set."""

import importlib.util
from typing import Any

from urbansim_solvers.ranks import World


class OptionError(ValueError):
    """PETSc refused its options, or did not use them all."""


def petsc_available() -> bool:
    return importlib.util.find_spec("petsc4py") is not None


def first_solve(solver: Any, right: Any, answer: Any, defaults: str, options: str, world: World) -> None:
    """Collective. Inner solvers read their options only during the first solve."""
    from petsc4py import PETSc

    database = PETSc.Options()
    before = set(database.getAll())
    database.insertString(defaults)
    ours = set(database.getAll())
    try:
        database.insertString(options)
        solver.setFromOptions()
        solver.solve(right, answer)
        unused = sorted(name for name in set(database.getAll()) - ours if not database.used(name))
    except PETSc.Error as error:
        raise OptionError(str(error).strip().splitlines()[-1].removeprefix(f"[{world.rank}] ")) from None
    finally:
        for name in set(database.getAll()) - before:
            database.delValue(name)
    # An inner solver may live on some ranks only.
    if nowhere := sorted(set(unused).intersection(*world.allgather(unused))):
        raise OptionError(f"-{nowhere[0]} was not used")
