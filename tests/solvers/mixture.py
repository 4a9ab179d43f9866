"""A posterior with a known answer: three well-separated Gaussians. As a script, it samples on the ranks launched."""

import math
import sys

import numpy as np

from urbansim_solvers.ranks import World
from urbansim_solvers.tempering import Plan, Target, sample

WEIGHTS = np.array([0.2, 0.5, 0.3])
MEANS = np.array([[-8.0, -6.0], [9.0, 2.0], [0.0, 11.0]])
WIDTHS = np.array([0.5, 0.3, 0.8])
_MODES = np.column_stack([np.log(WEIGHTS / WIDTHS**2), MEANS, 2 * WIDTHS**2]).tolist()
SHORT = Plan(hottest=300, replicas=5, burn_in=120, steps=80, seed=4)


class Mixture(Target):
    start, scale = MEANS[0], np.array([10.0, 10.0])
    cheap_blocks = (np.array([1]),)

    def log_prior(self, x):
        return 0.0 if max(abs(x[0]), abs(x[1])) < 20 else -math.inf

    def misfit(self, x, memo=None):
        # In plain floats, because it is called half a million times.
        a, b = x.tolist()
        terms = [height - ((a - at_a) ** 2 + (b - at_b) ** 2) / spread for height, at_a, at_b, spread in _MODES]
        top = max(terms)
        return -top - math.log(sum(math.exp(term - top) for term in terms)), None


def mode_of(samples):
    return np.linalg.norm(samples[..., None, :] - MEANS, axis=-1).argmin(axis=-1)


if __name__ == "__main__":
    world = World.launched()
    chains = sample(Mixture(), SHORT, world)
    if world.is_root:
        np.savez(sys.argv[1], **vars(chains))
