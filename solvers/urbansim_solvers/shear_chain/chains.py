"""A batch of shear chains with the same number of storeys and the same hysteresis rule."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.hysteresis import Rule


def natural_frequencies(mass: NDArray, stiffness: NDArray) -> NDArray[np.float64]:
    """Circular frequencies ``[chain, 3]`` of the first, second and highest modes, from ``[chain, storey]``.

    A single storey has its one frequency in all three places.
    """
    count, storeys = mass.shape
    storey = np.arange(storeys)
    squares = np.empty((count, 3))
    batch = max(1, 2_000_000 // storeys**2)
    for start in range(0, count, batch):
        m, k = mass[start : start + batch], stiffness[start : start + batch]
        matrix = np.zeros((len(m), storeys, storeys))
        matrix[:, storey, storey] = k / m
        matrix[:, storey[:-1], storey[:-1]] += k[:, 1:] / m[:, :-1]
        matrix[:, storey[1:], storey[:-1]] = -k[:, 1:] / np.sqrt(m[:, 1:] * m[:, :-1])
        squares[start : start + batch] = np.linalg.eigvalsh(matrix)[:, [0, min(1, storeys - 1), -1]]
    return np.sqrt(np.maximum(squares, 0))


@dataclass(frozen=True)
class Chains:
    """Arrays are ``[chain, storey]``, lowest storey first, unless noted. Time is in seconds."""

    rule: Rule
    mass: NDArray
    stiffness: NDArray  # initial
    elastic_limit: NDArray  # storey displacement at the backbone's first corner
    hardening: NDArray
    damping: NDArray  # [chain]: Rayleigh, on the initial stiffness, at modes 1 and 2
    omega: NDArray  # [chain, 3], from natural_frequencies

    @classmethod
    def build(
        cls,
        rule: Rule,
        mass: NDArray,
        stiffness: NDArray,
        elastic_limit: NDArray | float,
        hardening: NDArray | float,
        damping: NDArray | float,
    ) -> "Chains":
        return cls(
            rule,
            mass,
            stiffness,
            np.broadcast_to(elastic_limit, mass.shape),
            np.broadcast_to(hardening, mass.shape),
            np.broadcast_to(damping, len(mass)),
            natural_frequencies(mass, stiffness),
        )

    def __len__(self) -> int:
        return len(self.mass)

    def __getitem__(self, index: NDArray | slice) -> "Chains":
        return Chains(self.rule, *(getattr(self, field.name)[index] for field in fields(self)[1:]))

    @property
    def storeys(self) -> int:
        return int(self.mass.shape[1])

    def rayleigh(self) -> tuple[NDArray, NDArray]:
        """``a0, a1`` of the damping matrix ``a0 M + a1 K``, each ``[chain]``."""
        first, second = self.omega[:, 0], self.omega[:, 1]
        a1 = 2 * self.damping / (first + second)
        return a1 * first * second, a1
