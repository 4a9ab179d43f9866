"""The pictures of an imaging run. Stations go by their numbers in the report's table."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from urbansim.imaging.fit import COMPONENTS
from urbansim.imaging.validation import Waveforms
from urbansim.report.figures import RECORD_COLOURS, WIDTH_IN, data_uri

_TRACES, _STATIONS, _COLUMNS = 20, 20, 4
_UNITS = {"acceleration": "gal", "velocity": "cm/s", "displacement": "cm"}


def traces(samples: pd.DataFrame) -> str:
    """Each chain in its colour. The axes are set by the samples kept, so the burn-in runs in from outside."""
    kept = samples[samples["step"] >= 0]
    names = [
        "log_posterior",
        *(name for name in samples if name not in ("chain", "step", "log_posterior", "variance_reduction")),
    ]
    names = sorted(names, key=lambda name: name.startswith("shift_"))[:_TRACES]
    rows = -(-len(names) // _COLUMNS)
    figure = Figure((WIDTH_IN, 1.45 * rows + 0.3), layout="constrained")
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, _COLUMNS, number, xlim=samples["step"].iloc[[0, -1]])
        for chain, steps in samples.groupby("chain"):
            axes.plot(
                steps["step"], steps[name], linewidth=0.5, color=RECORD_COLOURS[(chain - 1) % len(RECORD_COLOURS)]
            )
        axes.axvspan(samples["step"].min(), 0, color="#eeeeee", linewidth=0)
        if room := 0.6 * np.ptp(kept[name]):
            axes.set_ylim(kept[name].min() - room, kept[name].max() + room)
        axes.set_title(name.encode("ascii", "replace").decode(), fontsize=8, parse_math=False)
        axes.tick_params(labelsize=7)
        axes.ticklabel_format(useOffset=False)
    figure.supxlabel("Step", fontsize=9)
    return data_uri(figure)


def waveforms(sets: Sequence[Waveforms], numbers: Mapping[str, int], quantity: str) -> str:
    """Records black and synthetics red, each station to its own scale; those left out first."""
    rows = [(each, n) for each in reversed(sets) for n in range(len(each.names))][:_STATIONS]
    figure = Figure((WIDTH_IN, 0.48 * len(rows) + 0.8), layout="constrained")
    columns = figure.subplots(1, 3, sharey=True)
    labels = []
    for row, (each, n) in enumerate(rows):
        peak = max(np.nanmax(np.abs(each.observed[n])), np.abs(each.synthetic[n]).max())
        for axes, observed, synthetic in zip(columns, each.observed[n], each.synthetic[n], strict=True):
            axes.plot(each.times_s, 0.55 * observed / peak - row, color="black", linewidth=1.1)
            axes.plot(each.times_s, 0.55 * synthetic / peak - row, color="#e8452c", linewidth=0.6)
        role = "" if each.role == "fitted" else f" ({each.role})"
        labels.append(f"{numbers[each.names[n]]}{role}\n{100 * peak:.3g} {_UNITS[quantity]}")
    columns[0].set_yticks(-np.arange(len(rows)), labels)
    for axes, title in zip(columns, COMPONENTS, strict=True):
        axes.set(
            title=title.capitalize(),
            xlabel="Seconds from the origin time",
            xlim=sets[0].times_s[[0, -1]],
            ylim=(0.3 - len(rows), 0.7),
        )
        axes.tick_params(labelsize=7)
    return data_uri(figure)


def shaking(table: pd.DataFrame, stations: Sequence[tuple[float, float]], epicentre: tuple[float, float]) -> str:
    side = round(len(table) ** 0.5)
    longitude, latitude = (table[name].to_numpy().reshape(side, side) for name in ("longitude", "latitude"))
    figure = Figure((WIDTH_IN, 4.1), layout="constrained")
    panels = (
        ("Peak velocity in the band (cm/s)", table["pgv_cm_s"], "YlOrRd"),
        ("Its posterior standard deviation (%)", 100 * table["pgv_log_sd"], "PuBu"),
    )
    for axes, (title, values, colours) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        filled = axes.contourf(longitude, latitude, values.to_numpy().reshape(side, side), 10, cmap=colours)
        figure.colorbar(filled, shrink=0.85).ax.tick_params(labelsize=8)
        axes.set(
            aspect=1 / np.cos(np.radians(latitude.mean())),
            xlim=(longitude.min(), longitude.max()),
            ylim=(latitude.min(), latitude.max()),
        )
        axes.locator_params(nbins=5)
        axes.set_title(title, fontsize=10)
        axes.plot(*epicentre, "*", color="black", markersize=12)
        for number, position in enumerate(stations, 1):
            circle = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
            axes.text(*position, str(number), ha="center", va="center", fontsize=6, bbox=circle)
        axes.tick_params(labelsize=8)
        axes.ticklabel_format(useOffset=False)
    return data_uri(figure)
