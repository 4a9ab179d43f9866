"""The nine-run point estimate against 2,000 Monte Carlo samples of the same buildings, on real records."""

import sys

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import urbansim
from tests import support
from urbansim.buildings import uncertainty
from urbansim.buildings.damage import exceedance
from urbansim.buildings.inventory import ERAS
from urbansim.buildings.models.code import code_buildings
from urbansim.buildings.models.storey_models import StoreyModels
from urbansim.buildings.models.wood import wooden_houses
from urbansim.buildings.parameters import Parameters
from urbansim_solvers.shear_chain import solve

SAMPLES = 2000
RECORDS = {
    "MYG004": "knet/2011-03-11_tohoku/MYG004*",
    "ISKH01": "kiknet/2024-01-01_noto/ISKH01*2",
    "NIGH18": "kiknet/2024-01-01_noto/NIGH18*2",
    "TKYH12": "kiknet/2011-03-11_tohoku/TKYH12*",
    "JMA Uki": "jma/2016_kumamoto/Q4149CF2.csv",
    "El Centro": "peer/RSN6_*",
}
DRIFTS = np.array([1 / 200, 1 / 120, 1 / 50, 1 / 30, 1 / 20])


def buildings() -> list[tuple[str, StoreyModels]]:
    parameters, area = Parameters.default(), np.array([100.0])
    wood = [("wood", wooden_houses(area, storeys, era, parameters.wood)) for storeys in (1, 2, 3) for era in ERAS]
    return wood + [
        (structure, code_buildings(area, np.array([3.2 * storeys]), storeys, structure, old, parameters.code))
        for structure in ("rc", "steel")
        for storeys in (3, 8, 15)
        for old in (True, False)
    ]


def peak_drifts(models: StoreyModels, samples: uncertainty.Samples, record: urbansim.Record) -> NDArray:
    chains = models.sampled(np.zeros(len(samples), int), samples.strength_z, samples.damping_z)
    peaks = [solve(chains, ground, record.dt_s).peak for ground in record.acceleration_m_s2[:2]]
    return (np.maximum(*peaks) / models.height_m).max(axis=1)


def main() -> None:
    nine, many, rows = uncertainty.point_estimate(), uncertainty.monte_carlo(SAMPLES, seed=0), []
    for name, pattern in RECORDS.items():
        (record,) = urbansim.read_records(support.DATA / "records" / pattern)
        for structure, models in buildings():
            estimated, sampled = peak_drifts(models, nine, record), peak_drifts(models, many, record)[1:]
            median, dispersion = uncertainty.fit_lognormal(estimated, nine.weight)
            reached = (sampled[:, None] >= DRIFTS).mean(axis=0)
            errors = {
                "mean %": estimated @ nine.weight / sampled.mean() - 1,
                "median %": median / np.median(sampled) - 1,
                "probability, points": np.abs(exceedance(median, dispersion, DRIFTS) - reached).max(),
                "sampling error of the mean %": sampled.std() / sampled.mean() / SAMPLES**0.5,
            }
            rows.append({"record": name, "structure": structure} | {key: 100 * abs(e) for key, e in errors.items()})
    table = pd.DataFrame(rows)
    print(f"{len(table)} cases; size of the error against {SAMPLES:,} samples")
    for structure, cases in [*table.groupby("structure", sort=False), ("all", table)]:
        errors = (
            cases.drop(columns=["record", "structure"]).quantile([0.5, 0.9, 1]).set_axis(["typical", "90 %", "worst"])
        )
        print(f"\n{structure}\n{errors.round(1).to_string()}")


if __name__ == "__main__":
    sys.exit(main() if support.DATA.is_dir() else f"This needs the real records at {support.DATA}.")
