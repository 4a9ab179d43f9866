"""Stream the elements of a large XML file, in whatever encoding it really has. Entities are not expanded."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lxml import etree

from urbansim import text
from urbansim.errors import InputError

Element = Any
_BLOCK = 1 << 18


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def elements(path: Path, names: Sequence[str], encoding: str | None = None) -> Iterator[Element]:
    """Each complete element with one of these local names. Call ``release`` on those that are large."""
    parser = etree.XMLPullParser(
        tag=[f"{{*}}{name}" for name in names], resolve_entities=False, no_network=True, remove_comments=True
    )
    try:
        with text.open_text(path, encoding) as file:
            # The declaration may name an encoding that the decoded text no longer has.
            block = re.sub(r"^\s*<\?xml[^>]*\?>", "", file.read(_BLOCK))
            while block:
                parser.feed(block.encode())
                yield from (element for _, element in parser.read_events())
                block = file.read(_BLOCK)
        parser.close()
    except etree.XMLSyntaxError as error:
        problem = re.sub(r", line \d+, column \d+.*", "", error.msg)
        raise InputError(
            f"broken XML ({problem})", "The file may be cut short; get it again.", path, f"line {error.lineno or 1}"
        ) from None
    yield from (element for _, element in parser.read_events())


def release(element: Element) -> None:
    """Free an element, and all that came before it."""
    element.clear()
    for node in (element, *element.iterancestors()):
        while node.getprevious() is not None and node.getparent() is not None:
            del node.getparent()[0]
