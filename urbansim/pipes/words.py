"""Materials, sizes and systems as utilities write them."""

import re
from fractions import Fraction
from typing import Literal

from urbansim import text, units

Material = Literal["steel", "polyethylene", "ductile_iron", "cast_iron", "pvc", "asbestos_cement", "concrete"]

# Values outside these are placeholders, or in another unit.
DIAMETER_M, WALL_M, DEPTH_M = (0.008, 6.0), (0.0005, 0.6), (0.01, 80.0)

# The first that fits decides: ductile iron is also "cast iron", and coated or lined steel also names its plastic.
_MATERIALS: dict[Material, tuple[str, str]] = {
    "ductile_iron": ("dip dcip fcd di dci", "ductile|ダ[クグ]タイル"),
    "cast_iron": ("cip ci fc", "castiron|gr[ae]yiron|鋳鉄|鑄鉄"),
    "asbestos_cement": ("acp ac", "asbestos|石綿|アスベスト"),
    "concrete": ("hp rc rcp pccp", "concrete|コンクリ|ヒューム"),
    "steel": ("sgp sgpw stpg stpy stw stk plp pls sp gp sus ssp vlp", "steel|api5l|鋼|ステンレス"),
    "pvc": ("pvc upvc vp vu hivp", "vinyl|塩ビ|塩化ビニ|ビニル|ビニール"),
    "polyethylene": ("pe pep hppe hpe hdpe mdpe ldpe", "polyethylene|polythene|ポリエチ|ポリ管"),
}
# In a layer's name these more often mean something else, such as high pressure.
_AMBIGUOUS = {"hp", "sp", "gp", "ac", "rc", "di", "ci", "fc"}
_SYSTEMS = {
    "sewer": r"sewer|sewage|storm|wastewater|drain|下水|汚水|雨水|合流",
    "gas": r"(?<![a-z])gas(?!k)|ガス",
    "water": r"water|(?<!下)水道|上水|配水|給水|送水|導水",
}
_PIPE_WORDS = r"pipe|(?<![a-z])mains?(?![a-z])|管(?!理|轄|内)"
_NOT_PIPES = r"text|anno|label|dim|symbol|valve|hole|hydrant|文字|注記|寸法|旗|引出|記号|弁|栓|人孔|ホール"
_UNKNOWN = {"", "unknown", "none", "null", "nan", "na", "nat", "不明", "不詳", "なし"}
_LENGTH = re.compile(r"(?:[φϕøф⌀]|dn|dp|d|t|h|呼び径)?\s*=?\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(\D*)")
_INCHES = re.compile(r"(?:(\d+)[ -])?(\d+(?:/[248])?)\s*(?:b|\"|in|inch)")


def is_blank(cell: str) -> bool:
    return text.name_key(cell) in _UNKNOWN


def material(word: str, in_name: bool = False) -> Material | None:
    tokens = set(re.findall(r"[a-z]+", text.plain(word).casefold().replace(".", "")))
    tokens -= _AMBIGUOUS if in_name else set()
    key = text.name_key(word)
    return next(
        (name for name, (short, long) in _MATERIALS.items() if tokens & set(short.split()) or re.search(long, key)),
        None,
    )


def length(cell: str) -> tuple[float, float | None] | None:
    """The number in ``200A``, ``φ150``, ``1-1/2B`` or ``5.8 mm``, and the SI factor of its unit if it shows one."""
    cell = text.plain(cell).casefold()
    if inches := _INCHES.fullmatch(cell):
        return int(inches[1] or 0) + float(Fraction(inches[2])), units.PIPE_LENGTH["in"]
    if not (found := _LENGTH.fullmatch(cell)):
        return None
    if not found[2]:
        return float(found[1]), 1e-3 if cell.startswith("dn") else None
    factor = 1e-3 if found[2] in ("a", "φ") else units.factor(found[2], units.PIPE_LENGTH)
    return (float(found[1]), factor) if factor else None


def size_in_name(name: str) -> str | None:
    """A size that is marked as one. A bare number in a layer's name may be anything."""
    marked = r"(?:[φϕøф⌀]|(?<![a-z])dn)(\d{2,4})(?![\d.])|(?<![\d.])([1-9]\d{0,2}[05]|32)a(?![a-z\d])"
    found = {first or second for first, second in re.findall(marked, text.plain(name).casefold())}
    return f"{found.pop()} mm" if len(found) == 1 else None


def system(name: str) -> str | None:
    name = text.plain(name).casefold()
    return next((kind for kind, pattern in _SYSTEMS.items() if re.search(pattern, name)), None)


def names_pipes(layer: str) -> bool:
    name = text.plain(layer).casefold()
    said = re.search(_PIPE_WORDS, name) or size_in_name(name) or material(name, in_name=True) or system(name)
    return bool(said) and not re.search(_NOT_PIPES, name)
