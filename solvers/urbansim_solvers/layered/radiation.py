"""From Green's functions to the motion of one moment tensor."""

import math

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import kernel


def triangle(omega: NDArray, rise_time: float) -> NDArray:
    """The spectrum of a moment rate of unit area that starts at 0 and peaks at ``rise_time``."""
    phase = 1j * omega * rise_time
    return np.asarray((np.expm1(-phase) / phase) ** 2 if rise_time else np.ones_like(omega))


def radiate(greens: NDArray, azimuth: NDArray, tensor: NDArray, spectrum: NDArray) -> NDArray[np.complex64]:
    """Spectra ``[receiver, north east or up, frequency]``: of velocity, if ``spectrum`` is that of the moment rate.

    ``tensor`` is Mnn, Mee, Mdd, Mne, Mnd, Med. ``spectrum`` is ``[1 or receiver, frequency]``.
    """
    motion = np.empty((len(greens), 3, greens.shape[2]), np.complex64)
    _radiate(greens.view(np.float32), azimuth, tensor, motion.view(np.float32))
    motion *= spectrum.astype(np.complex64)[:, None]
    return motion


@kernel
def _radiate(greens: NDArray, azimuth: NDArray, tensor: NDArray, motion: NDArray) -> None:
    nn, ee, dd, ne, nd, ed = tensor
    for receiver in range(len(greens)):
        c, s = math.cos(azimuth[receiver]), math.sin(azimuth[receiver])
        c2, s2 = c * c - s * s, 2 * c * s
        # The tensor's parts by azimuthal order, in the receiver's radial and transverse axes.
        zz, m0, cosine, sine = np.float32(dd), np.float32((nn + ee) / 2), np.float32(c), np.float32(s)
        r1, t1 = np.float32(nd * c + ed * s), np.float32(ed * c - nd * s)
        r2, t2 = np.float32((nn - ee) / 2 * c2 + ne * s2), np.float32(ne * c2 - (nn - ee) / 2 * s2)
        g, north, east, up = greens[receiver], motion[receiver, 0], motion[receiver, 1], motion[receiver, 2]
        for n in range(g.shape[1]):
            up[n] = zz * g[0, n] + m0 * g[1, n] + r1 * g[2, n] + r2 * g[3, n]
        for n in range(g.shape[1]):
            radial = zz * g[4, n] + m0 * g[5, n] + r1 * g[6, n] + r2 * g[7, n]
            transverse = t1 * g[8, n] + t2 * g[9, n]
            north[n], east[n] = cosine * radial - sine * transverse, sine * radial + cosine * transverse
