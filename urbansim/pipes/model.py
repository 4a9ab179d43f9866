"""From a network to what is solved: continuous pipes as beams on springs, and gauges along every pipe."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.pipes.input_options import Material
from urbansim.pipes.joints import Gauges, Transitions, find_transitions, place_gauges
from urbansim.pipes.network import PipeNetwork
from urbansim.pipes.options import PipeParameters, Pipes
from urbansim.pipes.springs import soil_springs
from urbansim_meshing.beams import marks_near, mesh_beams
from urbansim_solvers.buried_pipes import Frame

_SHEAR_SHARE = 0.5  # of a thin tube's area


@dataclass(frozen=True)
class PipeModel:
    network: PipeNetwork
    frame: Frame
    edge: NDArray  # of each member
    gauges: Gauges
    transitions: Transitions
    joint_depth_m: NDArray
    gauge_depth_m: NDArray  # of each gauge's two ends
    modulus_pa: dict[Material, float]

    @functools.cached_property
    def station_depth_m(self) -> NDArray:
        frame = self.frame
        first, last = self.joint_depth_m[frame.ends[frame.member]].T
        return np.asarray(first + (last - first) * frame.along / frame.along[frame.starts[frame.member + 1] - 1])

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


def build_model(network: PipeNetwork, options: Pipes, parameters: PipeParameters, abrupt: NDArray) -> PipeModel:
    """``abrupt`` are places in plan, such as a fault's crossings, that need short beams as fittings do."""
    graph, table = network.graph, network.table
    continuous = table["material"].isin(list(parameters.modulus_pa)).to_numpy()
    edges = np.flatnonzero(continuous[graph.line])
    degree = np.bincount(graph.ends[edges].ravel(), minlength=len(graph.points))
    # An end that meets a jointed pipe is no end of the drawing.
    anchored = (degree == 1) & (np.bincount(graph.ends.ravel()) == 1) & (options.ends == "anchored")
    sharp = ~np.isin(graph.kind, ("end", "joint")) | anchored
    mesh = mesh_beams(
        graph,
        edges,
        table["outer_diameter_m"].to_numpy(float)[graph.line[edges]],
        options.element_m,
        sharp,
        marks_near(graph, abrupt),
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
    gauges = place_gauges(graph, np.where(continuous, np.nan, spacing))

    # Where pipes of two depths meet, the depth changes along them, so that the ground's motion has no step.
    stated = table["depth_m"].to_numpy(float)
    node_depth = np.bincount(graph.ends.ravel(), np.repeat(stated[graph.line], 2)) / np.bincount(graph.ends.ravel())
    node_depth = -graph.points[:, 2].clip(max=0) if options.z == "depth" else node_depth

    def depth_at(points: NDArray, edge: NDArray) -> NDArray:
        first, last = np.linalg.norm(graph.points[graph.ends[edge]] - points[:, None], axis=2).T
        return np.asarray((node_depth[graph.ends[edge]] * np.column_stack([last, first])).sum(axis=1) / (first + last))

    joint_depth = np.append(node_depth, np.zeros(len(mesh.joints) - len(node_depth)))
    joint_depth[mesh.ends[:, 1]] = depth_at(mesh.joints[mesh.ends[:, 1]], mesh.edge)
    gauge_depth = depth_at(gauges.points, np.tile(gauges.edge, 2)).reshape(2, -1).T
    return PipeModel(
        network,
        frame,
        mesh.edge,
        gauges,
        find_transitions(graph, gauges, degree > 0),
        joint_depth,
        gauge_depth,
        parameters.modulus_pa,
    )
