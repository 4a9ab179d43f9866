"""Error against unknowns and time on a yielding elbow: NURBS, Lagrange elements and CalculiX, each on one core.

Shells and bricks converge to answers a little apart, so each program is held to its own finest mesh.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import machine, verdict
from tests.verification.calculix_peer import ELBOW, calculix, ours

AROUND = (4, 8, 12, 16, 20, 24, 32)
SERIES = [("fe", 2), ("fe", 3), ("fe", 4), ("nurbs", 2), ("nurbs", 3), ("nurbs", 4), ("nurbs", 5)]
TARGET = 0.01
_ROW = "{:9,} {:9.2f} {:13.2%}"


def first_within(rows: list[tuple[int, float, float]]) -> tuple[int, float, float]:
    """The coarsest mesh that is within the target, as all finer ones are: not one whose error crosses zero."""
    return next(
        (row for n, row in enumerate(rows) if all(abs(each[2]) <= TARGET for each in rows[n:])),
        (sys.maxsize, np.inf, 0),
    )


def main() -> bool:
    print(machine())
    ours(ELBOW, "shell", "fe", 2, 4)  # compiles
    best = ours(ELBOW, "shell", "fe", 3, 48)
    points = best.mesh.at([[0.3], [0.3], [0.0, 1.0]]).reshape(-1, 3)
    points = points[(points[:, 0] > 0) & (points[:, 1] < 0)]
    exact, reached = best.strain_at(points), {}
    print("model       around  unknowns   seconds  moment error  rms strain error")
    for basis, degree in SERIES:
        rows = []
        for around in (each for each in AROUND if each * degree <= 96):
            answer = min((ours(ELBOW, "shell", basis, degree, around) for _ in range(2)), key=lambda a: a.seconds)
            rows.append((answer.unknowns, answer.seconds, answer.reaction / best.reaction - 1))
            scatter = np.linalg.norm(answer.strain_at(points) - exact) / np.linalg.norm(exact)
            print(f"{basis:5} p={degree}  {around:6}", _ROW.format(*rows[-1]), f"{scatter:17.1%}")
        reached[basis, degree] = first_within(rows)

    with tempfile.TemporaryDirectory() as scratch:
        finest, theirs = calculix("ccx", Path(scratch), ELBOW, 32, 4).reaction, []
        # One layer of bricks is what CalculiX makes of its own shells.
        for layers in (1, 2):
            rows = []
            for around in AROUND[1:-1]:
                answer = calculix("ccx", Path(scratch), ELBOW, around, layers)
                rows.append((answer.unknowns, answer.seconds, answer.reaction / finest - 1))
                print(f"ccx, {layers} deep {around:6}", _ROW.format(*rows[-1]))
            theirs.append(first_within(rows))
    print(f"Our finest moment over CalculiX's: {best.reaction / finest:.4f}")
    for (basis, degree), (unknowns, seconds, _) in reached.items():
        print(f"1 % in the moment, {basis} of degree {degree}: {unknowns:,} unknowns, {seconds:.2f} s")

    fewest = min(row[0] for (basis, _), row in reached.items() if basis == "nurbs")
    fifth = reached["fe", 2][0] / fewest
    gain = min(row[1] for row in theirs) / max(reached["fe", 2][1], reached["nurbs", 3][1])
    verdict("Unknowns of quadratic elements over the best NURBS", f"{fifth:.1f}", "5, an aim", fifth >= 5)
    return verdict("CalculiX's time over our slower default's", f"{gain:.1f}", "2 or more", gain >= 2)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(not main())
