"""The imaging stage on two ranks against one, on the published synthetic test with short chains."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import urbansim
from benchmarks.common import machine, verdict
from tests.support import cli, contents
from tests.verification import published_imaging

ROUNDS = 3


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        scenario = published_imaging.write_scenario(Path(scratch), 0.05, 1, replicas=8, burn_in=300, steps=500)

        def imaging_s(ranks: int) -> float:
            # A new process on both sides, so that both pay for loading.
            done = cli(
                "run",
                scenario,
                "-o",
                Path(scratch, str(ranks)),
                "--ranks",
                ranks,
                "--overwrite",
                "--json",
                timeout=None,
            )
            return json.loads(done.stdout)["run"]["stage_s"]["imaging"]

        urbansim.check(scenario)  # fills the kernel cache
        # In turns, so that a change in the machine's speed falls on both sides.
        one, two = np.transpose([(imaging_s(1), imaging_s(2)) for _ in range(ROUNDS)])
        identical = contents(Path(scratch, "1")) == contents(Path(scratch, "2"))
    print(
        f"{machine()}; imaging on one rank: {one.round(1)} s; on two: {two.round(1)} s; results identical: {identical}"
    )
    gain = np.median(one / two)
    return verdict("Two ranks over one, median", f"{gain:.2f}", "1.7 or more", gain >= 1.7 and identical)


if __name__ == "__main__":
    sys.exit(not main())
