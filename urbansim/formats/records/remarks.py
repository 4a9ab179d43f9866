"""Say once what holds for many sensors: a network has hundreds."""

from collections import defaultdict
from collections.abc import Iterable

from urbansim.errors import some


def remarks(assumed: Iterable[tuple[str, list[str]]]) -> list[str]:
    """A sentence for each assumption, from each sensor's name and assumptions."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for name, phrases in assumed:
        for phrase in phrases:
            names[phrase][name] = None
    return [f"{some(sensors)}: {phrase}" for phrase, sensors in names.items()]
