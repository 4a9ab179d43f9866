"""One core: a full forward model (four layers, 16 stations, 82 s, to 1 Hz, new layers each call) against PyGRT.

PyGRT is charged only for its Green's functions, at its default accuracy and for the source types of a moment tensor;
that includes starting its program and writing its files. We are charged for everything, from layers to time series.
Errors are against PyGRT with a wavenumber step several times finer.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from benchmarks.common import machine, verdict
from tests.verification import published_imaging as case
from tests.verification import wave_peers
from urbansim.imaging.mechanism import double_couple
from urbansim_solvers import layered

DT_S, SAMPLES, TOP_HZ, ROUNDS, CALLS = 0.125, 656, 1.0, 5, 200
FINER = 1.25  # than our usual wavenumber step, whose error is a shade above PyGRT's
TENSOR = 1e17 * double_couple(280, 40, 60)
NORTH, EAST = case.positions()[:, : case.FITTED] - case.TRUE_SOURCE[:2, None]
DEPTH_M = case.TRUE_SOURCE[2]


def ours(medium: layered.Medium, omega: NDArray) -> NDArray:
    distance = np.hypot(NORTH, EAST)
    step = layered.wavenumber_step(medium.vp.max(), distance.max(), FINER * DT_S * SAMPLES)
    greens = layered.Integrands(medium, DEPTH_M, np.zeros(1), omega, step, distance.min()).greens(
        distance, np.zeros(16, int)
    )
    spectra = layered.radiate(greens, np.arctan2(EAST, NORTH), TENSOR, wave_peers.shaping(omega, 1.0, TOP_HZ / 3)[None])
    return wave_peers.in_time(omega, spectra, DT_S)


def theirs(medium: layered.Medium, **options: object) -> tuple[float, NDArray, NDArray]:
    seconds = []

    def timer(work: Callable[[], None]) -> None:
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)

    omega, spectra = wave_peers.pygrt_spectra(
        medium, TENSOR, DEPTH_M, NORTH, EAST, 0, DT_S, SAMPLES, TOP_HZ, timer, gf_source=("EX", "DC"), **options
    )
    return seconds[0], omega, wave_peers.in_time(omega, spectra * wave_peers.shaping(omega, 1.0, TOP_HZ / 3), DT_S)


def main() -> bool:
    rng, true = np.random.default_rng(0), case.TRUE_MEDIUM

    def drawn() -> layered.Medium:
        scales = rng.uniform(0.9, 1.1, 11)
        return replace(true, vp=true.vp * scales[:4], vs=true.vs * scales[4:8], thickness=true.thickness * scales[8:])

    (_, omega, exact), (_, _, default) = theirs(true, Length=100), theirs(true)
    errors = [np.linalg.norm(each - exact) / np.linalg.norm(exact) for each in (ours(true, omega), default)]
    rounds = []
    # In turns, so that a change in the machine's speed falls on both sides.
    for _ in range(ROUNDS):
        media, started = [drawn() for _ in range(CALLS)], time.perf_counter()
        for medium in media:
            ours(medium, omega)
        rounds.append(((time.perf_counter() - started) / CALLS, theirs(drawn())[0]))
    our_s, their_s = np.median(rounds, axis=0)
    print(f"{machine()}; median of {ROUNDS} rounds")
    print(
        f"urbansim: {our_s * 1e3:.2f} ms, error {errors[0]:.3%}; PyGRT: {their_s * 1e3:.0f} ms, error {errors[1]:.3%}"
    )
    ratio = their_s / our_s
    return verdict(
        "Speed over PyGRT", f"{ratio:.0f}", "30 or more, at no larger an error", ratio >= 30 and errors[0] <= errors[1]
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(not main())
