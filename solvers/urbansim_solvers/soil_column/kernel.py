"""The time loop for one block of ``WIDTH`` soil columns.

The scheme is that of ``shear_chain.kernel``, in displacements relative to the input motion, with a mass matrix that
is tridiagonal (see ``solve``) and a base node that has a dashpot or is fixed.
"""

from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS
from urbansim_solvers.simd import WIDTH, Lanes, any_lane, fma, load, magnitude, maximum, minimum, splat, store
from urbansim_solvers.soil_column.damping import MECHANISMS

SLIDERS = len(YIELD_STRAINS)
# Rows of the workspace [element + 1, ROWS, lane], from the base up. An entry is an element and the node on top of it.
(
    STEP,  # displacement increment
    LOAD,  # right-hand side after elimination
    MASS,
    PIVOT,  # reciprocal
    OBSERVED,  # the node's weight in the output, over dt²
    COUPLING,  # to the node below
    X,  # strain, in reference strains
    PEAK,
    PER_REFERENCE,  # 1 / (thickness x reference strain)
    STRESS,  # hysteretic, at the last step
    ELASTIC_GAIN,  # these two include the stress's unit
    VISCOUS_GAIN,
    MEMORY,
) = range(13)
SLIP = MEMORY + MECHANISMS  # each slider has two rows: its slip, and minus its stiffness
ROWS = SLIP + 2 * SLIDERS
# Entry 0 is the base node, which has no element.
DASHPOT, GATHERED = X, PEAK


@inlined
def hysteretic_stress(w: NDArray, at: int, x: Lanes, yields: NDArray, awake: NDArray, element: int) -> Lanes:
    """Sliders that have never slipped in any lane are skipped; each would add exactly nothing."""
    peak = maximum(load(w, at + PEAK), magnitude(x))
    store(w, at + PEAK, peak)
    while awake[element] < SLIDERS and any_lane(peak > yields[awake[element]]):
        awake[element] += 1
    stress = x
    for slider in range(awake[element]):
        row = at + SLIP + 2 * slider
        slip = minimum(maximum(load(w, row), x - yields[slider]), x + yields[slider])
        store(w, row, slip)
        stress = fma(slip, load(w, row + 1), stress)
    return stress


@inlined
def _step(w: NDArray, ground: Lanes, yields: NDArray, filters: NDArray, awake: NDArray) -> Lanes:
    """Advance, and return the absolute acceleration at the depth observed."""
    top = w.shape[0] - 1
    carried = splat(0.0)
    for element in range(top, 0, -1):
        at = element * ROWS
        x = fma(load(w, at + STEP) - load(w, at - ROWS + STEP), load(w, at + PER_REFERENCE), load(w, at + X))
        store(w, at + X, x)
        stress = hysteretic_stress(w, at, x, yields, awake, element)
        rise, viscous = stress - load(w, at + STRESS), splat(0.0)
        store(w, at + STRESS, stress)
        for mechanism in range(MECHANISMS):
            memory = fma(load(w, at + MEMORY + mechanism), filters[0, mechanism], rise * filters[1, mechanism])
            store(w, at + MEMORY + mechanism, memory)
            viscous = viscous + memory
        shear = fma(stress, load(w, at + ELASTIC_GAIN), viscous * load(w, at + VISCOUS_GAIN))
        eliminated = carried - fma(load(w, at + MASS), ground, shear)
        store(w, at + LOAD, eliminated)
        carried = fma(eliminated, load(w, at + COUPLING), shear)
    store(w, LOAD, carried - fma(load(w, MASS), ground, load(w, STEP) * load(w, DASHPOT)))
    change, observed = splat(0.0), ground
    for at in range(0, top * ROWS + 1, ROWS):
        change = fma(change, load(w, at + COUPLING), load(w, at + LOAD) * load(w, at + PIVOT))
        store(w, at + STEP, load(w, at + STEP) + change)
        observed = fma(change, load(w, at + OBSERVED), observed)
    return observed


@kernel
def march(
    w: NDArray,
    ground: NDArray,
    channel: NDArray,
    yields: NDArray,
    filters: NDArray,
    awake: NDArray,
    stride: int,
    out: NDArray,
) -> None:
    """Run through ``ground[channel[lane], step]``, keeping every ``stride``-th output in ``out[sample, lane]``."""
    for sample in range(len(out)):
        for substep in range(stride):
            for lane in range(WIDTH):
                w[0, GATHERED, lane] = ground[channel[lane], sample * stride + substep]
            observed = _step(w, load(w, GATHERED), yields, filters, awake)
            if substep == 0:
                store(out, sample, observed)
