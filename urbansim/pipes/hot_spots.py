"""Stretches of continuous pipe whose strain passes the limit, and the beams round the worst place of each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from urbansim_solvers.buried_pipes import Frame

# In diameters. Flagged beams this close along the pipe are one hot spot: bending passes through zero within a buckle.
_GAP = 10.0
# The state that is kept reaches this far along the pipe from the worst beam.
_REACH = 30.0


@dataclass(frozen=True)
class HotSpot:
    worst: int  # the beam, by its first station
    length_m: float  # of its flagged beams


class BeamGraph:
    """Distances along the pipes, in diameters."""

    def __init__(self, frame: Frame, diameter: NDArray) -> None:
        """``diameter`` is each member's."""
        self.frame, self.beams, nodes = frame, frame.beams, frame.nodes
        self._ends = np.array([nodes[self.beams], nodes[self.beams + 1]])
        self.length = frame.along[self.beams + 1] - frame.along[self.beams]
        size = (nodes.max(initial=-1) + 1,) * 2
        self._graph = sparse.csr_array(
            (self.length / diameter[frame.member[self.beams]], self._ends.astype(np.int32)), size
        )

    def _within(self, beams: NDArray, reach: float) -> NDArray:
        """Whether each beam has an end within reach of one of these."""
        distance = csgraph.dijkstra(self._graph, False, np.unique(self._ends[:, beams]), limit=reach, min_only=True)
        return np.asarray(np.isfinite(distance[self._ends]).any(axis=0))

    def hot_spots(self, strain: NDArray, limit: float) -> list[HotSpot]:
        """Worst first. ``strain`` is by station."""
        strain = strain[self.beams]
        if not len(flagged := np.flatnonzero(strain > limit)):
            return []
        near = self._ends[:, self._within(flagged, _GAP / 2)]
        group = csgraph.connected_components(
            sparse.coo_array((np.ones(near.shape[1]), near), self._graph.shape), False
        )[1]
        flagged = flagged[np.argsort(-strain[flagged], kind="stable")]
        _, first, member = np.unique(group[self._ends[0, flagged]], return_index=True, return_inverse=True)
        lengths = np.bincount(member, self.length[flagged])
        return [HotSpot(int(self.beams[flagged[first[n]]]), float(lengths[n])) for n in np.argsort(first)]

    def around(self, spot: HotSpot) -> NDArray:
        """The beams whose state the next level needs, by their first stations."""
        return np.asarray(self.beams[self._within(np.searchsorted(self.beams, [spot.worst]), _REACH)])
