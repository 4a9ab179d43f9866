"""What the sampler asks of a problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Target:
    """A posterior over a vector. Subclasses give ``log_prior`` and ``misfit``; the rest is optional.

    Every answer must depend on the arguments alone, or the chain would depend on the number of ranks.
    """

    start: NDArray
    scale: NDArray  # about the prior's width
    # Parts of the vector that are also moved on their own, because `misfit` can then reuse work.
    cheap_blocks: Sequence[NDArray] = ()

    def log_prior(self, x: NDArray) -> float:
        """Minus infinity outside the bounds, where ``misfit`` is never called."""
        raise NotImplementedError

    def misfit(self, x: NDArray, memo: Any = None) -> tuple[float, Any]:
        """The costly part of the likelihood, and a memo of work to reuse. ``memo`` is None, or one from nearby."""
        raise NotImplementedError

    def log_likelihood(self, misfit: float, temperature: float) -> float:
        return -misfit / temperature

    def curvature(self, x: NDArray, temperature: float) -> tuple[NDArray, NDArray] | None:
        """The tempered log posterior's gradient, and a positive definite stand-in for minus its Hessian."""
        return None

    def smoothed(self) -> Sequence["Target"]:
        """Versions with fewer and wider modes, the smoothest first, through which a search can home in."""
        return ()

    @property
    def blocks(self) -> list[NDArray]:
        return [np.arange(len(self.start)), *self.cheap_blocks]
