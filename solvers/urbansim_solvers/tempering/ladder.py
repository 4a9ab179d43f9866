"""The exchanges between temperatures, and the spacing of the temperatures."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from urbansim_solvers.tempering.target import Target

_NOT_YET, _FROM_COLDEST, _FROM_HOTTEST = range(3)


@dataclass
class Ladder:
    """Arrays run from the coldest rung, and those about swaps from the coldest pair."""

    temperature: NDArray
    walker: NDArray  # which of the points stands on each rung
    heading: NDArray  # by walker: the end of the ladder that it last touched
    swap_chance: NDArray  # summed
    swap_tries: NDArray
    round_trips: NDArray  # one number

    @classmethod
    def geometric(cls, rungs: int, hottest: float) -> "Ladder":
        pairs = np.zeros(rungs - 1)
        return cls(
            np.geomspace(1, hottest, rungs),
            np.arange(rungs),
            np.zeros(rungs, int),
            pairs,
            pairs.copy(),
            np.zeros((), int),
        )

    @property
    def swap_rate(self) -> NDArray:
        return np.asarray(self.swap_chance / np.maximum(self.swap_tries, 1))

    def exchange(self, misfits: list[float], parity: int, target: Target, rng: np.random.Generator) -> NDArray:
        """Offer swaps to the even pairs or the odd; returns the rung that each rung's point now comes from.

        Taking them strictly in turn keeps a walker going one way (Syed et al. 2022), so it crosses in linear time.
        """
        order = np.arange(len(misfits))
        for low in range(parity, len(misfits) - 1, 2):
            cold, hot = self.temperature[low : low + 2].tolist()
            gain = sum(
                target.log_likelihood(misfits[low + 1], temperature) * sign
                - target.log_likelihood(misfits[low], temperature) * sign
                for temperature, sign in ((cold, 1), (hot, -1))
            )
            chance = math.exp(min(0.0, gain))
            self.swap_chance[low] += chance
            self.swap_tries[low] += 1
            if rng.random() < chance:
                order[low : low + 2] = low + 1, low
        self.walker = self.walker[order]
        coldest, hottest = self.walker[0], self.walker[-1]
        self.round_trips += self.heading[coldest] == _FROM_HOTTEST
        self.heading[coldest] = _FROM_COLDEST
        if hottest != coldest and self.heading[hottest] == _FROM_COLDEST:
            self.heading[hottest] = _FROM_HOTTEST
        return order

    def respace(self) -> None:
        """Move the inner rungs towards equal swap rates. Between Gaussians the rate is erfc of a distance."""
        if len(self.temperature) > 2 and self.swap_tries.all():
            reach = np.append(0, np.cumsum(special.erfcinv(np.clip(self.swap_rate, 0.01, 0.98))))
            logarithm = np.log(self.temperature)
            even = np.interp(np.linspace(0, reach[-1], len(reach)), reach, logarithm)
            self.temperature = np.exp(0.25 * logarithm + 0.75 * even)
        self.forget()

    def forget(self) -> None:
        for gathered in (self.swap_chance, self.swap_tries, self.round_trips):
            gathered.fill(0)
