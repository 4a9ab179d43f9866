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
