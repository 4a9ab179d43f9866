"""One time step of some blocks of ``WIDTH`` neighbouring columns.

The plan's nodes are numbered row by row, and an element goes by its first node. A block's elements touch no earlier
block's nodes, so its nodes can be advanced as soon as its elements are done, while they are still in the cache.

Elements are hexahedra with one Gauss point, and hourglass modes as stiff as the shear modulus makes them. Their soil
is the columns' sliders, each now a von Mises element (Iwan 1967), with an elastic volume. The time scheme, the damping
and the tridiagonal mass are the columns' too. Displacements are relative to the input motion.
"""

from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS
from urbansim_solvers.simd import (
    WIDTH,
    Lanes,
    any_lane,
    fma,
    load,
    load_from,
    magnitude,
    maximum,
    prefetch,
    splat,
    square_root,
    store,
    store_at,
    where,
)
from urbansim_solvers.soil_column.damping import MECHANISMS

SLIDERS, MEMORIES, SHEARS = len(YIELD_STRAINS), 6 * MECHANISMS, 5
# Rows of `elements[block, layer]`. The moduli are times the volume; WARP is the height's four hourglass modes.
PER_HEIGHT, SLOPE_X, SLOPE_Y, SHEAR, BULK, VISCOUS, HOURGLASS, REFERENCE, WARP = range(9)
ELEMENT_ROWS = WARP + 4
# Rows of `nodes[block, level]`. LINK, to the node below, is horizontal and vertical; at the base it is the dashpot's.
MASS, LINK, PIVOT, NODE_ROWS = 0, 1, 3, 6
# Columns of `slots[block, layer]`: where its damping and its slips are kept, or -1; and its sliders' stiffnesses.
DAMPED, YIELDING, TABLE = range(3)
# Rows of `peaks[block]`, then one for each layer: the square of its equivalent shear strain.
PEAK_SPEED, PEAK_STRETCH, PEAK_SHEAR = range(3)
_THIRD_ROOT, _AHEAD = 3**-0.5, 6

Face = tuple[Lanes, Lanes, Lanes, Lanes]  # the sum of four corners; their differences in x and in y; and the twist


@inlined
def _gather(u: NDArray, at: int, east: int, north: int) -> Face:
    a, b, c, d = load_from(u, at), load_from(u, at + east), load_from(u, at + north), load_from(u, at + east + north)
    near, far, rise, climb = a + b, c + d, b - a, d - c
    return near + far, rise + climb, far - near, climb - rise


@inlined
def _scatter(f: NDArray, at: int, east: int, north: int, above: Face, below: Face) -> None:
    total, dx, dy, twist = above[0] + below[0], above[1] + below[1], above[2] + below[2], above[3] + below[3]
    near, far, rise, climb = total - dy, total + dy, dx - twist, dx + twist
    store_at(f, at, load_from(f, at) + (near - rise))
    store_at(f, at + north, load_from(f, at + north) + (far - climb))
    store_at(f, at + east, load_from(f, at + east) + (near + rise))
    store_at(f, at + east + north, load_from(f, at + east + north) + (far + climb))


@inlined
def _gradient(w: NDArray, e: int, per_side: float, low: Face, high: Face) -> tuple[Lanes, Lanes, Lanes]:
    up = (high[0] - low[0]) * load(w, e + PER_HEIGHT)
    east = (high[1] + low[1]) * per_side - up * load(w, e + SLOPE_X)
    return east, (high[2] + low[2]) * per_side - up * load(w, e + SLOPE_Y), up


@inlined
def _resist(
    w: NDArray, e: int, per_side: float, low: Face, high: Face, up: Lanes, east: Lanes, north: Lanes, vertical: Lanes
) -> tuple[Face, Face]:
    """One component's forces on the lower face and the upper, from its row of the stress."""
    per_height, stiff, flat = load(w, e + PER_HEIGHT), load(w, e + HOURGLASS), per_side * per_side
    tall = fma(per_height, per_height, flat)
    first, second, third, fourth = (
        load(w, e + WARP),
        load(w, e + WARP + 1),
        load(w, e + WARP + 2),
        load(w, e + WARP + 3),
    )
    xy = stiff * (2 * flat) * (high[3] + low[3] - first * up)
    xz = stiff * tall * (high[1] - low[1] - second * up)
    yz = stiff * tall * (high[2] - low[2] - third * up)
    xyz = stiff * (tall + flat) * (1 / 3) * (high[3] - low[3] - fourth * up)
    leaning = fma(east, load(w, e + SLOPE_X), north * load(w, e + SLOPE_Y))
    lift = (vertical - leaning - fma(xy, first, fma(xz, second, fma(yz, third, xyz * fourth)))) * per_height
    east, north = east * per_side, north * per_side
    return (0.0 - lift, east - xz, north - yz, xy - xyz), (lift, east + xz, north + yz, xy + xyz)


@inlined
def _along_slope(w: NDArray, e: int, xx: Lanes, yy: Lanes, zz: Lanes, xy: Lanes, xz: Lanes, yz: Lanes) -> Lanes:
    """The size of the larger principal strain in the element's own sloping plane."""
    a, b = load(w, e + SLOPE_X), load(w, e + SLOPE_Y)
    first, second = xx + a * (xz + a * zz), yy + b * (yz + b * zz)
    mixed, area = 0.5 * (xy + b * xz + a * yz) + a * b * zz, 1.0 + a * a + b * b
    mean = (0.5 * ((1.0 + b * b) * first + (1.0 + a * a) * second) - a * b * mixed) / area
    return magnitude(mean) + square_root(maximum(mean * mean - (first * second - mixed * mixed) / area, 0.0))


@inlined
def _damped(memory: NDArray, at: int, filters: NDArray, viscous: Lanes, stress: Lanes) -> Lanes:
    total = splat(0.0)
    for mechanism in range(MECHANISMS):
        excess = stress - load(memory, at + mechanism)
        store(memory, at + mechanism, fma(excess, filters[0, mechanism], load(memory, at + mechanism)))
        total = fma(excess, filters[1, mechanism], total)
    return fma(total, viscous, stress)


@inlined
def _slide(
    slips: NDArray, at: int, stiffness: NDArray, yields: NDArray, count: int, reference: Lanes, x: tuple[Lanes, ...]
) -> tuple[Lanes, ...]:
    """The stress over the shear modulus. A slider that has never slipped adds exactly nothing."""
    for slider in range(count):
        row, limit = at + SHEARS * slider, reference * yields[slider]
        # A few sliders on, and then the next element's first.
        ahead = row + _AHEAD * SHEARS + (SHEARS * (SLIDERS - count) if slider + _AHEAD >= count else 0)
        for shear in range(SHEARS):
            prefetch(slips, WIDTH * (ahead + shear))
        d0, d1, d2 = x[0] - load(slips, row), x[1] - load(slips, row + 1), x[2] - load(slips, row + 2)
        d3, d4 = x[3] - load(slips, row + 3), x[4] - load(slips, row + 4)
        size = fma(d0, d0, fma(d1, d1, fma(d2, d2, fma(d3, d3, d4 * d4))))
        slipping = size > limit * limit
        if any_lane(slipping):
            flow = where(slipping, 1.0 - limit / square_root(size), 0.0)
            store(slips, row, fma(flow, d0, load(slips, row)))
            store(slips, row + 1, fma(flow, d1, load(slips, row + 1)))
            store(slips, row + 2, fma(flow, d2, load(slips, row + 2)))
            store(slips, row + 3, fma(flow, d3, load(slips, row + 3)))
            store(slips, row + 4, fma(flow, d4, load(slips, row + 4)))
    # In a loop of its own, or the sums would not fit in the registers.
    s0, s1, s2, s3, s4 = x
    for slider in range(count):
        row, k = at + SHEARS * slider, load(stiffness, slider)
        s0, s1, s2 = fma(k, load(slips, row), s0), fma(k, load(slips, row + 1), s1), fma(k, load(slips, row + 2), s2)
        s3, s4 = fma(k, load(slips, row + 3), s3), fma(k, load(slips, row + 4), s4)
    return s0, s1, s2, s3, s4


@inlined
def _advance(
    nodes: NDArray,
    n: int,
    levels: int,
    u: NDArray,
    du: NDArray,
    f: NDArray,
    at: int,
    size: int,
    axis: int,
    ground: float,
) -> Lanes:
    """One component of a block's nodes. Returns the surface's mean increment about this instant."""
    link, carried = LINK + axis // 2, splat(0.0)
    for level in range(levels - 1, -1, -1):
        here, row = at + 3 * level * size, n + level * NODE_ROWS
        force = carried - fma(load(nodes, row + MASS), ground, load_from(f, here))
        if level == 0:
            force = force - load(nodes, row + link) * load_from(du, here)
        force = force * load(nodes, row + PIVOT + axis)
        store_at(f, here, force)
        carried = force * load(nodes, row + link)
    change = step = splat(0.0)
    for level in range(levels):
        here, row = at + 3 * level * size, n + level * NODE_ROWS
        change = fma(change, load(nodes, row + link) * load(nodes, row + PIVOT + axis), load_from(f, here))
        step = load_from(du, here) + change
        store_at(f, here, splat(0.0))
        store_at(du, here, step)
        store_at(u, here, load_from(u, here) + step)
    return fma(change, -0.5, step)


@kernel
def sweep(
    first: int,
    last: int,
    east: int,
    north: int,
    per_side: float,
    ground: NDArray,
    motion: NDArray,
    elements: NDArray,
    nodes: NDArray,
    slots: NDArray,
    filters: NDArray,
    memory: NDArray,
    yields: NDArray,
    stiffnesses: NDArray,
    slips: NDArray,
    awake: NDArray,
    peaks: NDArray,
    stresses: NDArray,
) -> None:
    """``motion`` is ``[displacement, increment or force, level, axis, node]``; ``east`` and ``north`` are its strides.

    ``ground`` has the input's acceleration, and then its mean increment. ``stresses``, unless empty, gets each
    element's xx, yy, xy, xz and yz times its volume.
    """
    u, du, f, layers, size = motion[0], motion[1], motion[2], elements.shape[1], motion.shape[3]
    for block in range(first, last):
        at, peak = block * WIDTH, block * (PEAK_SHEAR + layers)
        low_x, low_y = _gather(u, at, east, north), _gather(u, at + size, east, north)
        low_z = _gather(u, at + 2 * size, east, north)
        nothing = splat(0.0)
        under_x = under_y = under_z = (nothing, nothing, nothing, nothing)
        for layer in range(layers):
            e, below, above = (block * layers + layer) * ELEMENT_ROWS, at, at + 3 * size
            # The levels make more streams than the CPU follows by itself.
            for axis in range(3):
                ahead = below + axis * size
                prefetch(u, ahead + north + 2 * WIDTH)
                prefetch(f, ahead + north + 2 * WIDTH)
                prefetch(du, ahead + WIDTH)
                prefetch(u, ahead + 2 * WIDTH)
                prefetch(f, ahead + 2 * WIDTH)
            for row in range(ELEMENT_ROWS):
                prefetch(elements, WIDTH * (e + 2 * ELEMENT_ROWS + row))
            for row in range(NODE_ROWS):
                prefetch(nodes, WIDTH * ((block * (layers + 1) + layer) * NODE_ROWS + row))
            high_x, high_y = _gather(u, above, east, north), _gather(u, above + size, east, north)
            high_z = _gather(u, above + 2 * size, east, north)
            xx, xy, xz = _gradient(elements, e, per_side, low_x, high_x)
            yx, yy, yz = _gradient(elements, e, per_side, low_y, high_y)
            zx, zy, zz = _gradient(elements, e, per_side, low_z, high_z)

            # Five shears whose squares add up as one engineering shear strain's.
            x = (xy + yx, xz + zx, yz + zy, xx - yy, (2.0 * zz - xx - yy) * _THIRD_ROOT)
            planar = fma(x[0], x[0], x[3] * x[3])
            most = maximum(
                load(peaks, peak + PEAK_SHEAR + layer), fma(x[1], x[1], fma(x[2], x[2], fma(x[4], x[4], planar)))
            )
            store(peaks, peak + PEAK_SHEAR + layer, most)
            if layer == layers - 1:
                stretch = _along_slope(elements, e, xx, yy, zz, x[0], x[1], x[2])
                store(peaks, peak + PEAK_STRETCH, maximum(load(peaks, peak + PEAK_STRETCH), stretch))
            slot = slots[block, layer, YIELDING]
            if slot >= 0:
                reference = load(elements, e + REFERENCE)
                # A little early, so that rounding cannot leave a slider asleep in one block that slips in another.
                while awake[slot] < SLIDERS and any_lane(
                    most > reference * reference * (0.99 * yields[awake[slot]] ** 2)
                ):
                    awake[slot] += 1
                table = stiffnesses[slots[block, layer, TABLE]]
                x = _slide(slips, slot * SLIDERS * SHEARS, table, yields, awake[slot], reference, x)
            s0, s1, s2, s3, s4 = x
            volume, slot = xx + yy + zz, slots[block, layer, DAMPED] * MEMORIES
            if slot >= 0:
                viscous = load(elements, e + VISCOUS)
                s0 = _damped(memory, slot, filters, viscous, s0)
                s1 = _damped(memory, slot + MECHANISMS, filters, viscous, s1)
                s2 = _damped(memory, slot + 2 * MECHANISMS, filters, viscous, s2)
                s3 = _damped(memory, slot + 3 * MECHANISMS, filters, viscous, s3)
                s4 = _damped(memory, slot + 4 * MECHANISMS, filters, viscous, s4)
                volume = _damped(memory, slot + 5 * MECHANISMS, filters, viscous, volume)
            shear, mean = load(elements, e + SHEAR), load(elements, e + BULK) * volume
            s0, s1, s2, s3, s4 = shear * s0, shear * s1, shear * s2, shear * s3, shear * s4 * _THIRD_ROOT
            sxx, syy, szz = mean - s4 + s3, mean - s4 - s3, fma(s4, 2.0, mean)
            if len(stresses):
                row = (block * layers + layer) * 5
                store(stresses, row, sxx)
                store(stresses, row + 1, syy)
                store(stresses, row + 2, s0)
                store(stresses, row + 3, s1)
                store(stresses, row + 4, s2)

            down, up = _resist(elements, e, per_side, low_x, high_x, xz, sxx, s0, s1)
            _scatter(f, below, east, north, down, under_x)
            under_x = up
            down, up = _resist(elements, e, per_side, low_y, high_y, yz, s0, syy, s2)
            _scatter(f, below + size, east, north, down, under_y)
            under_y = up
            down, up = _resist(elements, e, per_side, low_z, high_z, zz, s1, s2, szz)
            _scatter(f, below + 2 * size, east, north, down, under_z)
            under_z, low_x, low_y, low_z, at = up, high_x, high_y, high_z, above
        _scatter(f, at, east, north, (nothing, nothing, nothing, nothing), under_x)
        _scatter(f, at + size, east, north, (nothing, nothing, nothing, nothing), under_y)
        _scatter(f, at + 2 * size, east, north, (nothing, nothing, nothing, nothing), under_z)

        fastest = load(peaks, peak + PEAK_SPEED)
        for axis in range(3):
            at, row = block * WIDTH + axis * size, block * (layers + 1) * NODE_ROWS
            step = _advance(nodes, row, layers + 1, u, du, f, at, size, axis, ground[axis])
            if axis < 2:
                fastest = maximum(fastest, magnitude(step + ground[3 + axis]))
        store(peaks, peak + PEAK_SPEED, fastest)


@kernel
def load_sides(
    sides: NDArray,
    dashpots: NDArray,
    per_side: float,
    stresses: NDArray,
    before: NDArray,
    after: NDArray,
    motion: NDArray,
) -> None:
    """Add the free field's tractions, and dashpots on the motion beyond it, to the nodes on the sides.

    A row of ``sides`` is a node, a free-field column, and the axis and sign of the outward normal. ``before`` and
    ``after`` are the free field's increments.
    """
    for layer in range(dashpots.shape[0]):
        for axis in range(3):
            for n in range(len(sides)):
                node, column, normal = sides[n, 0], sides[n, 1], sides[n, 2]
                component = 3 + normal if axis == 2 else axis if axis == normal else 2
                traction = sides[n, 3] * per_side * stresses[column // WIDTH, layer, component, column % WIDTH]
                for level in (layer, layer + 1):
                    lag = motion[1, level, axis, node] - (before[level, axis, column] + after[level, axis, column]) / 2
                    motion[2, level, axis, node] += dashpots[layer, axis, n] * lag - traction
