"""The vector that is sampled: what its entries mean, their prior, and their bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from urbansim.imaging import mechanism
from urbansim.imaging.description import medium_of
from urbansim.imaging.options import Imaging, ImagingParameters
from urbansim_solvers.layered import Medium

# The priors are cut off here, which bounds the cost of a proposal.
PRIOR_LIMIT = 5.0
_SPEEDS_M_S = (20.0, 15_000.0)
# A mechanism is a direction among tensors. It is sampled as a vector held near the unit sphere, and a double couple
# also near those of no null eigenvalue: unlike strike, dip and rake this has no edge, and names each source once.
_SHELL = 0.1
_BASIS = np.array(
    [
        [1, -1, 0, 0, 0, 0],
        np.array([1, 1, -2, 0, 0, 0]) / math.sqrt(3),
        [0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
        np.array([1, 1, 1, 0, 0, 0]) * math.sqrt(2 / 3),
    ]
)  # tensors of unit moment, at right angles; the last is the explosion


@dataclass(frozen=True)
class Model:
    """An earthquake in its layers. Place and time count from the scenario's epicentre and origin time."""

    medium: Medium
    north_m: float
    east_m: float
    depth_m: float
    delay_s: float
    tensor: NDArray
    rise_time_s: float
    shifts_s: NDArray  # by which each fitted station's waves arrive late; or one zero


class Unknowns:
    """Speeds, thicknesses, the moment and the rise time are sampled as logarithms."""

    def __init__(
        self, options: Imaging, priors: ImagingParameters, stations: Sequence[str], deepest_sensor_m: float
    ) -> None:
        self.stations, self._source = list(stations), options.source
        self._medium, self._free = medium_of(options.layers, options.reference_hz), np.array(options.free_layers, int)
        self._finite = self._free[self._free < len(self._medium.thickness)]
        self.min_depth_m = deepest_sensor_m + priors.min_source_clearance_m
        self._moment = mechanism.scalar_moment(options.source.tensor)
        self._shape = options.source.tensor / self._moment
        direction = np.linalg.solve(_BASIS.T, self._shape)
        plane = np.linalg.solve(_BASIS.T, mechanism.nearest_double_couple(self._shape))[:5]
        groups = {
            "vp": (np.log(self._medium.vp[self._free]), priors.speed_spread),
            "vs": (np.log(self._medium.vs[self._free]), priors.speed_spread),
            "thickness": (np.log(self._medium.thickness[self._finite]), priors.thickness_spread),
            "depth": ([options.source.depth_m], priors.depth_spread_m),
            "epicentre": ([0, 0], priors.epicentre_spread_m),
            "origin_time": ([0], priors.origin_time_spread_s),
            "moment": ([math.log(self._moment)], 1.5 * math.log(10) * priors.magnitude_spread),
            "rise_time": ([math.log(options.source.rise_time_s or 1)], priors.rise_time_spread),
            "station_shifts": ([0] * len(stations), priors.station_shift_spread_s),
            "mechanism": (plane, 0.5),
            "moment_tensor": (direction, 0.5),
        }
        self.parts: dict[str, slice] = {}
        start, scale = list[float](), list[float]()
        for name, (values, spread) in groups.items():
            if name in options.unknowns or (name in ("vp", "vs", "thickness") and len(values)):
                self.parts[name] = slice(len(start), len(start) + len(values))
                start, scale = [*start, *values], scale + [spread] * len(values)
        self.start, self.scale = np.array(start, float), np.array(scale)
        self._direction = self.parts.get("mechanism") or self.parts.get("moment_tensor")
        self._gaussian = slice(self._direction.start if self._direction else len(start))

    def indices(self, *names: str) -> NDArray:
        every = np.arange(len(self.start))
        return np.concatenate([every[self.parts.get(name, slice(0))] for name in names])

    def prior_residuals(self, x: NDArray) -> NDArray:
        """The log prior is minus half the sum of their squares."""
        residuals = ((x - self.start) / self.scale)[self._gaussian]
        if not self._direction:
            return residuals
        length = math.sqrt(x[self._direction] @ x[self._direction])
        null = [mechanism.principal(x[self._direction] @ _BASIS[:5])[0][1]] if "mechanism" in self.parts else []
        return np.append(residuals, np.array([length - 1, *null]) / _SHELL)

    def log_prior(self, x: NDArray) -> float:
        residuals = self.prior_residuals(x)
        if np.abs(residuals).max() > PRIOR_LIMIT or (
            "depth" in self.parts and x[self.parts["depth"]][0] < self.min_depth_m
        ):
            return -math.inf
        if "vp" in self.parts:
            vp, vs = np.exp(x[self.parts["vp"]]), np.exp(x[self.parts["vs"]])
            if (
                (vp < (math.sqrt(2) - 1e-9) * vs).any()
                or vs.min() < _SPEEDS_M_S[0] - 1e-9
                or vp.max() > _SPEEDS_M_S[1] + 1e-6
            ):
                return -math.inf
        return -float(residuals @ residuals) / 2

    def model(self, x: NDArray) -> Model:
        value = {name: x[part] for name, part in self.parts.items()}
        medium = self._medium
        if "vp" in value:
            vp, vs, thickness = medium.vp.copy(), medium.vs.copy(), medium.thickness.copy()
            vp[self._free], vs[self._free] = np.exp(value["vp"]), np.exp(value["vs"])
            thickness[self._finite] = np.exp(value.get("thickness", []))
            medium = replace(medium, vp=vp, vs=vs, thickness=thickness)
        shape = self._shape
        if "mechanism" in value:
            shape = mechanism.nearest_double_couple(value["mechanism"] @ _BASIS[:5])
        elif "moment_tensor" in value:
            shape = value["moment_tensor"] @ _BASIS / np.linalg.norm(value["moment_tensor"])
        north, east = value.get("epicentre", (0.0, 0.0))
        return Model(
            medium,
            float(north),
            float(east),
            float(value.get("depth", [self._source.depth_m])[0]),
            float(value.get("origin_time", [0.0])[0]),
            shape * (math.exp(value["moment"][0]) if "moment" in value else self._moment),
            math.exp(value["rise_time"][0]) if "rise_time" in value else self._source.rise_time_s,
            value.get("station_shifts", np.zeros(1)),
        )

    def quantities(self, x: NDArray) -> dict[str, float]:
        """What is unknown, by the names and in the units that results give it."""
        model, found = self.model(x), dict[str, float]()
        if "epicentre" in self.parts:
            found |= {"north_m": model.north_m, "east_m": model.east_m}
        moment = mechanism.scalar_moment(model.tensor)
        single = {
            "depth": ("depth_m", model.depth_m),
            "origin_time": ("origin_time_s", model.delay_s),
            "moment": ("magnitude", mechanism.magnitude_of(moment)),
            "rise_time": ("rise_time_s", model.rise_time_s),
        }
        found |= dict(single[name] for name in single if name in self.parts)
        if self._direction:
            found |= {
                f"tensor_{name}": value
                for name, value in zip(mechanism.COMPONENTS, (model.tensor / moment).tolist(), strict=True)
            }
        for layer in self._free.tolist():
            found[f"layer_{layer + 1}_vp_m_s"] = float(model.medium.vp[layer])
            found[f"layer_{layer + 1}_vs_m_s"] = float(model.medium.vs[layer])
            if layer in self._finite:
                found[f"layer_{layer + 1}_thickness_m"] = float(model.medium.thickness[layer])
        if "station_shifts" in self.parts:
            found |= {
                f"shift_{name}_s": shift for name, shift in zip(self.stations, model.shifts_s.tolist(), strict=True)
            }
        return found

    def strained(self, x: NDArray, deviations: float) -> list[str]:
        """The groups of unknowns that lie at least so far out in their prior."""
        far = np.abs(x - self.start) / self.scale > deviations
        return [name for name, part in self.parts.items() if part != self._direction and far[part].any()]
