"""What the chains say: the estimate, each unknown's posterior, and whether any of it can be trusted."""

from dataclasses import dataclass
from datetime import UTC, timedelta
from typing import Any

import numpy as np
import pandas as pd

from urbansim.errors import some
from urbansim.geography import EpicentralFrame
from urbansim.imaging import mechanism
from urbansim.imaging.options import Imaging
from urbansim.imaging.posterior import Posterior
from urbansim.imaging.unknowns import Model
from urbansim_solvers.tempering import Chains
from urbansim_solvers.tempering.diagnostics import best_mean, mixing

BEST = 50
MAX_R_HAT, MIN_EFFECTIVE = 1.05, 100
_STEPS_KEPT = 20_000
_POOR_FIT, _STRAINED, _FEW_SWAPS = 50.0, 3.0, 0.05


@dataclass(frozen=True)
class Estimate:
    model: Model
    samples: pd.DataFrame  # a row for each step of each chain, burn-in included
    summary: dict[str, Any]
    warnings: list[str]


def estimate(chains: Chains, posterior: Posterior, options: Imaging, frame: EpicentralFrame) -> Estimate:
    unknowns = posterior.unknowns
    x, parted = best_mean(chains, posterior, BEST)
    model, samples = unknowns.model(x), _sample_table(chains, posterior, options.sampler.seed)
    best = unknowns.quantities(x)
    kept = samples[samples["step"] >= 0]
    if posterior.noise_unknown:
        best["noise"] = float(kept["noise"].median())
    r_hat, effective = mixing(kept[list(best)].to_numpy().reshape(len(chains.samples), -1, len(best)))
    start = unknowns.quantities(posterior.start)
    described = {
        name: {
            "start": start.get(name),
            "estimate": best[name],
            "mean": float(kept[name].mean()),
            "sd": float(kept[name].std()),
            "interval_99": kept[name].quantile([0.005, 0.995]).tolist(),
            "r_hat": float(r_hat[number]) if np.isfinite(r_hat[number]) else None,
            "effective_samples": round(float(effective[number])),
        }
        for number, name in enumerate(best)
    }
    unmixed = [
        name for name, r, size in zip(best, r_hat, effective, strict=True) if r > MAX_R_HAT or size < MIN_EFFECTIVE
    ]
    # A chain that never left its mode agrees with itself, and one without a ladder cannot leave.
    unchecked = (len(chains.samples) == 1 and not chains.round_trips.any()) or not chains.swap_rate.size
    fit = 100 * (1 - posterior.misfit(x)[0])
    warnings = []
    if unmixed:
        warnings.append(
            f"The imaging did NOT converge, for {some(unmixed)}: R-hat reaches {r_hat.max():.2f} (limit {MAX_R_HAT}), "
            f"and the effective sample size falls to {effective.min():.0f} (limit {MIN_EFFECTIVE}). Its estimate and "
            "intervals may be wrong. Raise imaging.sampler.burn_in and steps, or lower the top of band_hz."
        )
    elif unchecked:
        warnings.append(
            "The imaging is NOT known to have converged: it has one replica, or one chain and no round trip, "
            "so it may be in the wrong mode. Use several replicas, and two chains or more."
        )
    if chains.swap_rate.size and (typical := np.median(chains.swap_rate)) < _FEW_SWAPS:
        warnings.append(
            f"The imaging's replicas typically swap {typical:.1%} of the time, so a better mode may have been missed. "
            "Raise imaging.sampler.replicas."
        )
    if parted:
        warnings.append(
            f"Of the imaging's {BEST} best samples, {parted} lie in another mode than the best, "
            "so their mean may fit badly."
        )
    if fit < _POOR_FIT:
        warnings.append(
            f"The image explains only {fit:.0f} % of the records' variance, and a poor fit understates the motion in "
            "its band. Check the source's time, mechanism and rise time, or lower the top of band_hz."
        )
    if strained := unknowns.strained(x, _STRAINED):
        warnings.append(
            f"The image's {some(strained, 9)} lies over {_STRAINED:g} prior deviations from the start. "
            "Check the starting values and the records' units and clock, or widen parameters.imaging."
        )
    summary = {
        "source": _source(model, options, frame),
        "layers": _layers(model),
        "unknowns": described,
        "weighted_variance_reduction": fit,
        "independent_values": round(posterior.independent_values),
        "sampler": {
            "converged": not (unmixed or unchecked),
            "max_r_hat": float(r_hat.max()) if np.isfinite(r_hat).all() else None,
            "min_effective_samples": round(float(effective.min())),
            "best_in_other_modes": parted,
            "temperatures": chains.temperature.round(3).tolist(),
            "swap_rates": chains.swap_rate.round(3).tolist(),
            "round_trips": chains.round_trips.tolist(),
            "acceptance": chains.acceptance.round(3).tolist(),
        },
    }
    return Estimate(model, samples, summary, warnings)


def _sample_table(chains: Chains, posterior: Posterior, seed: int) -> pd.DataFrame:
    """Steps of the burn-in are negative. A very long chain is thinned."""
    burn_in, steps = chains.burn_in.shape[1], chains.samples.shape[1]
    step = np.arange(-burn_in, steps)
    chosen = step % -(-len(step) // _STEPS_KEPT) == 0
    before = np.full((len(chains.samples), burn_in), np.nan)
    columns = {"log_posterior": chains.log_posterior, "variance_reduction": 100 * (1 - chains.misfit)}
    if posterior.noise_unknown:
        columns["noise"] = posterior.noise(chains.misfit, np.random.default_rng(seed))
    vectors = np.concatenate([chains.burn_in, chains.samples], axis=1)[:, chosen]
    table = pd.DataFrame([posterior.unknowns.quantities(x) for x in vectors.reshape(-1, vectors.shape[-1])])
    table.insert(0, "chain", np.repeat(np.arange(1, len(vectors) + 1), chosen.sum()))
    table.insert(1, "step", np.tile(step[chosen], len(vectors)))
    return table.assign(**{name: np.hstack([before, values])[:, chosen].ravel() for name, values in columns.items()})


def _source(model: Model, options: Imaging, frame: EpicentralFrame) -> dict[str, Any]:
    longitude, latitude = frame.position(model.north_m, model.east_m)
    moment = mechanism.scalar_moment(model.tensor)
    return {
        "time_utc": (options.source.time + timedelta(seconds=model.delay_s))
        .astimezone(UTC)
        .isoformat(timespec="milliseconds"),
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "depth_m": model.depth_m,
        "magnitude": mechanism.magnitude_of(moment),
        "moment_n_m": moment,
        "rise_time_s": model.rise_time_s,
        "moment_tensor_n_m": dict(zip(mechanism.COMPONENTS, model.tensor.tolist(), strict=True)),
        "planes_deg": np.round(mechanism.nodal_planes(model.tensor), 1).tolist(),
        "double_couple_share": mechanism.double_couple_share(model.tensor),
    }


def _layers(model: Model) -> list[dict[str, float | None]]:
    medium = model.medium
    columns = (np.append(medium.thickness, np.inf), medium.vp, medium.vs, medium.density, medium.qp, medium.qs)
    names = ("thickness_m", "vp_m_s", "vs_m_s", "density_kg_m3", "qp", "qs")
    return [
        {name: value if np.isfinite(value) else None for name, value in zip(names, row, strict=True)}
        for row in np.transpose(columns).tolist()
    ]
