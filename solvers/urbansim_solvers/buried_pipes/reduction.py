"""Eliminate every joint that has two neighbours or fewer, again and again: chains, dead ends and whole trees go.

No such step fills the matrix, so this is block-tridiagonal elimination on a graph. What is left is the core.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import kernel

# A pivot's row: its blocks with two neighbours, then its right-hand side, padded to suit vector instructions.
_RIGHT, _ROW = 12, 16


class Reduction:
    """``core`` lists the joints left, among them all that are ``shared``; ``pairs`` those coupled, by place in it."""

    def __init__(self, ends: NDArray, shared: NDArray) -> None:
        self._ends = ends
        neighbours: list[dict[int, int]] = [{} for _ in shared]
        slots: list[tuple[int, int]] = []

        def slot(a: int, b: int) -> int:
            """A slot holds the block whose row is the lower joint's."""
            if b not in neighbours[a]:
                neighbours[a][b] = neighbours[b][a] = len(slots)
                slots.append((min(a, b), max(a, b)))
            return neighbours[a][b]

        self._slots = np.array([slot(a, b) for a, b in ends.tolist()], np.int64)
        left, steps, queue = [True] * len(shared), [], deque(np.flatnonzero(~shared).tolist())
        while queue:
            pivot = queue.pop()
            if not left[pivot] or shared[pivot] or len(neighbours[pivot]) > 2:
                continue
            left[pivot] = False
            (a, to_a), (b, to_b) = [*sorted(neighbours[pivot].items()), (-1, -1), (-1, -1)][:2]
            steps.append((pivot, a, to_a, b, to_b, slot(a, b) if b >= 0 else -1))
            for neighbour in neighbours[pivot]:
                del neighbours[neighbour][pivot]
                queue.append(neighbour)
        self._steps = np.array(steps, np.int64).reshape(-1, 6)
        self.core, joined = np.flatnonzero(left), np.array(slots, np.int64).reshape(-1, 2)
        self._core_slots = np.flatnonzero(np.array(left, bool)[joined].all(axis=1))
        self.pairs = np.searchsorted(self.core, joined[self._core_slots])
        self._diagonal, self._between = np.zeros((len(shared), 6, 6)), np.zeros((len(slots), 6, 6))
        self._rows = np.zeros((len(steps), 6, _ROW))

    def reduce(self, blocks: NDArray, anchors: NDArray, residual: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The core's diagonal blocks, its blocks for ``pairs``, and its right-hand side."""
        self._diagonal.fill(0)
        self._between.fill(0)
        right = residual.copy()
        _assemble(self._ends, self._slots, blocks, anchors, self._diagonal, self._between)
        _eliminate(self._steps, self._diagonal, self._between, right, self._rows)
        return self._diagonal[self.core], self._between[self._core_slots], right[self.core]

    def expand(self, core: NDArray) -> NDArray:
        """Every joint's answer, from the core's."""
        answer = np.zeros((len(self._diagonal), 6))
        answer[self.core] = core
        _substitute(self._steps, self._diagonal, self._rows, answer)
        return answer


@kernel
def _assemble(
    ends: NDArray, slots: NDArray, blocks: NDArray, anchors: NDArray, diagonal: NDArray, between: NDArray
) -> None:
    for member in range(len(ends)):
        a, b = ends[member]
        block, first, second, coupling = blocks[member], diagonal[a], diagonal[b], between[slots[member]]
        for i in range(6):
            for j in range(6):
                first[i, j] += block[0, i, j]
                second[i, j] += block[2, i, j]
                coupling[i, j] += block[1, i, j] if a < b else block[1, j, i]
    for joint in range(len(anchors)):
        for i in range(3):
            diagonal[joint, i, i] += anchors[joint]


@kernel
def _eliminate(steps: NDArray, diagonal: NDArray, between: NDArray, right: NDArray, rows: NDArray) -> None:
    """Leaves each pivot's Cholesky factor L, with its diagonal inverted, in ``diagonal``, and L⁻¹ times its row."""
    for number in range(len(steps)):
        pivot, a, to_a, b, to_b, fill = steps[number]
        lower, row = diagonal[pivot], rows[number]
        for i in range(6):
            for j in range(6):
                row[i, j] = 0 if a < 0 else between[to_a, i, j] if pivot < a else between[to_a, j, i]
                row[i, 6 + j] = 0 if b < 0 else between[to_b, i, j] if pivot < b else between[to_b, j, i]
            row[i, _RIGHT] = right[pivot, i]
        for i in range(6):
            lower[i, i] = over = 1 / math.sqrt(lower[i, i])
            for column in range(_ROW):
                row[i, column] *= over
            for j in range(i + 1, 6):
                lower[j, i] = factor = lower[j, i] * over
                for k in range(i + 1, j + 1):
                    lower[j, k] -= factor * lower[k, i]
                for column in range(_ROW):
                    row[j, column] -= factor * row[i, column]
        for side in range((a >= 0) + (b >= 0)):
            joint, at = (b, 6) if side else (a, 0)
            for i in range(6):
                x = (row[0, at + i], row[1, at + i], row[2, at + i], row[3, at + i], row[4, at + i], row[5, at + i])
                for j in range(at, 13):
                    product = (
                        x[0] * row[0, j]
                        + x[1] * row[1, j]
                        + x[2] * row[2, j]
                        + x[3] * row[3, j]
                        + x[4] * row[4, j]
                        + x[5] * row[5, j]
                    )
                    if j == _RIGHT:
                        right[joint, i] -= product
                    elif j < at + 6:
                        diagonal[joint, i, j - at] -= product
                    elif b >= 0:
                        between[fill, i, j - 6] -= product


@kernel
def _substitute(steps: NDArray, diagonal: NDArray, rows: NDArray, answer: NDArray) -> None:
    for number in range(len(steps) - 1, -1, -1):
        pivot, a, _, b, _, _ = steps[number]
        lower, row = diagonal[pivot], rows[number]
        for i in range(5, -1, -1):
            value = row[i, _RIGHT]
            # A missing neighbour's block is zero, so any joint may stand for it.
            for j in range(6):
                value -= row[i, j] * answer[a, j] + row[i, 6 + j] * answer[b, j]
            for j in range(i + 1, 6):
                value -= lower[j, i] * answer[pivot, j]
            answer[pivot, i] = value * lower[i, i]
