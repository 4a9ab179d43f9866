"""NURBS patches, and the meshes of either basis that are made from them."""

from urbansim_meshing.splines.joining import GeometryError, join, open_faces
from urbansim_meshing.splines.mesh import Mesh
from urbansim_meshing.splines.nurbs import Nurbs, greville, open_knots

__all__ = ["GeometryError", "Mesh", "Nurbs", "greville", "join", "open_faces", "open_knots"]
