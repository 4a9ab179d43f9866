"""The published synthetic test of wavefield imaging, on PyGRT's records, with the default sampler on two ranks."""

import sys
import tempfile
from pathlib import Path

import urbansim
from benchmarks.common import machine, verdict
from tests.verification import published_imaging as case

SEEDS = (1, 2, 3)


def main() -> bool:
    found = {}
    for noise, seed in ((noise, seed) for noise in (0.0, 0.05) for seed in SEEDS):
        with tempfile.TemporaryDirectory() as scratch:
            summary = urbansim.run(
                case.write_scenario(Path(scratch), noise, seed), Path(scratch, "out"), ranks=2
            ).summary
        each, sampler = case.figures(summary["imaging"]), summary["imaging"]["sampler"]
        found[noise, seed] = each
        print(
            f"noise {noise:.0%}, seed {seed}: off by {each['horizontal_m']:.1f} m across and "
            f"{each['depth_m']:.1f} m in depth; VR left out {each['left_out_vr']:.2f}; "
            f"truth within {each['deviations']:.2f} sd, outside the 99 % interval: "
            f"{each['outside'] or 'none'}; R-hat {sampler['max_r_hat']:.3f}, ESS {sampler['min_effective_samples']}, "
            f"round trips {sampler['round_trips']}; {summary['run']['stage_s']['imaging']:.0f} s",
            flush=True,
        )
    clean, noisy = ([found[noise, seed] for seed in SEEDS] for noise in (0.0, 0.05))
    across, depth = (max(each[key] for each in clean) for key in ("horizontal_m", "depth_m"))
    outside, fit = sum(len(each["outside"]) for each in noisy), min(each["left_out_vr"] for each in noisy)
    print(machine())
    return all(
        [
            verdict("Worst epicentre without noise", f"{across:.1f} m", "under 110", across < 110),
            verdict("Worst depth without noise", f"{depth:.1f} m", "under 320", depth < 320),
            verdict(
                "True values outside their 99 % intervals",
                f"{outside} of {len(SEEDS) * len(case.TRUTH)}",
                "none",
                not outside,
            ),
            verdict("Least VR at left-out points, with noise", f"{fit:.2f}", "95 or more", fit >= 95),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
