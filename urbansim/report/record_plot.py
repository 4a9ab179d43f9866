"""A picture of one record: its histories and its spectra."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from urbansim.motion.record import Record
from urbansim.report.figures import RECORD_COLOURS

_SPECTRA = {
    "sa_cm_s2": "Acceleration (gal)",
    "sv_cm_s": "Relative velocity (cm/s)",
    "sva_cm_s": "Absolute velocity (cm/s)",
}


def save_record_plot(
    folder: Path, number: int, record: Record, measures: dict[str, Any], spectra: pd.DataFrame, damping: float
) -> None:
    figure = Figure((10, 7.5), layout="constrained")
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=(4, 3))[:, 0]
    time = record.dt_s * np.arange(record.acceleration_m_s2.shape[1])
    histories = upper.subplots(3, 1, sharex=True, sharey=True)
    for axes, values, name, colour in zip(
        histories, record.acceleration_m_s2, ("North", "East", "Up"), RECORD_COLOURS, strict=False
    ):
        axes.plot(time, 100 * values, color=colour, linewidth=0.5)
        axes.set(ylabel=f"{name} (gal)", xlim=time[[0, -1]])
    histories[-1].set_xlabel("Time (s)")
    for axes, (column, label) in zip(lower.subplots(1, 3), _SPECTRA.items(), strict=True):
        for (component, rows), colour in zip(spectra.groupby("component", sort=False), RECORD_COLOURS, strict=False):
            axes.plot(rows["period_s"], rows[column], color=colour, label=component)
        axes.set(xscale="log", xlabel="Period (s)", ylabel=label, ylim=(0, None))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.grid(which="both", color="#e4e4e4")
    axes.legend(title=f"{100 * damping:g} % damping")
    # The plot's font has no Japanese, so the whole name is in the file's name alone.
    station = record.station.encode("ascii", "ignore").decode()
    title = (
        f"{station} ({record.level}): PGV {measures['pgv_cm_s']:.1f} cm/s, "
        f"JMA intensity {measures['jma_intensity_reported']:.1f} ({measures['jma_class']})"
    )
    figure.suptitle(title, parse_math=False)
    folder.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"[^\w.-]+", "_", record.station)[:60]
    figure.savefig(folder / f"{number:03d}_{name}_{record.level}.png", dpi=120)
