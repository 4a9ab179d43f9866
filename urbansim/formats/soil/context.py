"""What the soil readers need to fill the gaps in a log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from urbansim import text
from urbansim.ground.parameters import CurveFamily, Soil, SoilClass
from urbansim.ground.profile import Layer

ASSUMED_BEDROCK = "assumed bedrock"
VS_RANGE_M_S = (20, 5000)
_SOFTEST_ROCK_M_S = 300
_WORDS: dict[SoilClass, str] = {
    "clay": "粘土|粘性土|シルト|ローム|腐植|泥炭|有機質|ピート|clay|silt|loam|peat",
    "sand": "砂質土|砂(?!礫|利)|しらす|シラス|まさ|マサ|sand",
    "gravel": "礫質土|礫|砂利|玉石|転石|gravel|cobble|boulder",
    "rock": "岩|チャート|土丹|基盤|rock|stone|granite|shale|tuff|basalt",
}


def soil_class(name: str) -> SoilClass:
    """The last soil named is the main one, in Japanese as in English: 砂質シルト, silty sand."""
    # Lesser parts come after the main one in "clay with sand" and 砂質シルト(岩片混じり). Rockfill is no rock.
    plain = re.sub(
        r"(?<=\w)(\s*\(.*|[\s_,]+(with|trace|some|little)\b.*)", "", text.plain(name).casefold().replace("_", " ")
    )
    plain = re.sub(r"rock ?fill|岩(ずり|ズリ|砕|片|塊|屑)|砕石|crushed (rock|stone)", "gravel", plain)
    ends = {
        kind: max((found.end() for found in re.finditer(words, plain)), default=0) for kind, words in _WORDS.items()
    }
    return max(ends, key=ends.__getitem__) if any(ends.values()) else "unknown"


@dataclass(frozen=True)
class Context:
    soil: Soil
    default_curves: CurveFamily = "darendeli"
    bedrock_vs_m_s: float = 400.0
    # The user's curves by name, as the reference strain, hmax and damping fitted to them.
    own_curves: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def doubts(self, layers: Sequence[Layer]) -> list[str]:
        """Notes on soil layers that their names have made rock."""
        soft = any(
            layer.curves == "linear" and layer.kind == "rock" and layer.vs_m_s < _SOFTEST_ROCK_M_S for layer in layers
        )
        return [f"a layer under {_SOFTEST_ROCK_M_S} m/s is named as rock, and so is linear"] if soft else []

    def assumed_bedrock(self, above: list[Layer]) -> tuple[Layer, str]:
        """A half-space for a log that ends in soil, and the note that says so."""
        vs = max([self.bedrock_vs_m_s, *(layer.vs_m_s for layer in above[-1:])])
        layer = Layer.of_class("rock", "linear", self.soil, name=ASSUMED_BEDROCK, thickness_m=np.nan, vs_m_s=vs)
        return layer, "the log ends above the bedrock, which is assumed to lie at its foot"
