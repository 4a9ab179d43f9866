"""Eliminate every joint that has two neighbours or fewer, again and again: chains, dead ends and whole trees go.

No such step fills the matrix, so this is block-tridiagonal elimination on a graph. What is left is the core.
"""

import math

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.simd_rows import WIDTH, get, plus, put, times

# A block is six rows of WIDTH, so that a row is one vector. The right-hand side rides in a spare column.
_RIGHT = 6


class Reduction:
    """``core`` lists the joints left, among them all that are ``shared``; ``pairs`` those coupled, by place in it."""

    def __init__(self, ends: NDArray, shared: NDArray) -> None:
        neighbours: list[dict[int, int]] = [{} for _ in shared]
        coupled: list[tuple[int, int]] = []

        def slot(a: int, b: int) -> int:
            if b not in neighbours[a]:
                neighbours[a][b] = neighbours[b][a] = len(coupled)
                coupled.append((a, b))
            return neighbours[a][b]

        slots = [slot(a, b) for a, b in ends.tolist()]
        # When each joint goes. A slot's rows are those of the joint that goes first.
        turn, steps, queue = (
            [len(shared) + joint for joint in range(len(shared))],
            list[list[int]](),
            np.flatnonzero(~shared).tolist(),
        )
        while queue:
            pivot = queue.pop()
            if turn[pivot] < len(shared) or shared[pivot] or len(neighbours[pivot]) > 2:
                continue
            turn[pivot] = len(steps)
            (a, to_a), (b, to_b) = [*neighbours[pivot].items(), (-1, -1), (-1, -1)][:2]
            steps.append([pivot, a, to_a, b, to_b, slot(a, b) if b >= 0 else -1])
            for neighbour in neighbours[pivot]:
                del neighbours[neighbour][pivot]
                queue.append(neighbour)
        for step in steps:
            if step[3] >= 0 and turn[step[3]] < turn[step[1]]:
                step[1:5] = step[3:5] + step[1:3]
        order, joined = np.array(turn, np.int64), np.array(coupled, np.int64).reshape(-1, 2)
        self._steps = np.array(steps, np.int64).reshape(-1, 6)
        self._members = np.column_stack([ends, slots, order[ends[:, 0]] > order[ends[:, 1]]]).astype(np.int64)
        self.core = np.flatnonzero(order >= len(shared))
        self._core_slots = np.flatnonzero((order[joined] >= len(shared)).all(axis=1))
        self.pairs = np.searchsorted(self.core, np.sort(joined[self._core_slots], axis=1))
        self._diagonal, self._between = np.zeros((len(shared), 6, WIDTH)), np.zeros((len(coupled), 6, WIDTH))

    def reduce(self, blocks: NDArray, anchors: NDArray, residual: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The core's diagonal blocks, its blocks for ``pairs``, and its right-hand side."""
        self._diagonal.fill(0)
        self._between.fill(0)
        _assemble(self._members, blocks, anchors, residual, self._diagonal, self._between)
        _eliminate(self._steps, self._diagonal, self._between)
        core = self._diagonal[self.core]
        return core[..., :6], self._between[self._core_slots, :, :6], core[..., _RIGHT]

    def expand(self, core: NDArray) -> NDArray:
        """Every joint's answer, from the core's."""
        answer = np.zeros((len(self._diagonal), 6))
        answer[self.core] = core
        _substitute(self._steps, self._diagonal, self._between, answer)
        return answer


@inlined
def _add(target: NDArray, block: int, source: NDArray, other: int) -> None:
    for i in range(6):
        put(target, 6 * block + i, plus(get(target, 6 * block + i), 1.0, get(source, 6 * other + i)))


@kernel
def _assemble(
    members: NDArray, blocks: NDArray, anchors: NDArray, residual: NDArray, diagonal: NDArray, between: NDArray
) -> None:
    for member in range(len(members)):
        a, b, slot, backwards = members[member, 0], members[member, 1], members[member, 2], members[member, 3]
        _add(diagonal, a, blocks, 4 * member)
        _add(between, slot, blocks, 4 * member + 1 + backwards)
        _add(diagonal, b, blocks, 4 * member + 3)
    for joint in range(len(anchors)):
        for i in range(6):
            diagonal[joint, i, i] += anchors[joint] if i < 3 else 0.0
            diagonal[joint, i, _RIGHT] = residual[joint, i]


@inlined
def _take_away(target: NDArray, block: int, between: NDArray, left: int, right: int) -> None:
    """The transpose of one slot times another."""
    for i in range(6):
        row = get(target, 6 * block + i)
        for k in range(6):
            row = plus(row, -between[left, k, i], get(between, 6 * right + k))
        put(target, 6 * block + i, row)


@kernel
def _eliminate(steps: NDArray, diagonal: NDArray, between: NDArray) -> None:
    """Leaves in each pivot's block its Cholesky factor Lᵀ, and in its slots L⁻¹ times them."""
    for number in range(len(steps)):
        pivot, a, to_a, b, to_b, fill = steps[number]
        for i in range(6):
            row = times(1 / math.sqrt(diagonal[pivot, i, i]), get(diagonal, 6 * pivot + i))
            put(diagonal, 6 * pivot + i, row)
            for j in range(i + 1, 6):
                put(diagonal, 6 * pivot + j, plus(get(diagonal, 6 * pivot + j), -diagonal[pivot, i, j], row))
        for joint, slot in ((a, to_a), (b, to_b)):
            if joint < 0:
                break
            for i in range(6):
                row = get(between, 6 * slot + i)
                for k in range(i):
                    row = plus(row, -diagonal[pivot, k, i], get(between, 6 * slot + k))
                put(between, 6 * slot + i, times(1 / diagonal[pivot, i, i], row))
            for i in range(6):
                between[slot, i, _RIGHT] = diagonal[pivot, i, _RIGHT]
            _take_away(diagonal, joint, between, slot, slot)
        if b >= 0:
            _take_away(between, fill, between, to_a, to_b)


@kernel
def _substitute(steps: NDArray, diagonal: NDArray, between: NDArray, answer: NDArray) -> None:
    for number in range(len(steps) - 1, -1, -1):
        pivot, a, to_a, b, to_b, _ = steps[number]
        for i in range(5, -1, -1):
            value = diagonal[pivot, i, _RIGHT]
            for j in range(6):
                value -= (between[to_a, i, j] * answer[a, j] if a >= 0 else 0.0) + (
                    between[to_b, i, j] * answer[b, j] if b >= 0 else 0.0
                )
            for j in range(i + 1, 6):
                value -= diagonal[pivot, i, j] * answer[pivot, j]
            answer[pivot, i] = value / diagonal[pivot, i, i]
