"""The example ``valley`` on two ranks, on the 3D ground and on soil columns. ``PICTURE.png`` maps both."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import urbansim
from benchmarks.common import machine, verdict
from urbansim import geography

# The columns are sampled as finely as the 3D ground, and carry the same band.
MODELS = {
    "3D ground": {},
    "1D columns": {"ground.model": "1d", "ground.fmax_hz": 2.5, "pipes.field_spacing_m": 6.4},
}


def draw(path: str, found: dict[str, urbansim.Results]) -> None:
    figure = Figure((7.5, 7.4), layout="constrained")
    top = max(np.quantile(results.pipe_beams()["membrane_tension"], 0.999) for results in found.values())
    for axes, (name, results) in zip(every := figure.subplots(2), found.items(), strict=True):
        beams = results.pipe_beams().sort_values("membrane_tension")
        places = geography.to_frame(beams[["longitude", "latitude"]].to_numpy(), results.summary["local_crs"])
        east, north = (places - places.min(axis=0)).T
        drawn = axes.scatter(east, north, 3, beams["membrane_tension"], cmap="magma_r", vmin=0, vmax=top, linewidths=0)
        axes.set(title=name, aspect="equal", xlabel="East (m)", ylabel="North (m)", facecolor="#dfe4ea")
    figure.colorbar(drawn, ax=every, label="Peak axial tension in the pipe", format=PercentFormatter(1), shrink=0.6)
    figure.savefig(path, dpi=100)


def main() -> bool:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        scenario, found = urbansim.write_example("valley", scratch), {}
        for name, settings in MODELS.items():
            found[name] = results = urbansim.run(scenario, Path(scratch, name), ranks=2, settings=settings)
            beams, run = results.pipe_beams(), results.summary["run"]
            median, high, most = 100 * beams["membrane_tension"].quantile([0.5, 0.99, 1])
            print(
                f"{name}: axial tension {median:.4f} % in the median beam, {high:.4f} % at the 99th percentile, "
                f"{most:.4f} % at most; with bending {beams['peak_strain'].max():.3%}; "
                f"{results.summary['pipes']['hot_spots']} hot spots; {run['wall_s']:.0f} s {run['stage_s']}"
            )
        print(volume := found["3D ground"].summary["ground"]["volume"])
        for path in sys.argv[1:]:
            draw(path, found)
    return verdict("The 3D ground's band", f"{volume['fmax_hz']} Hz", "2.5 or more", volume["fmax_hz"] >= 2.5)


if __name__ == "__main__":
    sys.exit(not main())
