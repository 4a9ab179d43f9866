"""What people write in the cells of a building register, in English and Japanese.

Each parser returns the value, or None if the cell says that it is unknown, and raises ValueError otherwise.
"""

import datetime
import re
from collections.abc import Mapping

from urbansim import text
from urbansim.formats.table import parse_number

_UNKNOWN = {"", "na", "nan", "null", "none", "unknown", "nodata", "不明", "不詳", "未調査", "なし", "ー"}
# PLATEAU's marks for an unknown height, area or storey count; registers often use 0.
_UNKNOWN_NUMBERS = {0, -1, 9999, -9999}

# The first that matches wins, so the longer names come before those they contain. Codes 6xx are PLATEAU's,
# and W1, C2L and the like are Hazus types.
_STRUCTURES = (
    ("non_wood", r"^610$|非木|^non(wood|timber)"),
    ("src", r"^602$|^src(造|構造)?$|鉄骨鉄筋|^steelreinforcedconcrete|^composite$"),
    ("light_steel", r"^605$|^(lgs|ls)造?$|軽量鉄骨|軽鉄|軽量s|^light(gauge|weight)?steel|^s3$"),
    ("masonry", r"^606$|^cb造?$|ブロック|れんが|レンガ|煉瓦|石造|組積|masonry|brick|block|^stone|^(rm[12]|urm)[lmh]?$"),
    ("rc", r"^603$|^(w?rc|pc)(造|構造)?$|鉄筋|コンクリ|^壁式rc|concrete|^(c[123]|pc[12])[lmh]?$"),
    ("steel", r"^604$|^(s|cft)(造|構造)?$|鉄骨|^steel|^s[1245][lmh]?$"),
    ("wood", r"^601$|^(w[12]?|木)(造|構造)?$|木造|木質|木骨|土蔵|^防火造$|wood|timber"),
    ("unknown", r"^611$"),
)
# The classes of GSI's base map, and PLATEAU's codes for them.
_KINDS = (
    ("open", r"^300[34]$|無壁"),
    ("sturdy", r"^3002$|堅ろう|堅牢|^sturdy$"),
    ("ordinary", r"^3001$|^普通建物$|^ordinary$"),
)
_ERA_YEAR_ZERO = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_ERA_LETTERS = dict(zip("MTSHR明大昭平令", [*_ERA_YEAR_ZERO] * 2, strict=True))
_YEARS = (600, 2100)
_KANJI_DIGITS = "一二三四五六七八九"


def cell_text(value: object) -> str:
    """A cell as plain text. Whole numbers lose the '.0' that a numeric column gives them."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else text.plain(str(value))


def identifier(value: object) -> str:
    """An id as it is written; only surrounding blanks go."""
    return value.strip() if isinstance(value, str) else cell_text(value)


def _is_unknown(cell: str) -> bool:
    return text.name_key(cell) in _UNKNOWN


def _arabic(cell: str) -> str:
    """Kanji numerals below 100 as digits."""

    def value(match: re.Match[str]) -> str:
        tens, ten, ones = match[0].rpartition("十")
        digit = {"": 0, **{kanji: n for n, kanji in enumerate(_KANJI_DIGITS, 1)}}
        return str((10 * (digit[tens] or 1) if ten else 0) + digit[ones])

    return re.sub(f"[{_KANJI_DIGITS}]?十[{_KANJI_DIGITS}]?|[{_KANJI_DIGITS}]", value, cell)


def structure(value: object, own_words: Mapping[str, str]) -> str | None:
    """One of the structures, or "non_wood". Of a mixed one (RC造一部木造) the main part counts."""
    cell = cell_text(value)
    if (name := own_words.get(text.name_key(cell))) is None:
        if _is_unknown(cell):
            return None
        # 鉄骨・鉄筋コンクリート造 is SRC, not a mixture.
        main = re.split(r"一部|(?<=造)\s*[・、,+/及]", cell)[0]
        key = re.sub(r"(地上)?\d+階建て?$|平[屋家]建?て?$", "", text.name_key(main))
        name = next((name for name, pattern in _STRUCTURES if re.search(pattern, key)), None)
    if name is None:
        raise ValueError(cell)
    return None if name == "unknown" else name


def kind(value: object) -> str | None:
    """A map's class of building. Columns named "type" or "class" hold much else, which is no fault."""
    key = text.name_key(cell_text(value))
    return next((name for name, pattern in _KINDS if re.search(pattern, key)), None)


def size(value: object, decimal: str | None, unit_names: str = "") -> float | None:
    """A positive number, perhaps followed by one of the ``unit_names`` (a pattern)."""
    cell = cell_text(value)
    if _is_unknown(cell):
        return None
    number = parse_number(re.sub(rf"(?i)\s*({unit_names})$", "", cell), decimal)
    if number in _UNKNOWN_NUMBERS:
        return None
    if number is None or number < 0:
        raise ValueError(cell)
    return number


def storeys(value: object, decimal: str | None) -> float | None:
    """Storeys above ground: 2, 2F, 2階建, 平屋, 地上3階地下1階."""
    cell = _arabic(cell_text(value))
    if re.search("平[屋家]", cell):
        return 1
    cell = re.sub(r"[、,/・ ]*地下\d+階?[付建、,/・ ]*|地上", "", cell)
    number = size(cell, decimal, "階建て?|階|f|floors?|stor(e?y|eys|ies)")
    if number is not None and not (number.is_integer() and number < 1000):
        raise ValueError(cell)
    return number


def year(value: object, decimal: str | None) -> float | None:
    """1981, 1981年6月, 1981-06-01, 6/1/1981, 19810601, 昭和56年, S56.6, 令和元年."""
    if isinstance(value, datetime.date):
        return value.year if value.year > 1 else None
    cell = _arabic(cell_text(value)).replace("元", "1")
    number = parse_number(cell, decimal)
    if _is_unknown(cell) or number in (*_UNKNOWN_NUMBERS, 1):
        return None
    if number is not None and number.is_integer():
        cell = str(int(number))
    found = None
    if era := re.match(rf"({'|'.join(_ERA_YEAR_ZERO)}|[{''.join(_ERA_LETTERS)}])\.?\s*(\d\d?)(?!\d)", cell.upper()):
        found = _ERA_YEAR_ZERO[_ERA_LETTERS.get(era[1], era[1])] + int(era[2])
    elif western := re.match(r"(?:西暦|\d\d?[-/.]\d\d?[-/.])?(\d{4})(?:(?:0[1-9]|1[0-2])(?:[0-3]\d)?)?(?!\d)", cell):
        found = int(western[1])
    if found is None or not _YEARS[0] <= found <= _YEARS[1]:
        raise ValueError(cell)
    return found
