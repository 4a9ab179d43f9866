"""From a network to what is solved: continuous pipes as beams on springs, and gauges along every pipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.pipes.joints import Gauges, place_gauges
from urbansim.pipes.network import PipeNetwork
from urbansim.pipes.options import PipeParameters, Pipes
from urbansim.pipes.springs import soil_springs
from urbansim_meshing.beams import mesh_beams
from urbansim_solvers.buried_pipes import Frame

_SHEAR_SHARE = 0.5  # of a thin tube's area


@dataclass(frozen=True)
class PipeModel:
    network: PipeNetwork
    frame: Frame
    edge: NDArray  # of each member
    gauges: Gauges
    depth_m: float  # at which the ground's motion is taken

    @property
    def pipe(self) -> NDArray:
        """Each member's row of the network's table."""
        return np.asarray(self.network.graph.line[self.edge])


def sections(pipes: pd.DataFrame, bend_radius: NDArray, parameters: PipeParameters) -> NDArray:
    """``Frame.section``. An elbow's wall flattens, so it bends more easily, and strains more, than a straight pipe."""
    outer, wall = pipes["outer_diameter_m"].to_numpy(float), pipes["wall_m"].to_numpy(float)
    modulus = pipes["material"].map(parameters.modulus_pa).to_numpy(float)
    area, inertia = np.pi * wall * (outer - wall), np.pi / 64 * (outer**4 - (outer - 2 * wall) ** 4)
    shear, h = modulus / (2 + 2 * parameters.poisson), wall * bend_radius / ((outer - wall) / 2) ** 2
    flexibility = np.maximum(1, parameters.elbow.flexibility / h)
    fibre = np.maximum(1, parameters.elbow.intensification / h ** (2 / 3)) * outer / 2 / (modulus * inertia)
    return np.column_stack(
        [modulus * area, modulus * inertia / flexibility, _SHEAR_SHARE * shear * area, 2 * shear * inertia, fibre]
    )


def build_model(
    network: PipeNetwork, options: Pipes, parameters: PipeParameters, marks: Mapping[int, Sequence[float]]
) -> PipeModel:
    """``marks`` are places along edges, such as a fault's crossings, that need short beams as fittings do."""
    graph, table = network.graph, network.table
    continuous = table["material"].isin(list(parameters.modulus_pa)).to_numpy()
    edges = np.flatnonzero(continuous[graph.line])
    degree = np.bincount(graph.ends[edges].ravel(), minlength=len(graph.points))
    anchored = (degree == 1) & (options.ends == "anchored")
    sharp = ~np.isin(graph.kind, ("end", "joint")) | anchored
    mesh = mesh_beams(
        graph, edges, table["outer_diameter_m"].to_numpy(float)[graph.line[edges]], options.element_m, sharp, marks
    )

    pipes = table.iloc[graph.line[mesh.edge]]
    radius = np.nan_to_num(
        np.linalg.norm(graph.points[graph.ends[mesh.edge, 0]] - graph.centre[mesh.edge], axis=1), nan=np.inf
    )
    stiffness, strength = soil_springs(pipes, options.springs, parameters)
    held = np.append(anchored, np.zeros(len(mesh.joints) - len(anchored), bool))
    frame = Frame(
        mesh.joints, held, mesh.ends, mesh.starts, mesh.along, sections(pipes, radius, parameters), stiffness, strength
    )

    spacing = (
        table["material"].map({name: joint.spacing_m for name, joint in parameters.joints.items()}).to_numpy(float)
    )
    used = table[table["status"] == "ok"].sort_values("depth_m")
    depth = used["depth_m"].iloc[int(np.searchsorted(used["length_m"].cumsum(), used["length_m"].sum() / 2))]
    return PipeModel(
        network, frame, mesh.edge, place_gauges(graph, np.where(continuous, np.nan, spacing)), float(depth)
    )
