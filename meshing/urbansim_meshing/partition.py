"""Divide work of unequal cost."""

import heapq
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse


def cut(costs: NDArray, target: float) -> list[slice]:
    """Consecutive runs of items, of nearly equal cost and each about ``target`` or less."""
    if not len(costs):
        return []
    total = np.cumsum(costs)
    pieces = max(1, int(np.ceil(total[-1] / target)))
    inner = np.searchsorted(total - costs / 2, total[-1] * np.arange(1, pieces) / pieces)
    edges = np.unique([0, *inner, len(costs)]).tolist()
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def balance(costs: ArrayLike, workers: int) -> NDArray[np.int64]:
    """A worker for each item: the costliest first, each to the least loaded."""
    costs = np.asarray(costs, float)
    owner = np.empty(len(costs), np.int64)
    loads = [(0.0, worker) for worker in range(workers)]
    for item in np.argsort(-costs, kind="stable"):
        load, worker = loads[0]
        owner[item] = worker
        heapq.heapreplace(loads, (load + costs[item], worker))
    return owner


def bisect(points: NDArray, weights: NDArray, parts: int) -> NDArray[np.int64]:
    """Each point's part, of nearly equal weight, by cutting across the longest side again and again."""
    part = np.zeros(len(points), np.int64)
    if parts > 1 and len(points) > 1:
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        middles, first = np.cumsum(weights[order]) - weights[order] / 2, parts // 2
        below, above = np.split(order, [np.searchsorted(middles, weights.sum() * first / parts)])
        part[below] = bisect(points[below], weights[below], first)
        part[above] = first + bisect(points[above], weights[above], parts - first)
    return part


def incidence(groups: Sequence[NDArray]) -> sparse.csr_array:
    """``[element, node]`` for the elements of each group in turn. A negative node is left out."""
    nodes = np.concatenate([cells.ravel() for cells in groups])
    sizes = np.concatenate([np.full(len(cells), cells.shape[1]) for cells in groups])
    places = np.repeat(np.arange(len(sizes)), sizes)[nodes >= 0], nodes[nodes >= 0]
    matrix = sparse.csr_array((np.ones(len(places[0]), np.int32), places), (len(sizes), nodes.max(initial=0) + 1))
    matrix.data[:] = 1
    return matrix


def split_elements(groups: Sequence[NDArray], parts: int) -> list[NDArray]:
    """Each element's part, so that parts share few nodes. METIS halves again and again, and numbers in that order."""
    import pymetis

    touches = incidence(groups)
    part = np.zeros(touches.shape[0], np.int64)
    if parts > 1:
        shared = sparse.csr_array(touches @ touches.T)
        shared.setdiag(0)
        shared.eliminate_zeros()
        graph = pymetis.CSRAdjacency(shared.indptr.astype(np.int64), shared.indices.astype(np.int64))
        part[:] = pymetis.part_graph(parts, graph, eweights=shared.data.astype(np.int64), recursive=True)[1]
    return np.split(part, np.cumsum([len(cells) for cells in groups])[:-1])
