"""The exact response of linear layers to vertically travelling shear waves."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.soil_column.columns import Columns


def transfer_function(columns: Columns, frequency: NDArray, *, fixed_base: bool = False) -> NDArray:
    """Surface over input motion ``[column, frequency]``, for a time dependence exp(+i omega t).

    The input is the outcrop motion, or with ``fixed_base`` the motion at the column's base. Damping is the same at
    all frequencies, and the complex modulus has the size of the elastic one.
    """
    omega = 2 * np.pi * frequency
    # Motion, and shear stress over omega, carried down from the free surface.
    motion = np.ones((len(columns), len(frequency)), complex)
    stress = np.zeros_like(motion)
    speeds = columns.vs * np.exp(0.5j * np.arcsin(2 * columns.damping))
    for thickness, speed, density in zip(columns.thickness.T, speeds.T, columns.density.T, strict=True):
        turn = np.exp(1j * np.outer(thickness / speed, omega))
        cos, sin, impedance = (turn + 1 / turn) / 2, (turn - 1 / turn) / 2j, (density * speed)[:, None]
        motion, stress = motion * cos + stress * sin / impedance, stress * cos - motion * sin * impedance
    return 1 / (motion if fixed_base else motion - 1j * stress / columns.base_impedance[:, None])
