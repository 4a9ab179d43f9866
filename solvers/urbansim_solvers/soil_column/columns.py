"""A batch of soil columns, each a stack of elements on a half-space. SI units."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

ELEMENTS_PER_WAVELENGTH = 10
STEPS_PER_PERIOD = 20
# A reference strain that is never approached.
LINEAR = 1e3


def element_counts(thickness: NDArray, vs: NDArray, fmax: float) -> NDArray[np.int64]:
    """How many equal elements each layer needs to carry waves up to ``fmax``; none if it has no thickness."""
    return np.ceil(np.round(thickness * ELEMENTS_PER_WAVELENGTH * fmax / vs, 6)).astype(np.int64)


@dataclass(frozen=True)
class Columns:
    """Arrays are ``[column, element]`` from the surface down. Short columns end in elements of no thickness."""

    thickness: NDArray
    vs: NDArray
    density: NDArray
    damping: NDArray  # at small strain
    reference_strain: NDArray
    hmax: NDArray
    base_impedance: NDArray  # [column]: density times Vs of the half-space

    def __len__(self) -> int:
        return len(self.thickness)

    def __getitem__(self, index: NDArray | slice) -> "Columns":
        return Columns(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def elements(self) -> NDArray[np.int64]:
        return np.count_nonzero(self.thickness, axis=1)

    @property
    def depth(self) -> NDArray:
        # A running sum, because padding would change how a pairwise sum rounds.
        return np.cumsum(self.thickness, axis=1)[:, -1]

    @property
    def period(self) -> NDArray:
        """Four times the travel time: the usual estimate of the fundamental period."""
        return 4 * np.cumsum(self.thickness / self.vs, axis=1)[:, -1]
