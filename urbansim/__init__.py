"""urbansim: an urban earthquake simulator. The names below are the whole public API; see ``docs/api.md``.

>>> import urbansim
>>> results = urbansim.run(urbansim.write_example("town", "town"), "town/results")  # doctest: +SKIP
>>> results.buildings()["peak_drift"].max()  # doctest: +SKIP
"""

import importlib
from typing import TYPE_CHECKING, Any

from urbansim.errors import InputError, RunError
from urbansim.version import __version__ as __version__

__all__ = [
    "InputError",
    "Record",
    "Results",
    "RunError",
    "check",
    "measures",
    "open_results",
    "read_records",
    "run",
    "write_example",
]

if TYPE_CHECKING:
    from urbansim.examples import write_example
    from urbansim.formats.records.reading import read_records
    from urbansim.motion.measures import measures
    from urbansim.motion.record import Record
    from urbansim.pipeline.api import Results, check, open_results, run

# Loaded on first use, so that the command line starts quickly.
_HOMES = {
    **dict.fromkeys(("Results", "check", "open_results", "run"), "pipeline.api"),
    "measures": "motion.measures",
    "Record": "motion.record",
    "read_records": "formats.records.reading",
    "write_example": "examples",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'urbansim' has no attribute '{name}'")
    return getattr(importlib.import_module(f"urbansim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
