"""Settle what each pipe is, from the side table, its attributes, its layer and the defaults, in that order."""

import functools
from collections import defaultdict
from typing import Any

import numpy as np

from urbansim.errors import some
from urbansim.formats.pipes.columns import match_columns
from urbansim.formats.pipes.drawing import Drawing, matches
from urbansim.formats.pipes.side_table import SideTable
from urbansim.formats.pipes.values import CellReader, Values, from_layer_name, from_scenario
from urbansim.pipes import sizes
from urbansim.pipes.input_options import PipeColumns, PipeInput, PipeInventoryParameters

# Each group comes whole from one source, or a corrected size would be paired with a stale outer diameter.
_GROUPS = {
    "system": ("system",),
    "material": ("material",),
    "diameter": ("diameter", "outer_diameter", "inner_diameter"),
    "wall": ("wall",),
    "depth": ("depth", "cover"),
}


def _own_values(drawing: Drawing, options: PipeInput) -> list[Values]:
    """Pipes with the same headings are read together, since a column's unit shows in all its values."""
    alike = defaultdict(list)
    for at, pipe in enumerate(drawing.pipes):
        alike[tuple(pipe.cells)].append(at)
    reader = CellReader(drawing.path, options)
    found: dict[int, Values] = {}
    for headings, members in alike.items():
        columns = match_columns(headings, PipeColumns() if drawing.own_headings else options.columns)
        found.update(zip(members, reader.read([drawing.pipes[at].cells for at in members], columns), strict=True))
    drawing.warnings += dict.fromkeys(reader.warnings)
    return [found[at] for at in range(len(drawing.pipes))]


def describe(
    drawing: Drawing,
    drawn_depth_m: np.ndarray,
    side: SideTable | None,
    options: PipeInput,
    parameters: PipeInventoryParameters,
) -> list[dict[str, Any]]:
    """A row of the pipe table for each pipe, less its geometry. ``drawn_depth_m`` is NaN unless z gives it."""
    defaults, guessed = from_scenario(options.defaults), {}
    section = functools.cache(functools.partial(sizes.section, parameters=parameters))

    @functools.cache
    def by_layer(layer: str) -> list[Values]:
        rules = [from_scenario(rule) for rule in options.rules if matches(layer, rule.layer)]
        return [*rules, from_layer_name(layer) if options.read_layer_names else {}]

    rows = []
    for pipe, own, depth in zip(drawing.pipes, _own_values(drawing, options), drawn_depth_m.tolist(), strict=True):
        name = own.get("id", pipe.name)
        sources = [side.find("id", name), side.find("layer", pipe.layer)] if side else []
        sources += [{"depth": depth} if depth > 0 else {}, own, *by_layer(pipe.layer)]
        notes = [note for source in sources for note in source.get("notes", ())]
        values, stated = {}, {}
        for group, fields in _GROUPS.items():
            source = next((each for each in sources if not each.keys().isdisjoint(fields)), defaults)
            values.update({field: source[field] for field in fields if field in source})
            stated[group] = source is not defaults
            if source is sources[-1] and group != "system":
                guessed[pipe.layer] = source
                notes.append(f"the {group} is read from the layer's name")

        material = values.get("material", parameters.material)
        given = (values.get(field) for field in (*_GROUPS["diameter"], "wall"))
        outer, wall, nominal, wall_assumed = section(material, *given)
        depth = values.get("depth") or (values["cover"] + outer / 2 if "cover" in values else None)
        depth = depth or max(parameters.depth_m, parameters.least_cover_m + outer / 2)
        reason = ""
        if not 0 < wall < outer / 2:
            reason = "its wall does not fit its diameter"
        elif depth < outer / 2:
            reason = "its depth is less than its radius, so it is not buried"
        bore_and_outer = stated["diameter"] and {"outer_diameter", "inner_diameter"} <= values.keys()
        rows.append(
            {
                "id": name,
                "reason": pipe.reason or reason,
                "notes": notes,
                "source": f"{drawing.path.name}, {pipe.place}",
                "system": values.get("system", ""),
                "material": material,
                "outer_diameter_m": outer,
                "nominal_mm": nominal,
                "wall_m": wall,
                "depth_m": depth,
                "material_defaulted": not stated["material"],
                "diameter_defaulted": not stated["diameter"],
                "wall_defaulted": wall_assumed or not (stated["wall"] or bore_and_outer),
                "depth_defaulted": not stated["depth"],
            }
        )
    if guessed:
        read = some((f"'{layer}' as {_in_words(values)}" for layer, values in guessed.items()), 10)
        drawing.warnings.append(f"names were read for what they say of the pipes: {read}. Rules overrule them.")
    return rows


def _in_words(values: Values) -> str:
    size = f"{1e3 * values['diameter']:g} mm" if "diameter" in values else ""
    return f"{size} {values.get('material', '')}".strip()
