"""A pipe network as straight members between joints, each divided into beams. Axes are east, north and up."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

EA, EI, GA, GJ, FIBRE = range(5)  # the columns of `section`


@dataclass(frozen=True, eq=False)
class Frame:
    """A member's stations are its nodes, both ends included; a beam goes by the number of its first station.

    Springs are per unit length: along the member, across it horizontally, and upwards; for the pipe moving forwards
    through the soil, then backwards. Each station has those of half of each beam beside it, in its member's axes.
    """

    joints: NDArray  # [joint, 3]
    anchored: NDArray  # [joint]: whether it is held to the ground
    ends: NDArray  # [member, 2]
    starts: NDArray  # [member + 1]: where each member's stations start
    along: NDArray  # [station]: from its member's first end
    section: NDArray  # [member, 5]; FIBRE is the strain at the wall for a unit moment
    stiffness: NDArray  # [member, 3, 2]
    strength: NDArray  # [member, 3, 2], both positive

    @functools.cached_property
    def member(self) -> NDArray:
        """Of each station."""
        return np.repeat(np.arange(len(self.ends)), np.diff(self.starts))

    @functools.cached_property
    def axes(self) -> NDArray:
        """``[member, along across or up, 3]``. A riser's second axis is north."""
        along = self.joints[self.ends[:, 1]] - self.joints[self.ends[:, 0]]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        across = np.cross((0, 0, 1), along)
        upright = np.linalg.norm(across, axis=1) < 1e-6
        across[upright] = np.cross(along[upright], np.cross((0, 1, 0), along[upright]))
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        return np.stack([along, across, np.cross(along, across)], axis=1)

    @functools.cached_property
    def positions(self) -> NDArray:
        """Of the stations."""
        return np.asarray(self.joints[self.ends[self.member, 0]] + self.along[:, None] * self.axes[self.member, 0])

    @property
    def beams(self) -> NDArray:
        """The stations at which a beam starts."""
        return np.delete(np.arange(len(self.along)), self.starts[1:] - 1)

    @functools.cached_property
    def nodes(self) -> NDArray:
        """For each station, a number that it shares with the other members' at a joint. Joints keep theirs."""
        node = np.full(len(self.along), -1)
        node[self.starts[:-1]], node[self.starts[1:] - 1] = self.ends.T
        node[node < 0] = len(self.joints) + np.arange((node < 0).sum())
        return node

    def part(self, members: NDArray) -> tuple["Frame", NDArray, NDArray]:
        """Some members as a frame of their own; and which joints and stations it has of this one's."""
        joints, ends = np.unique(self.ends[members], return_inverse=True)
        counts = np.diff(self.starts)[members]
        starts = np.append(0, np.cumsum(counts))
        stations = np.repeat(self.starts[members] - starts[:-1], counts) + np.arange(starts[-1])
        tables = (table[members] for table in (self.section, self.stiffness, self.strength))
        part = Frame(
            self.joints[joints], self.anchored[joints], ends.reshape(-1, 2), starts, self.along[stations], *tables
        )
        return part, joints, stations
