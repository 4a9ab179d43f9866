"""Maps of the three-dimensional ground."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from urbansim.report.figures import WIDTH_IN, data_uri

_SHOWN = (
    ("pgv_cm_s", "Peak velocity (cm/s)", "magma_r"),
    ("surface_strain", "Peak strain along the surface", "YlOrRd"),
)


def ground_maps(maps: Mapping[str, NDArray], spacing: float) -> str:
    rows, across = maps["pgv_cm_s"].shape
    x, y, wide = spacing * np.arange(across), spacing * np.arange(rows), across > 1.4 * rows
    height = np.clip(rows / across, 0.25, 1.5) * (1.7 if wide else 0.42)
    figure = Figure((WIDTH_IN, WIDTH_IN * height), layout="constrained")
    for axes, (name, label, colours) in zip(figure.subplots(*((2, 1) if wide else (1, 2))), _SHOWN, strict=True):
        extent = (-spacing / 2, x[-1] + spacing / 2, -spacing / 2, y[-1] + spacing / 2)
        drawn = axes.imshow(maps[name], colours, origin="lower", extent=extent, vmin=0 if "strain" in name else None)
        ticks = PercentFormatter(1) if "strain" in name else None
        figure.colorbar(drawn, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label, format=ticks)
        if np.ptp(maps["elevation_m"]) > 0.5:
            lines = axes.contour(x, y, maps["elevation_m"], 6, colors="#33383f", linewidths=0.4)
            axes.clabel(lines, fmt="%g m", fontsize=7)
        axes.set(xlabel="East (m)", ylabel="North (m)")
    return data_uri(figure)
