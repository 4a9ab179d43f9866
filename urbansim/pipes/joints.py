"""Jointed pipes, whose lengths are taken to move with the ground, so that each joint takes up what one length sees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.beams import arc_points
from urbansim_meshing.line_network import LineNetwork

JOINT_PEAKS = ("joint_opening_m", "joint_closing_m", "joint_rotation_deg")
_PLAIN_SPACING_M = 50.0


@dataclass(frozen=True)
class Gauges:
    """They cover each edge without a gap. On a jointed pipe a gauge spans one length; on another it is a point."""

    pipe: NDArray
    edge: NDArray
    centre: NDArray  # [gauge, 3]
    span: NDArray  # [gauge, 3]
    length_m: NDArray  # of pipe that it stands for

    def __getitem__(self, chosen: NDArray) -> "Gauges":
        return Gauges(
            self.pipe[chosen], self.edge[chosen], self.centre[chosen], self.span[chosen], self.length_m[chosen]
        )

    @property
    def jointed(self) -> NDArray:
        return np.asarray(self.span.any(axis=1))

    @property
    def points(self) -> NDArray:
        """Every gauge's first end, then every second."""
        return np.vstack([self.centre - self.span / 2, self.centre + self.span / 2])

    def stretches(self) -> NDArray:
        """``[gauge, 2, 3]``: the ends of the pipe that each stands for, if it is jointed."""
        half = self.span * (self.length_m / np.linalg.norm(self.span, axis=1) / 2)[:, None]
        return np.stack([self.centre - half, self.centre + half], axis=1)


@dataclass(frozen=True)
class Transitions:
    """Joints between a continuous pipe and a jointed one. They also take up the former's slip through the soil."""

    joint: NDArray  # of the frame
    gauge: NDArray  # the nearest on the jointed pipe
    span: NDArray  # one length of that pipe, away from the joint


def find_transitions(graph: LineNetwork, gauges: Gauges, on_beams: NDArray) -> Transitions:
    """``on_beams`` says of each node whether a continuous pipe ends there."""
    numbers, rows = np.flatnonzero(gauges.jointed), []
    numbers = numbers[np.argsort(gauges.edge[numbers], kind="stable")]
    edges, first, count = np.unique(gauges.edge[numbers], return_index=True, return_counts=True)
    for end, gauge, sign in ((0, numbers[first], 1), (1, numbers[first + count - 1], -1)):
        met = on_beams[graph.ends[edges, end]]
        rows.append((graph.ends[edges[met], end], gauge[met], sign * gauges.span[gauge[met]]))
    return Transitions(*(np.concatenate(column) for column in zip(*rows, strict=True)))


def movements(span: NDArray, apart: NDArray) -> NDArray:
    """``[joint, JOINT_PEAKS]`` when the far end of each span moves by ``apart`` from the near one.

    A length turns with the ground; all of that counts as a joint's rotation, which is safe where it is abrupt.
    """
    length = np.maximum(np.linalg.norm(span, axis=1), 1e-9)
    opening = np.einsum("ij,ij->i", apart, span) / length
    across = np.sqrt(np.maximum(np.einsum("ij,ij->i", apart, apart) - opening**2, 0))
    return np.column_stack([opening, -opening, np.degrees(np.arctan(across / length))])


def place_gauges(graph: LineNetwork, spacing: NDArray) -> Gauges:
    """``spacing`` is each line's distance between joints, or NaN."""
    step, straight = np.nan_to_num(spacing, nan=_PLAIN_SPACING_M)[graph.line], np.isnan(graph.centre[:, 0])
    chords, edges = [graph.points[graph.ends[straight]]], [np.flatnonzero(straight)]
    for arc in np.flatnonzero(~straight).tolist():
        first, last = graph.points[graph.ends[arc]]
        corners = arc_points(first, last, graph.centre[arc], step[arc])
        chords.append(np.stack([corners[:-1], corners[1:]], axis=1))
        edges.append(np.full(len(corners) - 1, arc))
    (first, last), edge = np.concatenate(chords).swapaxes(0, 1), np.concatenate(edges)
    length = np.linalg.norm(last - first, axis=1)
    count = np.ceil(length / step[edge] - 1e-6).clip(1).astype(int)
    chord = np.repeat(np.arange(len(edge)), count)
    share = (np.arange(len(chord)) - (np.cumsum(count) - count)[chord] + 0.5) / count[chord]
    pipe, run = graph.line[edge[chord]], (last - first)[chord]
    span = run * (np.nan_to_num(spacing)[pipe] / length[chord])[:, None]
    return Gauges(pipe, edge[chord], first[chord] + share[:, None] * run, span, (length / count)[chord])
