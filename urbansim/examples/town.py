"""The example ``town``: a business district, an old quarter and new suburbs, with a register that has gaps."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from urbansim import geography
from urbansim.examples.shaking import as_csv, generated_motion

# In Tokyo Bay, so that the town is mistaken for no real one.
_LONGITUDE, _LATITUDE = 139.85, 35.52
_BLOCKS, _BLOCK_M, _STREET_M = (14, 10), (60.0, 48.0), 9.0
_CENTRE, _OLD_QUARTER = np.array([520.0, 330.0]), np.array([230.0, 190.0])

_SCENARIO = """\
# A generated town: the buildings and the records are made up. docs/scenario.md lists every key.
title = "Generated town (架空の町)"

[motion]
records = ["records/*.csv"]

# K-NET, KiK-net and JMA files carry their position. Plain tables do not.
[motion.stations]
lowland = { latitude_deg = 35.5215, longitude_deg = 139.8520, depth_m = 0 }
terrace = { latitude_deg = 35.5240, longitude_deg = 139.8595, depth_m = 0 }

[buildings]
file = "footprints.geojson"
storeys = "storeys.csv"  # a design model for the town hall

[output]
animation = false  # true adds paraview/sway.pvd
"""


def files() -> dict[str, str]:
    rng = np.random.default_rng(2016)
    features = [_feature(number, *lot, rng) for number, lot in enumerate(_lots(rng), 1)]
    hall = max(features, key=lambda feature: feature["properties"]["階数"] == 5)
    hall["properties"] |= {"建物ID": "町役場", "構造": "鉄骨造"}
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    storeys = "".join(
        f"町役場,{n},4.0e5,3.6,{6.6 - 0.6 * n:.1f}e8,{11.5 - 1.5 * n:.1f}e6,0.05,0.02\n" for n in range(1, 6)
    )
    return {
        "scenario.toml": _SCENARIO,
        "footprints.geojson": f'{{"type": "FeatureCollection", "name": "generated town", "features": [\n{lines}\n]}}\n',
        "storeys.csv": f"id,storey,mass_kg,height_m,stiffness_n_m,yield_force_n,hardening,damping\n{storeys}",
        "records/lowland.csv": as_csv(generated_motion(1, 620, 1.6)),
        "records/terrace.csv": as_csv(generated_motion(2, 480, 3.0)),
    }


def _lots(rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The south-west corner and size of each lot, in metres. Lots are larger downtown; some blocks are parks."""
    for block in itertools.product(*map(range, _BLOCKS)):
        corner = np.multiply(block, np.add(_BLOCK_M, _STREET_M))
        if rng.random() < 0.05:
            continue
        division = (2, 2) if np.hypot(*(corner - _CENTRE)) < 140 else (4, 3)
        size = np.divide(_BLOCK_M, division)
        yield from ((corner + size * lot, size) for lot in itertools.product(*map(range, division)))


def _feature(number: int, corner: np.ndarray, lot: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    if lot[0] > 20:
        storeys = 3 + int(rng.exponential(9 * np.exp(-np.hypot(*(corner - _CENTRE)) / 130)))
        structure = rng.choice(["RC造", "鉄骨造", "SRC造"], p=[0.5, 0.35, 0.15])
    else:
        storeys = int(rng.choice([1, 2, 3], p=[0.17, 0.73, 0.1]))
        structure = rng.choice(["木造", "軽量鉄骨造", "RC造", "コンクリートブロック造"], p=[0.86, 0.08, 0.05, 0.01])
    year = int(np.clip(rng.normal(1952 + 0.085 * np.hypot(*(corner - _OLD_QUARTER)), 12), 1927, 2018))
    written = f"昭和{year - 1925}年" if year < 1989 else f"平成{year - 1988}年"
    known = rng.random(3) > (0.08, 0.05, 0.12)
    properties = {
        "建物ID": f"T{number:04d}",
        "構造": str(structure) if known[0] else "不明",
        "階数": storeys if known[1] else None,
        "建築年": written if known[2] else None,
        "高さ": round(1.4 + storeys * rng.uniform(2.9, 3.2), 1),
    }

    width, depth = lot * rng.uniform(0.55, 0.85, 2)
    ring = [(0, 0), (width, 0), (width, depth), (0, depth)]
    if rng.random() < 0.3:
        ring[2:3] = [(width, 0.6 * depth), (0.55 * width, 0.6 * depth), (0.55 * width, depth)]
    metres = np.array([*ring, ring[0]]) + corner + (lot - (width, depth)) * rng.uniform(0.2, 0.8, 2)
    degrees = (_LONGITUDE, _LATITUDE) + metres / np.array(geography.metres_per_degree(np.array(_LATITUDE)))
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [degrees.round(7).tolist()]},
    }
