"""Sort an inventory into families that share a model generator and can be solved side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.buildings.inventory import ERAS, accepted, era_weights
from urbansim.buildings.models.code import code_buildings
from urbansim.buildings.models.design import DesignModel, designed_buildings
from urbansim.buildings.models.storey_models import StoreyModels
from urbansim.buildings.models.wood import wooden_houses
from urbansim.buildings.parameters import Parameters

FAMILY_KEY = ["model", "structure", "storeys"]


@dataclass(frozen=True)
class Family:
    """``models`` has one building for each of ``rows``, positions in the inventory."""

    rows: NDArray
    eras: tuple[int, ...]  # indices into ERAS that these models stand for; a design model stands for all
    models: StoreyModels


def families(
    table: pd.DataFrame, parameters: Parameters, designs: Mapping[str, DesignModel], *, likeliest_era: bool = False
) -> Iterator[Family]:
    """Models of the accepted buildings: one for each era with any weight, or only for the likeliest."""
    weights = era_weights(table, parameters.inventory)
    wanted = np.eye(len(ERAS), dtype=bool)[weights.argmax(axis=1)] if likeliest_era else weights > 0
    area = (table["floor_area_m2"] / table["storeys"]).to_numpy()
    height = table["height_m"].to_numpy()
    usable = np.flatnonzero(accepted(table))
    for (model, structure, storeys), members in table.iloc[usable].groupby(FAMILY_KEY).indices.items():
        group = usable[members]
        if model == "design":
            own = [designs[name] for name in table["id"].iloc[group]]
            yield Family(group, tuple(range(len(ERAS))), designed_buildings(own, parameters.design))
            continue
        for index, era in enumerate(ERAS):
            rows = group[wanted[group, index]]
            if not len(rows):
                continue
            if structure == "wood":
                models = wooden_houses(area[rows], storeys, era, parameters.wood)
            else:
                models = code_buildings(area[rows], height[rows], storeys, structure, era == "1959", parameters.code)
            yield Family(rows, (index,), models)
