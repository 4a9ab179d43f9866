"""The time loop for one block of ``WIDTH`` chains.

Central differences, second order with the whole Rayleigh matrix. With the floors' displacement increments
``s`` and their change ``c`` over a step,

    (M / dt² + C / (2 dt)) c = -M a_ground - R(u) - C s / dt,     s += c,     u += s.

The matrix is constant and tridiagonal, and is factorised beforehand. The sweep down the building evaluates
the springs and eliminates; the sweep up substitutes back. Carrying increments and storey displacements,
never floor displacements, avoids the cancellation that would make single precision too coarse.
"""

from typing import Any

from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.hysteresis import Bilinear, BilinearSlip, DegradingTrilinear, bilinear, slip, trilinear
from urbansim_solvers.hysteresis.rule import STATE_ROWS
from urbansim_solvers.simd import WIDTH, Lanes, any_lane, fma, load, magnitude, maximum, minimum, splat, store

# Rows of the workspace [storey + 1, ROWS, lane]. Entry 0 is the ground, whose STEP stays zero.
(
    STEP,  # floor displacement increment
    X,  # storey displacement in elastic limits
    HIGH,
    LOW,
    LOAD,  # right-hand side after elimination
    PER_LIMIT,  # 1 / elastic limit
    LIMIT_FORCE,
    DASHPOT,  # force per unit dx
    MASS,
    PIVOT,  # reciprocal
    COUPLING,  # to the floor below
    STATE,
) = range(12)
ROWS = STATE + STATE_ROWS
# The ground entry has no spring; its rows hold what belongs to a whole chain.
MASS_DAMPING, PER_DT_SQUARED, PEAK_ACCELERATION, GATHERED = range(1, 5)


def _spring(rule: Any) -> Any:
    widen, force = rule.widen, rule.force

    @inlined
    def advance(w: NDArray, at: int, shape: NDArray, dx: Lanes) -> Lanes:
        x, high, low = load(w, at + X) + dx, load(w, at + HIGH), load(w, at + LOW)
        store(w, at + X, x)
        # New peaks are rare, so most steps skip the backbone.
        if any_lane((x > high) | (x < low)):
            new_high, new_low = maximum(x, high), minimum(x, low)
            widen(w, at + STATE, shape, high, low, new_high, new_low)
            store(w, at + HIGH, new_high)
            store(w, at + LOW, new_low)
        return force(w, at + STATE, shape, x, dx, load(w, at + HIGH), load(w, at + LOW))

    return advance


@inlined
def _ground_at(w: NDArray, ground: NDArray, channel: NDArray, shared: bool, sample: int) -> Lanes:
    if shared:
        return splat(ground[channel[0], sample])
    for lane in range(WIDTH):
        w[0, GATHERED, lane] = ground[channel[lane], sample]
    return load(w, GATHERED)


def _time_loop(advance: Any) -> Any:
    @inlined
    def step(w: NDArray, shape: NDArray, ground: Lanes) -> None:
        top = (w.shape[0] - 1) * ROWS
        carried = splat(0.0)
        for at in range(top, 0, -ROWS):
            increment = load(w, at + STEP)
            dx = (increment - load(w, at - ROWS + STEP)) * load(w, at + PER_LIMIT)
            shear = fma(advance(w, at, shape, dx), load(w, at + LIMIT_FORCE), dx * load(w, at + DASHPOT))
            eliminated = carried - fma(load(w, at + MASS), fma(increment, load(w, MASS_DAMPING), ground), shear)
            store(w, at + LOAD, eliminated)
            carried = fma(eliminated, load(w, at + COUPLING), shear)
        change = splat(0.0)
        peak = load(w, PEAK_ACCELERATION)
        for at in range(ROWS, top + 1, ROWS):
            change = fma(change, load(w, at + COUPLING), load(w, at + LOAD) * load(w, at + PIVOT))
            store(w, at + STEP, load(w, at + STEP) + change)
            peak = maximum(magnitude(fma(change, w[0, PER_DT_SQUARED, 0], ground)), peak)
        store(w, PEAK_ACCELERATION, peak)

    @inlined
    def march(
        w: NDArray, shape: NDArray, ground: NDArray, channel: NDArray, substeps: int, first: int, last: int
    ) -> None:
        shared = True
        for lane in range(WIDTH):
            shared &= channel[lane] == channel[0]
        before = _ground_at(w, ground, channel, shared, first)
        for sample in range(first + 1, last + 1):
            after = _ground_at(w, ground, channel, shared, sample)
            rise = (after - before) * (1.0 / substeps)
            for substep in range(1, substeps + 1):
                step(w, shape, fma(rise, substep, before))
            before = after

    return march


advance_bilinear, advance_slip, advance_trilinear = _spring(bilinear), _spring(slip), _spring(trilinear)
_bilinear, _slip, _trilinear = (_time_loop(advance_bilinear), _time_loop(advance_slip), _time_loop(advance_trilinear))


# numba caches only functions written at module level, hence one for each rule.
@kernel
def march_bilinear(
    w: NDArray, shape: NDArray, ground: NDArray, channel: NDArray, substeps: int, first: int, last: int
) -> None:
    _bilinear(w, shape, ground, channel, substeps, first, last)


@kernel
def march_slip(
    w: NDArray, shape: NDArray, ground: NDArray, channel: NDArray, substeps: int, first: int, last: int
) -> None:
    _slip(w, shape, ground, channel, substeps, first, last)


@kernel
def march_trilinear(
    w: NDArray, shape: NDArray, ground: NDArray, channel: NDArray, substeps: int, first: int, last: int
) -> None:
    _trilinear(w, shape, ground, channel, substeps, first, last)


# Each advances the workspace from sample ``first`` to ``last`` of ``ground[channel[lane]]``.
MARCH = {Bilinear: march_bilinear, BilinearSlip: march_slip, DegradingTrilinear: march_trilinear}
