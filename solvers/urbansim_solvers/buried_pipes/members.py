"""All of one rank's members: their state, the forces and stiffness that they give the joints, and their peaks."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.buried_pipes import chains
from urbansim_solvers.buried_pipes.frame import EA, EI, FIBRE, GA, GJ, Frame
from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.simd_rows import WIDTH, get, plus, put, times

# For each beam. `strain` is |membrane| + bending at one instant, and `time` is when that peaks.
PEAKS = ("strain", "time", "tension", "compression", "bending", "axial_slip", "transverse_slip")
# The columns of a snapshot, by name. Vectors are east, north and up, but slips are in the member's axes.
SNAPSHOT = {
    "displacement": slice(0, 3),
    "rotation": slice(3, 6),
    "ground": slice(6, 9),
    "slip": slice(9, 12),
    "membrane": slice(12, 13),
    "bending": slice(13, 14),
}
# Nothing holds a straight pipe against spinning, so the tangent has a spring of this share of GJ per metre.
_SPIN = 1e-8
# A member whose ends have moved by less than this share of the tolerance is not solved again.
_UNMOVED = 1e-3
_SPRUNG = (0, 1, 3)  # the rows of a motion on which the three springs act


class Members:
    """A station's motion is along the member, across it and its slope, then upwards and its slope."""

    def __init__(self, frame: Frame, tolerance: float) -> None:
        self.frame, self.tolerance = frame, tolerance
        stations, members = len(frame.along), len(frame.ends)
        length = np.append(np.diff(frame.along), 0)[:stations]
        length[frame.starts[1:] - 1] = 0
        reach = (length + np.roll(length, 1)) / 2
        length[length == 0] = np.inf
        section = frame.section[frame.member]
        shear = 12 * section[:, EI] / (section[:, GA] * length**2)
        bending = section[:, EI] / (length * (1 + shear))
        rows = (
            section[:, EA] / length,
            12 * bending / length**2,
            6 * bending / length,
            (4 + shear) * bending,
            (2 - shear) * bending,
        )
        self._beams = np.array([*rows, reach])
        along, across, up = np.moveaxis(frame.axes, 1, 0)
        none = np.zeros_like(along)
        # From a joint's displacement and rotation to a station's motion, and the twist.
        self._turn = np.stack(
            [
                np.hstack(row)
                for row in ((along, none), (across, none), (none, up), (up, none), (none, -across), (none, along))
            ],
            axis=1,
        )
        self._turn = np.pad(self._turn, ((0, 0), (0, 0), (0, WIDTH - 6)))
        # By station, so that one sweep serves members of any length: where the springs yield, 1 / EA and FIBRE.
        limits = (frame.strength / frame.stiffness).reshape(-1, 6)[frame.member]
        self._by_station = np.column_stack([limits, 1 / section[:, EA], section[:, FIBRE]]).T.copy()
        self._laws = np.concatenate([frame.stiffness, frame.strength], axis=2)

        # As of the last step that converged. `drift` is how fast the pipe then moved through the ground.
        self.kept = {
            name: np.zeros((rows, stations)) for name, rows in (("motion", 5), ("drift", 5), ("ground", 3), ("slip", 3))
        }
        self.kept["peaks"] = np.zeros((len(PEAKS), stations))
        self._motion, self._rest = np.zeros((5, stations)), np.zeros((3, stations))
        self._tangent, self._pivots = np.full((3, stations), -1.0), np.zeros((7, stations))
        self._condensed, self._actions = np.zeros((members, 3, 4, 4)), np.zeros((members, 3, 4))
        self._work = np.zeros((7, np.diff(frame.starts).max(initial=0)))
        self.blocks = np.zeros((members, 4, 6, WIDTH))  # by end and end

    def predict(self, ground: NDArray, size: float) -> None:
        """Start a step to ``ground[station, 3]``: follow it, and go on slipping as before."""
        kept = self.kept
        _predict(
            self.frame.member,
            self.frame.axes,
            ground,
            size,
            kept["motion"],
            kept["drift"],
            kept["ground"],
            kept["slip"],
            self._motion,
            self._rest,
        )

    def respond(self, joints: NDArray, fresh: bool, forces: NDArray) -> int:
        """Add what holds the members to ``forces[joint, 6]``, and update ``blocks``. Returns how many failed."""
        frame = self.frame
        return int(
            _respond(
                frame.starts, frame.ends, frame.section, frame.along, self._turn, self._laws, self._beams, self._motion,
                self._rest, self._tangent, self._pivots, self._work, self._condensed, self._actions, self.tolerance,
                joints, fresh, forces, self.blocks,
            )
        )  # fmt: skip

    def commit(self, size: float, time: float) -> None:
        _commit(self._by_station, self._beams, self._motion, self._rest, size, time, *self.kept.values())

    def snapshot(self, stations: NDArray, joints: NDArray) -> NDArray:
        """``[station, SNAPSHOT]`` as committed. A member's last station has the strains of its last beam."""
        frame, motion = self.frame, self.kept["motion"]
        member = frame.member[stations]
        last = frame.starts[member + 1] - 1
        beam, share = np.minimum(stations, last - 1), frame.along[stations] / frame.along[last]
        first, second = (
            np.einsum("ij,ij->i", joints[frame.ends[member, end]], self._turn[member, 5, :6]) for end in (0, 1)
        )
        local = np.column_stack([motion[:, stations].T, first + share * (second - first)])
        strains = np.empty((len(stations), 2))
        _strains_at(beam, frame.section[member], self._beams, motion, strains)
        return np.column_stack(
            [
                np.einsum("ij,ijk->ik", local, self._turn[member, :, :6]),
                np.einsum("ji,ijk->ik", self.kept["ground"][:, stations], frame.axes[member]),
                self.kept["slip"][:, stations].T,
                strains,
            ]
        )


@inlined
def _rows(table: NDArray, first: int, last: int) -> Any:
    return (
        table[0, first:last],
        table[1, first:last],
        table[2, first:last],
        table[3, first:last],
        table[4, first:last],
        table[5, first:last],
    )


@kernel
def _predict(
    member: NDArray, axes: NDArray, target: NDArray, size: float, kept: NDArray, drift: NDArray, ground: NDArray,
    slip: NDArray, motion: NDArray, rest: NDArray,
) -> None:  # fmt: skip
    for n in range(len(member)):
        own = axes[member[n]]
        for axis in range(3):
            rest[axis, n] = own[axis, 0] * target[n, 0] + own[axis, 1] * target[n, 1] + own[axis, 2] * target[n, 2]
    for row in range(5):
        for n in range(len(member)):
            motion[row, n] = kept[row, n] + size * drift[row, n]
    for axis, row in enumerate(_SPRUNG):
        for n in range(len(member)):
            motion[row, n] += rest[axis, n] - ground[axis, n]
            rest[axis, n] += slip[axis, n]


@inlined
def _dot(a: NDArray, b: NDArray) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@inlined
def _entry(condensed: NDArray, axis: int, row: int, column: int) -> float:
    """Only the upper triangle is kept."""
    return float(condensed[axis, min(row, column), max(row, column)])


@inlined
def _bending(condensed: NDArray, axis: int, row: int, column: int, turn: NDArray) -> Any:
    """A row of the stiffness against one end's deflection and slope, as against its joint's six motions."""
    deflection = times(_entry(condensed, axis, row, column), get(turn, 2 * axis - 1))
    return plus(deflection, _entry(condensed, axis, row, column + 1), get(turn, 2 * axis))


@kernel
def _to_blocks(condensed: NDArray, turn: NDArray, twist: float, spin: float, blocks: NDArray) -> None:
    for block in range(4):
        left, right = 2 * (block // 2), 2 * (block % 2)
        local = (
            times(_entry(condensed, 0, left, right), get(turn, 0)),
            _bending(condensed, 1, left, right, turn),
            _bending(condensed, 1, left + 1, right, turn),
            _bending(condensed, 2, left, right, turn),
            _bending(condensed, 2, left + 1, right, turn),
            times(twist + spin if left == right else -twist, get(turn, 5)),
        )
        for i in range(6):
            row = times(turn[0, i], local[0])
            for k in range(1, 6):
                row = plus(row, turn[k, i], local[k])
            put(blocks, 6 * block + i, row)


@kernel
def _respond(
    starts: NDArray, ends: NDArray, section: NDArray, along: NDArray, turns: NDArray, laws: NDArray, beams: NDArray,
    motion: NDArray, rest: NDArray, tangent: NDArray, pivots: NDArray, work: NDArray, condensed: NDArray,
    actions: NDArray, tolerance: float, joints: NDArray, fresh: bool, forces: NDArray, blocks: NDArray,
) -> int:  # fmt: skip
    failed, scratch = 0, (work[0], work[1], work[2], work[3], work[4], work[5], work[6])
    for member in range(len(ends)):
        first, last, turn = starts[member], starts[member + 1], turns[member]
        here, there, force = joints[ends[member, 0]], joints[ends[member, 1]], tolerance * section[member, EA]
        stiffness_changed = False
        for axis in range(3):
            row, bends = _SPRUNG[axis], axis > 0
            u, slope = motion[row, first:last], motion[row + 1, first:last]
            u0, u1 = _dot(turn[row], here), _dot(turn[row], there)
            s0, s1 = (_dot(turn[row + 1], here), _dot(turn[row + 1], there)) if bends else (slope[0], slope[-1])
            k = condensed[member, axis]
            moved = abs(u0 - u[0]) + abs(u1 - u[-1]) + abs(s0 - slope[0]) + abs(s1 - slope[-1])
            if not fresh and moved * (k[0, 0] + k[1, 1] + k[2, 2] + k[3, 3]) < _UNMOVED * force:
                continue
            u[0], u[-1], slope[0], slope[-1] = u0, u1, s0, s1
            law, at = laws[member, axis], max(0, 3 * axis - 2)
            if last - first == 2:
                stiffness_changed |= chains.lone_beam(
                    bends, (law[0], law[1], law[2], law[3]), beams, first, (u0, s0, u1, s1), rest[axis],
                    tangent[axis], k, actions[member, axis],
                )  # fmt: skip
                continue
            own = _rows(beams, first, last)
            factors = pivots[at, first:last], pivots[at + 1, first:last], pivots[at + 2, first:last]
            converged, changed = chains.relax(
                bends, (law[0], law[1], law[2], law[3]), own, (u, slope), rest[axis, first:last],
                tangent[axis, first:last], factors, scratch, force / 10, k, actions[member, axis],
            )  # fmt: skip
            failed += not converged
            stiffness_changed |= changed
        twist = section[member, GJ] / along[last - 1]
        if stiffness_changed:
            _to_blocks(condensed[member], turn, twist, _SPIN * section[member, GJ], blocks[member])
        torque, a = twist * (_dot(turn[5], here) - _dot(turn[5], there)), actions[member]
        for end in range(2):
            total, at = forces[ends[member, end]], 2 * end
            for n in range(6):
                total[n] += (
                    a[0, at] * turn[0, n] + a[1, at] * turn[1, n] + a[1, at + 1] * turn[2, n] + a[2, at] * turn[3, n]
                    + a[2, at + 1] * turn[4, n] + (1 - at) * torque * turn[5, n]
                )  # fmt: skip
    return failed


@inlined
def _strains(beams: Any, motion: Any, n: int, axial: float, fibre: float) -> tuple[float, float]:
    """Membrane strain, and bending strain at the beam's worse end."""
    across, up = chains.end_actions(beams, n, motion[1], motion[2]), chains.end_actions(beams, n, motion[3], motion[4])
    moment = math.sqrt(max(across[1] ** 2 + up[1] ** 2, across[2] ** 2 + up[2] ** 2))
    return beams[chains.AXIAL][n] * (motion[0][n + 1] - motion[0][n]) * axial, moment * fibre


@kernel
def _strains_at(stations: NDArray, section: NDArray, beams: NDArray, motion: NDArray, out: NDArray) -> None:
    for row in range(len(stations)):
        out[row, 0], out[row, 1] = _strains(beams, motion, stations[row], 1 / section[row, EA], section[row, FIBRE])


@kernel
def _commit(
    by_station: NDArray, beams: NDArray, motion: NDArray, rest: NDArray, size: float, time: float, kept: NDArray,
    drift: NDArray, ground: NDArray, slip: NDArray, peaks: NDArray,
) -> None:  # fmt: skip
    """A member's last station starts a beam of no stiffness, whose peaks mean nothing."""
    count = motion.shape[1]
    for row in range(5):
        u, before, rate = motion[row], kept[row], drift[row]
        for n in range(count):
            rate[n], before[n] = (u[n] - before[n]) * (1 / size), u[n]
    for axis, row in enumerate(_SPRUNG):
        u, rate, still, soil, slid = motion[row], drift[row], rest[axis], ground[axis], slip[axis]
        forwards, backwards = by_station[2 * axis], by_station[2 * axis + 1]
        for n in range(count):
            moved, stretch = still[n] - slid[n], u[n] - still[n]
            rate[n] -= (moved - soil[n]) * (1 / size)
            soil[n] = moved
            slid[n] += stretch - min(max(stretch, -backwards[n]), forwards[n])

    own, now = _rows(beams, 0, count), (motion[0], motion[1], motion[2], motion[3], motion[4])
    worst, when, tension, compression, bent, along = _rows(peaks, 0, count)
    axial, fibre, across, x, y, z = by_station[6], by_station[7], peaks[6], slip[0], slip[1], slip[2]
    for n in range(count - 1):
        membrane, bending = _strains(own, now, n, axial[n], fibre[n])
        strain = abs(membrane) + bending
        when[n], worst[n] = time if strain > worst[n] else when[n], max(strain, worst[n])
        tension[n], compression[n], bent[n] = (
            max(tension[n], membrane),
            max(compression[n], -membrane),
            max(bent[n], bending),
        )
    for n in range(count - 1):
        along[n] = max(along[n], abs(x[n]), abs(x[n + 1]))
        across[n] = max(across[n], math.sqrt(max(y[n] ** 2 + z[n] ** 2, y[n + 1] ** 2 + z[n + 1] ** 2)))
