"""One core: 1,000 distinct 20-layer soil columns valid to 10 Hz, against pystrata's equivalent-linear method.

Both get the same layers, Ramberg-Osgood curves and outcrop motion, and return the surface history. pystrata keeps its
default iteration, takes the layers undivided, and is not charged for building its profile or transforming the record.
"""

import sys
import time

import numpy as np

from benchmarks.common import machine, record, verdict
from tests.solvers.soils import columns_of
from tests.verification import pystrata_peer
from urbansim.motion.spectra import pseudo_acceleration
from urbansim_solvers.soil_column import solve

COLUMNS, PEER_COLUMNS, LAYERS, ROUNDS, DT_S, FMAX_HZ = 1000, 10, 20, 5, 0.01, 10
# A surface record halved stands in for a bedrock motion.
SCALE = 0.5


def sites() -> list[tuple]:
    rng = np.random.default_rng(0)
    shape = (COLUMNS, LAYERS)
    vs = np.linspace(120, 380, LAYERS) * rng.uniform(0.8, 1.2, shape) * rng.uniform(0.85, 1.15, (COLUMNS, 1))
    others = (rng.uniform(*limits, shape) for limits in ((1600, 2000), (0.01, 0.025), (6e-4, 2e-3), (0.16, 0.23)))
    return [(layers, (500, 2100)) for layers in np.stack([rng.uniform(0.8, 3, shape), vs, *others], axis=2)]


def main() -> bool:
    name, (ground, _) = record()
    ground, all_sites = SCALE * ground, sites()
    motion = pystrata_peer.motion_of(ground, DT_S)

    def ours() -> tuple[float, np.ndarray, np.ndarray]:
        started = time.perf_counter()
        response = solve(columns_of(*all_sites, fmax=FMAX_HZ), ground, DT_S, FMAX_HZ)
        return (time.perf_counter() - started) / COLUMNS, response.acceleration, response.peak_strain.max(axis=1)

    def theirs() -> tuple[float, list[np.ndarray]]:
        profiles = [pystrata_peer.profile_of(site, nonlinear=True) for site in all_sites[:PEER_COLUMNS]]
        started = time.perf_counter()
        surfaces = [pystrata_peer.surface_motion(profile, motion, nonlinear=True) for profile in profiles]
        return (time.perf_counter() - started) / PEER_COLUMNS, surfaces

    (_, surfaces, strains), (_, peers) = ours(), theirs()
    finer = solve(columns_of(*all_sites[:PEER_COLUMNS], fmax=4 * FMAX_HZ), ground, DT_S, 4 * FMAX_HZ).acceleration
    periods = np.geomspace(0.1, 5, 32)
    base, *others = (
        np.array([pseudo_acceleration(each, DT_S, periods) for each in group])
        for group in (surfaces[:PEER_COLUMNS], finer, peers)
    )
    # In turns, so that a change in the machine's speed falls on both sides.
    our_s, their_s = np.median([(ours()[0], theirs()[0]) for _ in range(ROUNDS)], axis=0)
    print(f"{machine()}; {name}, times {SCALE}; median peak strain {np.median(strains):.2%}; median of {ROUNDS} rounds")
    print(f"urbansim: {our_s * 1e3:.2f} ms a column; pystrata: {their_s * 1e3:.0f} ms a column")
    for label, other in zip(("a mesh four times finer", "pystrata, a different method"), others, strict=True):
        differences = np.abs(base / other - 1)
        print(f"spectra against {label}: typically {np.median(differences):.1%}, at worst {differences.max():.1%}")
    return verdict("Speed over pystrata", f"{their_s / our_s:.0f}", "50 or more", their_s / our_s >= 50)


if __name__ == "__main__":
    sys.exit(not main())
