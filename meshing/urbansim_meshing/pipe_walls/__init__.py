"""From pipes' centrelines to the patches of their walls, and of the backfill round them."""

from urbansim_meshing.pipe_walls.layout import Layout, Shape
from urbansim_meshing.pipe_walls.walls import Walls, generate

__all__ = ["Layout", "Shape", "Walls", "generate"]
