"""Divide work of unequal cost."""

import heapq
import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
