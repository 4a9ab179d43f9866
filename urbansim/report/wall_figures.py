"""A hot spot's shells and solids side by side, coloured by strain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from urbansim.report.figures import WIDTH_IN, data_uri
from urbansim_meshing.line_edges import norm, unit
from urbansim_meshing.splines import Mesh

_SHOWN = 2.6  # diameters round the peak


@dataclass(frozen=True)
class Panel:
    title: str
    mesh: Mesh
    strain: NDArray  # [element, control point]
    peak: NDArray
    diameter: float


def wall_picture(panels: Sequence[Panel]) -> str:
    """All are seen from the side of the first one's peak."""
    centre, diameter = panels[0].peak, panels[0].diameter
    near = panels[0].mesh.at([[0.5]] * 3)[:, 0] - centre
    outwards = -near[norm(near) < norm(near).min() + diameter].mean(axis=0)
    eye = unit(np.append(unit(outwards[:2] + 1e-6), 1.3))
    right = unit(np.cross((0, 0, 1), eye))
    view = np.array([right, np.cross(eye, right), eye])
    faces = [_facets(panel, centre) for panel in panels]
    colours = ScalarMappable(Normalize(0, max(float(strain.max(initial=1e-9)) for _, strain in faces)), "YlOrRd")
    figure = Figure((WIDTH_IN, WIDTH_IN / max(len(panels), 3) * 0.95), layout="constrained")
    every = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, panel, (corners, strain) in zip(every, panels, faces, strict=True):
        _draw(axes, corners @ view.T, colours.to_rgba(strain), _SHOWN * diameter)
        axes.set_title(panel.title, fontsize=9)
    figure.colorbar(colours, ax=list(every), format=PercentFormatter(1), label="Peak strain", shrink=0.8, aspect=25)
    return data_uri(figure)


def _facets(panel: Panel, centre: NDArray) -> tuple[NDArray, NDArray]:
    """The outer face, a facet to each Gauss point, with the highest strain through the wall there."""
    faces, degrees = panel.mesh.face(2, 1), np.array(panel.mesh.degrees)
    grid = faces.at([np.linspace(0, 1, degree + 2) for degree in degrees[:2]]).reshape(-1, *degrees[:2] + 2, 3) - centre
    corners = np.stack([grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]], axis=3).reshape(
        -1, 4, 3
    )
    strain = panel.strain.reshape(-1, degrees[2] + 1).max(axis=1)
    shown = norm(corners.mean(axis=1)) < 2 * _SHOWN * panel.diameter
    return corners[shown], strain[shown]


def _draw(axes: Axes, corners: NDArray, colours: NDArray, reach: float) -> None:
    normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
    colours[:, :3] *= (0.6 + 0.4 * np.abs(normals @ unit(np.array([-0.3, 0.4, 1]))))[:, None]
    order = np.argsort(corners[..., 2].mean(axis=1), kind="stable")
    painted = colours[order]
    axes.add_collection(PolyCollection(list(corners[order, :, :2]), facecolors=painted, edgecolors=painted, lw=0.2))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
