"""Networks of elastic beams on elastoplastic soil springs, whose far ends follow the ground. Quasi-static.

The work is nested by structure. Along a straight member, stretching and the two bendings are separate tridiagonal
problems, each solved exactly for given ends (``chains``, ``members``). Joints with one or two neighbours are then
eliminated (``reduction``), and only the core of junctions that remains goes to SciPy or PETSc (``core``).
"""

from urbansim_solvers.buried_pipes.frame import Frame
from urbansim_solvers.buried_pipes.members import PEAKS, SNAPSHOT
from urbansim_solvers.buried_pipes.newton import Settings, Solver

__all__ = ["PEAKS", "SNAPSHOT", "Frame", "Settings", "Solver"]
