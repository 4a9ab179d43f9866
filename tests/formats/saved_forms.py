"""The ways in which editors and spreadsheets save a comma-separated table."""

import re

_FULL_WIDTH = str.maketrans("0123456789.-", "０１２３４５６７８９．－")


def _cells(change):
    return lambda text: "\n".join(",".join(map(change, line.split(","))) for line in text.splitlines()).encode()


def _header(change):
    return lambda text: (change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]).encode()


TEXT_FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "cp932": lambda text: text.encode("cp932"),
    "euc-jp": lambda text: text.encode("euc_jp"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
TABLE_FORMS = TEXT_FORMS | {
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: f"令和5年度 調査, 第2版\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "trailing commas": lambda text: text.replace("\n", ",,\n").encode(),
    "padded": _cells(lambda cell: f" {cell} "),
    "quoted": _cells(lambda cell: f'"{cell}"'),
    "full-width digits": _cells(lambda cell: cell.translate(_FULL_WIDTH) if re.fullmatch(r"[-\d.]+", cell) else cell),
    "upper case": _header(str.upper),
}
