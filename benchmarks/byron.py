"""The Byron earthquake from a wrong start: its raw and its published records, with the depth held and unknown."""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import verdict
from tests.support import DATA
from tests.verification import byron

FULL, PLANE = ["moment_tensor", "station_shifts"], ["mechanism", "origin_time"]
CASES = ((byron.published_records, FULL), (byron.raw_records, FULL), (byron.raw_records, PLANE))
TARGET = "Mw 4.27 to 4.47, 20° or less, VR 74 or more"


def main() -> bool:
    met = []
    for depth in ([], ["depth"]):
        for records, unknowns in CASES:
            with tempfile.TemporaryDirectory() as scratch:
                found = byron.invert(DATA, Path(scratch), records, [*unknowns, *depth], ranks=2)
            name = f"{records.__name__}, {', '.join([*unknowns, *depth])}"
            met.append(verdict(name, str(found), TARGET, byron.meets_targets(found)))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
