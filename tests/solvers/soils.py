"""Soil columns for tests."""

import numpy as np

from urbansim_solvers.soil_column import Columns, element_counts

# Thickness, Vs, density, damping, reference strain, hmax; then the half-space's Vs and density.
SITES = {
    "thin": ([(3, 160, 1700, 0.02, 4e-4, 0.2), (8, 300, 1900, 0.015, 8e-4, 0.2)], (600, 2000)),
    "soft, with a stiff lens": (
        [
            (4, 110, 1700, 0.02, 6e-4, 0.2),
            (0.3, 400, 2000, 0.01, 1e-3, 0.2),
            (10, 160, 1600, 0.02, 1.5e-3, 0.17),
            (12, 260, 1900, 0.015, 1e-3, 0.21),
        ],
        (450, 2000),
    ),
    "deep": (
        [
            (4, 110, 2000, 0.015, 3e-4, 0.2),
            (6, 180, 2000, 0.01, 4e-4, 0.2),
            (10, 330, 2000, 0.008, 5e-4, 0.2),
            (68, 480, 2000, 0.007, 7e-4, 0.2),
            (12, 690, 2000, 0.005, 9e-4, 0.2),
        ],
        (1540, 2000),
    ),
}


def columns_of(*sites, fmax=10.0):
    """A batch, padded as the solver expects."""
    meshes = []
    for layers, _ in sites:
        layers = np.array(layers, float)
        counts = element_counts(layers[:, 0], layers[:, 1], fmax)
        layers[:, 0] /= np.maximum(counts, 1)
        meshes.append(np.repeat(layers, counts, axis=0))
    longest = max(1, *map(len, meshes))
    padded = [np.vstack([mesh, np.tile([0, 1, 1, 0, 1, 0.2], (longest - len(mesh), 1))]) for mesh in meshes]
    return Columns(*np.transpose(padded, (2, 0, 1)), np.array([vs * density for _, (vs, density) in sites], float))
