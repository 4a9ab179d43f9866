"""StationXML, through ObsPy: each channel's position, direction and response, for a stretch of time."""

import copy
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim import text
from urbansim.errors import InputError
from urbansim.formats.records.channel import DOWN, SQUARENESS_DEG, UP, Axis
from urbansim.formats.records.response import Instrument

_UNIT = re.compile(r"(?P<prefix>[CMUN]?)M(?P<per>/S(EC)?(?P<squared>/S(EC)?|2)?)?")
_PREFIXES = {"": 1.0, "C": 1e-2, "M": 1e-3, "U": 1e-6, "N": 1e-9}
# Assumed: two statements of one gain that differ by more than this are worth a warning.
_MISMATCH = 0.05
_AGAIN = "Download the StationXML again, with level=response."


@dataclass(frozen=True)
class Stages:
    """A ``Response`` that ObsPy evaluates. Its input is labelled M/S whatever it is, so that ObsPy converts nothing."""

    response: Any
    sensitivity: float
    derivatives: int

    def shape(self, frequency_hz: NDArray) -> NDArray[np.complex128]:
        return _evaluate(self.response, frequency_hz) / self.sensitivity


@dataclass(frozen=True)
class Epoch:
    path: Path
    code: str  # network.station.location.channel
    channel: Any

    def refuse(self, problem: str, remedy: str = _AGAIN) -> InputError:
        return InputError(problem, remedy, self.path, f"channel {self.code}")

    @property
    def axis(self) -> Axis | None:
        dip, azimuth = self.channel.dip, self.channel.azimuth
        if dip is not None and abs(dip) >= 90 - SQUARENESS_DEG:
            return UP if dip < 0 else DOWN
        # Files that know no directions have zeros here, for the vertical too.
        if self.code[-1] in "ZU" and not dip and not azimuth:
            return None
        if dip is not None and abs(dip) > SQUARENESS_DEG:
            raise self.refuse(f"it dips by {dip:g}°", "Rotate the record to vertical and horizontal components first.")
        return None if azimuth is None else float(azimuth) % 360

    def instrument(self, dt_s: float) -> tuple[Instrument | None, tuple[str, ...]]:
        """None if the channel senses something other than ground motion. With it, what had to be assumed."""
        response = self.channel.response
        stated = response.instrument_sensitivity if response else None
        if not stated or not stated.value or not np.isfinite(stated.value):
            raise self.refuse("it has no sensitivity")
        unit = _unit(stated.input_units)
        if unit is None:
            return None, ()
        factor, derivatives = unit
        if not response.response_stages:
            if derivatives:
                raise self.refuse("it has a sensitivity but no response stages")
            flat = "the StationXML has a sensitivity only, so the response is taken as flat"
            return Instrument(factor / stated.value, counts=True), (flat,)
        if _unit(response.response_stages[0].input_units) not in (None, unit):
            raise self.refuse("its sensitivity and its first stage are in different units")

        # Recorders' anti-alias filters are flat over the band kept, and their coefficients are often wrong.
        whole, sensor = _relabelled(response, True), _relabelled(response, False)
        frequency = np.array([stated.frequency or 0.0, *np.geomspace(1e-3, 0.1, 9) / dt_s])
        try:
            values = np.abs(_evaluate(sensor, frequency))
        except Exception as error:  # ObsPy raises many types
            raise self.refuse(f"its response cannot be evaluated ({error})") from None
        if not np.isfinite(values).all() or not values.any():
            raise self.refuse("its response is zero or infinite")
        assumed = []
        if abs(values[0] / abs(stated.value) - 1) > _MISMATCH:
            ratio = values[0] / abs(stated.value)
            assumed.append(f"the StationXML's stages, which are used, give {ratio:.3g} times its overall sensitivity")
        if not _agrees(whole, frequency[1:], values[1:]):
            assumed.append("the StationXML's FIR filters are not flat in their passband, and are taken to be wrong")
        sensitivity = float(values[0] or values.max())
        return Instrument(factor / sensitivity, Stages(sensor, sensitivity, derivatives), counts=True), tuple(assumed)


def recognises(head: str) -> bool:
    return head.lstrip().startswith("<") and "FDSNStationXML" in head


def read(paths: Iterable[Path]) -> dict[str, list[Epoch]]:
    """Every epoch, by channel."""
    epochs = defaultdict(list)
    for path in paths:
        for network in _inventory(path):
            for station in network:
                for channel in station:
                    code = f"{network.code}.{station.code}.{channel.location_code.strip(' -')}.{channel.code}"
                    epochs[code].append(Epoch(path, code, channel))
    return dict(epochs)


def in_force(epochs: list[Epoch], start: datetime, end: datetime) -> Epoch:
    """The epoch that covers a record from its first sample to its last."""

    def covers(channel: Any) -> bool:
        since, until = (date and date.datetime.replace(tzinfo=UTC) for date in (channel.start_date, channel.end_date))
        return (since or start) <= start and end <= (until or end)

    found = [epoch for epoch in epochs if covers(epoch.channel)]
    if not found:
        problem = f"no epoch covers the record, from {start:%Y-%m-%d %H:%M:%S} to {end:%H:%M:%S} UTC"
        raise epochs[0].refuse(problem, "Download the StationXML for that time.")
    for other in found[1:]:
        facts = ("latitude", "longitude", "depth", "azimuth", "dip", "response")
        if any(getattr(other.channel, fact) != getattr(found[0].channel, fact) for fact in facts):
            problem = f"{found[0].path.name} has a different epoch for {start:%Y-%m-%d %H:%M} UTC"
            raise other.refuse(problem, "Keep only the right one.")
    return found[0]


def _inventory(path: Path) -> Any:
    import obspy

    # The declaration may name an encoding that the decoded text no longer has.
    source = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.read_text(path))
    if "<!DOCTYPE" in source:
        raise InputError(
            "it has a DOCTYPE, whose entities are never expanded", "Remove it: StationXML needs none.", path
        )
    if not recognises(source):
        raise InputError("this is not StationXML", _AGAIN, path)
    try:
        with warnings.catch_warnings():
            # A channel that ObsPy passes over is reported when a record needs it.
            warnings.simplefilter("ignore")
            return obspy.read_inventory(io.BytesIO(source.encode()), format="STATIONXML")
    except Exception as error:  # ObsPy raises many types
        raise InputError(f"damaged StationXML ({str(error).partition(chr(10))[0]})", _AGAIN, path) from None


def _unit(name: str | None) -> tuple[float, int] | None:
    """The factor to SI, and the derivatives from there to acceleration."""
    name = re.sub(r"[\s*^()]", "", text.plain(name or "").upper())
    if not (unit := _UNIT.fullmatch({"GAL": "CM/S2"}.get(name, name))):
        return None
    return _PREFIXES[unit["prefix"]], 2 - bool(unit["per"]) - bool(unit["squared"])


def _relabelled(response: Any, keep_fir: bool) -> Any:
    from obspy.core import inventory

    response = copy.deepcopy(response)
    response.instrument_sensitivity.input_units = response.response_stages[0].input_units = "M/S"
    for stage in [] if keep_fir else response.response_stages:
        if isinstance(stage, inventory.FIRResponseStage):
            stage.symmetry, stage.coefficients = "NONE", [1.0]
        elif isinstance(stage, inventory.CoefficientsTypeResponseStage) and not stage.denominator:
            stage.numerator = []
        else:
            continue
        if stage.decimation_factor:
            stage.decimation_delay = stage.decimation_correction = 0.0
    return response


def _evaluate(response: Any, frequency_hz: NDArray) -> NDArray[np.complex128]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return response.get_evalresp_response_for_frequencies(
            frequency_hz, output="VEL", hide_sensitivity_mismatch_warning=True
        )


def _agrees(response: Any, frequency_hz: NDArray, expected: NDArray) -> bool:
    try:
        return np.allclose(np.abs(_evaluate(response, frequency_hz)), expected, rtol=_MISMATCH, atol=0)
    except Exception:  # filters that cannot be evaluated do not agree
        return False
