"""The solve on two ranks against one, for a mixed city, through the whole pipeline."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import urbansim
from benchmarks.common import machine, record, verdict, write_city
from tests.support import contents

BUILDINGS, ROUNDS = 20_000, 5


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        scenario = write_city(Path(scratch, "city"), BUILDINGS)

        def solve_s(ranks: int) -> float:
            results = urbansim.run(scenario, Path(scratch, str(ranks)), ranks=ranks, overwrite=True)
            return results.summary["run"]["stage_s"]["solve"]

        solve_s(2)  # fills the kernel cache
        # In turns, so that a change in the machine's speed falls on both sides.
        one, two = np.transpose([(solve_s(1), solve_s(2)) for _ in range(ROUNDS)])
        identical = contents(Path(scratch, "1")) == contents(Path(scratch, "2"))
    print(f"{machine()}; {BUILDINGS:,} buildings; {record()[0]}")
    print(f"solve on one rank: {one.round(1)} s; on two: {two.round(1)} s; results identical: {identical}")
    gain = np.median(one / two)
    return verdict("Two ranks over one, median", f"{gain:.2f}", "1.8 or more", gain >= 1.8 and identical)


if __name__ == "__main__":
    sys.exit(not main())
