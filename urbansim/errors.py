"""The failures that users are meant to see, without a traceback."""

import difflib
import os
from collections.abc import Iterable


class InputError(Exception):
    """Input that cannot be used. The message names the file, the place in it, and the remedy."""

    def __init__(
        self, problem: str, remedy: str = "", file: str | os.PathLike[str] | None = None, place: str = ""
    ) -> None:
        super().__init__(problem, remedy, file, place)

    def __str__(self) -> str:
        problem, remedy, file, place = self.args
        where = ", ".join(str(part) for part in (file, place) if part)
        text = f"{where}: {problem}" if where else problem
        return f"{text}. {remedy}" if remedy else text


class RunError(Exception):
    """A run that could not finish for a reason other than its input, such as a full disk."""


class Interrupted(RunError):
    """A run stopped by a signal. Its finished work is saved and it can be resumed."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt name."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{names[close[0]]}'?" if close else f"Use one of: {some(names.values(), 20)}."


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few of a list that may be long."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
