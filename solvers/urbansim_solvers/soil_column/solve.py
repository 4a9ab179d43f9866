"""Nonlinear time histories of many soil columns at once.

The step depends on the top frequency alone, not on the thinnest layer. Each element's mass is lumped at its ends,
plus a coupling between them. For a thick element the coupling is negative and cancels the mesh's leading dispersion
error; for a thin one it is just large enough to keep the step stable, and slows only waves far too short to matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers import simd
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS, slider_stiffnesses
from urbansim_solvers.soil_column import damping, kernel
from urbansim_solvers.soil_column.columns import STEPS_PER_PERIOD, Columns

_STABILITY_MARGIN = 1.1


@dataclass(frozen=True)
class ColumnResponse:
    acceleration: NDArray[np.float32]  # [column, sample], absolute
    peak_strain: NDArray[np.float64]  # [column, element]


def steps_per_sample(dt: float, fmax: float) -> int:
    return int(np.ceil(round(dt * STEPS_PER_PERIOD * fmax, 6)))


def solve(
    columns: Columns,
    ground: NDArray,
    dt: float,
    fmax: float,
    channel: NDArray | int = 0,
    *,
    fixed_base: bool = False,
    depth: float = 0.0,
    poll: Callable[[], None] = lambda: None,
) -> ColumnResponse:
    """Shake each column with its row of ``ground[channel, sample]``, and observe it at ``depth``.

    ``ground`` is the acceleration of the half-space's outcrop, or with ``fixed_base`` that of the column's own base.
    Below the column the motion is its base's. A column's result does not depend on the others.
    """
    ground = np.atleast_2d(ground)
    channels = np.broadcast_to(channel, len(columns)).astype(np.int64)
    if len(columns) and not (channels.min() >= 0 and channels.max() < len(ground)):
        raise ValueError("channel must be a row of ground")
    samples, stride = ground.shape[1], steps_per_sample(dt, fmax)
    fine = _upsampled(ground, stride)
    yields, filters = YIELD_STRAINS.astype(np.float32), np.array(damping.mechanisms(dt / stride, fmax), np.float32)
    response = ColumnResponse(np.empty((len(columns), samples), np.float32), np.zeros(columns.thickness.shape))
    out = simd.zeros(samples)
    # A block is as long as its longest column. Spare lanes repeat the last one.
    order = np.argsort(columns.elements, kind="stable")
    for lanes in np.pad(order, (0, -len(order) % simd.WIDTH), mode="edge").reshape(-1, simd.WIDTH):
        poll()
        block = columns[lanes]
        w, level = _prepare(block, dt / stride, fmax, fixed_base, depth)
        kernel.march(w, fine, channels[lanes], yields, filters, np.zeros(len(w), np.int64), stride, out)
        response.acceleration[lanes] = out.T
        peak = np.take_along_axis(w[:, kernel.PEAK].T, level, axis=1)
        response.peak_strain[lanes] = np.where(level > 0, peak * block.reference_strain, 0)
    return response


def _upsampled(ground: NDArray, factor: int) -> NDArray[np.float32]:
    """Band-limited: straight lines between samples would take 3 % off a wave with ten samples a period."""
    if factor == 1:
        return np.ascontiguousarray(ground, np.float32)
    padded = 1 << (ground.shape[1] + 64).bit_length()
    spectrum = np.fft.rfft(np.asarray(ground, float), padded)
    spectrum[:, -1] /= 2
    return (factor * np.fft.irfft(spectrum, padded * factor)[:, : ground.shape[1] * factor]).astype(np.float32)


def _prepare(block: Columns, dt: float, fmax: float, fixed_base: bool, depth: float) -> tuple[NDArray, NDArray]:
    """The workspace, and each element's entry in it ``[lane, element]`` (0 for padding)."""
    count = block.elements
    level = np.maximum(count[:, None] - np.arange(block.thickness.shape[1]), 0)
    lane, element = np.nonzero(level)
    at = level[lane, element]
    thickness, vs, density, ratio, reference, hmax = (
        values[lane, element]
        for values in (block.thickness, block.vs, block.density, block.damping, block.reference_strain, block.hmax)
    )
    level_part, rising_part = damping.stiffening(1 / np.maximum(block.period, dt), dt, fmax)
    viscous = 2 * ratio
    elastic = np.sqrt(1 - viscous**2) - viscous * level_part[lane]
    courant_squared = (vs * dt / thickness) ** 2
    stiffest = elastic + viscous * damping.response(np.array(0.5 / dt), dt, fmax).real
    mass = density * thickness
    accurate = (courant_squared - 1) / 12 + viscous * rising_part[lane] * (vs / thickness) ** 2
    coupling = mass * np.maximum(accurate, (_STABILITY_MARGIN * stiffest * courant_squared - 1) / 4)

    def by_node(values: NDArray, offset: int = 0) -> NDArray:
        spread = np.zeros((count.max() + 1, simd.WIDTH))
        spread[at + offset, lane] = values
        return spread

    lumped, link = by_node(mass / 2) + by_node(mass / 2, -1), by_node(coupling / dt**2)
    pivot = np.where(lumped > 0, lumped / dt**2 + link, np.inf)
    pivot[0] = np.inf if fixed_base else pivot[0] + block.base_impedance / (2 * dt)
    for node in reversed(range(len(pivot) - 1)):
        pivot[node] += link[node + 1] - link[node + 1] ** 2 / pivot[node + 1]

    # Linear interpolation between the two nodes of the element that holds the depth.
    top = np.cumsum(block.thickness, axis=1)[lane, element] - thickness
    top[element == 0] = 0
    passed = np.clip((depth - top) / thickness, 0, 1)
    observed = by_node(passed, -1) - by_node(passed)
    observed[count, np.arange(simd.WIDTH)] += 1

    w = simd.zeros(len(pivot), kernel.ROWS)
    w[:, kernel.MASS], w[:, kernel.PIVOT], w[:, kernel.COUPLING] = lumped, 1 / pivot, link / pivot
    w[:, kernel.OBSERVED] = observed / dt**2
    w[0, kernel.DASHPOT] = block.base_impedance / dt
    w[at, kernel.PER_REFERENCE, lane] = 1 / (thickness * reference)
    w[at, kernel.ELASTIC_GAIN, lane] = elastic * density * vs**2 * reference
    w[at, kernel.VISCOUS_GAIN, lane] = viscous * density * vs**2 * reference
    if len(at):
        w[at, kernel.SLIP + 1 :: 2, lane] = -slider_stiffnesses(hmax)
    return w, level
