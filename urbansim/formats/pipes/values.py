"""Read the cells of a pipe file or side table as materials and SI lengths."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from urbansim import text, units
from urbansim.errors import InputError, some
from urbansim.formats.pipes.columns import LENGTHS, Match, bare_unit
from urbansim.formats.table import parse_number
from urbansim.pipes import sizes, words
from urbansim.pipes.input_options import PipeInput, PipeValues

# By field of columns.NAMES, with "notes" for what could not be used.
Values = dict[str, Any]
_RANGES = {"wall": words.WALL_M, "cover": words.DEPTH_M, "depth": words.DEPTH_M}


def system_name(word: str) -> str:
    """One name for the plain words for a system. Others stay as written, so that two water systems stay apart."""
    plain = {"ガス": "gas", "水道": "water", "上水": "water", "上水道": "water", "下水": "sewer", "下水道": "sewer"}
    return plain.get(text.plain(word), text.plain(word).casefold())


def from_scenario(given: PipeValues) -> Values:
    size = words.length(given.diameter or "")
    values = {
        "system": given.system and system_name(given.system),
        "material": given.material,
        "diameter": size and size[0] * (size[1] or 1e-3),
        "outer_diameter": given.outer_diameter_m,
        "wall": given.wall_m,
        "depth": given.depth_m,
        "cover": given.cover_m,
    }
    return {name: value for name, value in values.items() if value}


@dataclass
class CellReader:
    path: Path
    options: PipeInput
    decimal: str | None = "."
    warnings: list[str] = field(default_factory=list)

    def read(
        self, rows: Sequence[dict[str, str]], columns: dict[str, Match], lines: Sequence[int] | None = None
    ) -> list[Values]:
        """With ``lines``, a length that cannot be used is an error; without, it is noted and counted."""
        found: list[Values] = [{} for _ in rows]
        for name, match in columns.items():
            cells = [row.get(match.heading, "") for row in rows]
            meanings = self._meanings(name, match, Counter(cells))
            unusable: Counter[str] = Counter()
            for at, (cell, values) in enumerate(zip(cells, found, strict=True)):
                if meanings.get(cell) is not None:
                    values[name] = meanings[cell]
                elif cell in meanings:
                    if lines and name in LENGTHS:
                        remedy = "Write a size such as 200A, or a number with its unit, or leave the cell empty."
                        place = f"line {lines[at]}, column '{match.heading}'"
                        raise InputError(f"'{cell}' cannot be a pipe's {name}", remedy, self.path, place)
                    unusable[cell] += 1
                    values["notes"] = (*values.get("notes", ()), f"the {name} '{cell}' could not be used")
            if unusable:
                named = some((f"'{cell}' ({count:,})" for cell, count in unusable.most_common()), 10)
                remedy = "Map them under [pipes.material_words]" if name == "material" else "Check them and their unit"
                self.warnings.append(
                    f"{unusable.total():,} values in '{match.heading}' could not be used: {named}. {remedy}."
                )
        return found

    def _meanings(self, name: str, match: Match, cells: Counter[str]) -> dict[str, Any]:
        """For each cell that is not blank; None where it is not understood."""
        if name in ("id", "layer"):
            return {cell: cell for cell in cells if cell}
        if name == "material":
            own = {text.name_key(word): meant for word, meant in self.options.material_words.items()}
            said = (cell for cell in cells if text.name_key(cell) in own or not words.is_blank(cell))
            return {cell: own.get(text.name_key(cell)) or words.material(cell) for cell in said}
        filled = [cell for cell in cells if not words.is_blank(cell)]
        if name == "system":
            return {cell: system_name(cell) for cell in filled}

        lengths = {cell: self._length(cell) for cell in filled}
        bare = [size[0] for cell, size in lengths.items() if size and not size[1] for _ in range(cells[cell])]
        to_si = match.to_si or 1.0
        if bare and not match.to_si:
            unit = bare_unit(name, match.heading, bare, self.path)
            to_si = units.LENGTH[unit]
            # Japanese registers give sizes in millimetres and depths in metres; anything else is worth a look.
            usual = "m" if name in ("cover", "depth") else "mm"
            if max(bare) > 0 and (unit != usual or ("diameter" in name and max(bare) < 50)):
                self.warnings.append(f"'{match.heading}' states no unit and is read in {unit}.")
        low, high = _RANGES.get(name, words.DIAMETER_M)
        metres = {cell: size[0] * (size[1] or to_si) if size else 0.0 for cell, size in lengths.items()}
        schedules = {cell: key for cell in filled if name == "wall" and (key := text.name_key(cell)) in sizes.SCHEDULES}
        return {cell: value if low <= value <= high else schedules.get(cell) for cell, value in metres.items()}

    def _length(self, cell: str) -> tuple[float, float | None] | None:
        if (number := parse_number(cell, self.decimal)) is not None:
            return number, None
        return words.length(cell.replace(".", "").replace(",", ".") if self.decimal == "," and "," in cell else cell)


@functools.lru_cache(maxsize=4096)
def from_layer_name(layer: str) -> Values:
    size = words.length(words.size_in_name(layer) or "")
    values = {
        "system": words.system(layer),
        "material": words.material(layer, in_name=True),
        "diameter": size and words.DIAMETER_M[0] <= size[0] / 1e3 <= words.DIAMETER_M[1] and size[0] / 1e3,
    }
    return {name: value for name, value in values.items() if value}
