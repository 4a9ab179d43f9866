"""Moment tensors, as Mnn, Mee, Mdd, Mne, Mnd, Med on axes north, east and down (Aki and Richards 2002, box 4.4)."""

import math

import numpy as np
from numpy.typing import NDArray

COMPONENTS = ("nn", "ee", "dd", "ne", "nd", "ed")
_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
_MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def moment_of(magnitude: float) -> float:
    """N m, by IASPEI's form of the moment magnitude."""
    return float(10 ** (1.5 * magnitude + 9.1))


def magnitude_of(moment: float) -> float:
    return (math.log10(moment) - 9.1) / 1.5


def scalar_moment(tensor: NDArray) -> float:
    """Silver and Jordan's (1982): the Frobenius norm over √2."""
    return float(np.linalg.norm(tensor[_MATRIX]) / math.sqrt(2))


def _fault_axes(strike: float, dip: float) -> tuple[NDArray, NDArray, NDArray]:
    """The upward normal, and the directions along strike and up the dip."""
    normal = np.array([-math.sin(dip) * math.sin(strike), math.sin(dip) * math.cos(strike), -math.cos(dip)])
    along = np.array([math.cos(strike), math.sin(strike), 0])
    return normal, along, np.cross(normal, along)


def double_couple(strike_deg: float, dip_deg: float, rake_deg: float) -> NDArray:
    """Of unit moment."""
    normal, along, up_dip = _fault_axes(math.radians(strike_deg), math.radians(dip_deg))
    slip = math.cos(math.radians(rake_deg)) * along + math.sin(math.radians(rake_deg)) * up_dip
    return np.asarray((np.outer(normal, slip) + np.outer(slip, normal))[_ROWS, _COLUMNS])


def principal(tensor: NDArray) -> tuple[NDArray, NDArray]:
    """Eigenvalues, and the pressure, null and tension axes as columns."""
    return np.linalg.eigh(tensor[_MATRIX])


def nearest_double_couple(tensor: NDArray) -> NDArray:
    """Of unit moment."""
    pressure, _, tension = principal(tensor)[1].T
    return np.asarray((tension[:, None] * tension - pressure[:, None] * pressure)[_ROWS, _COLUMNS])


def double_couple_share(tensor: NDArray) -> float:
    """What is left of 1 after the isotropic and CLVD parts (Jost and Herrmann 1989)."""
    values = principal(tensor)[0]
    smallest, _, largest = np.sort(np.abs(values - values.mean()))
    return float((largest - 2 * smallest) / (largest + abs(values.mean())))


def nodal_planes(tensor: NDArray) -> list[tuple[float, float, float]]:
    """Strike, dip and rake of both planes, in degrees, the one of lesser strike first."""
    pressure, _, tension = principal(tensor)[1].T / math.sqrt(2)
    planes = []
    for sign in (1, -1):
        normal, slip = tension + sign * pressure, tension - sign * pressure
        if normal[2] > 0:
            normal, slip = -normal, -slip
        strike, dip = math.atan2(-normal[0], normal[1]), math.acos(min(1.0, -normal[2]))
        _, along, up_dip = _fault_axes(strike, dip)
        planes.append(
            (math.degrees(strike) % 360, math.degrees(dip), math.degrees(math.atan2(slip @ up_dip, slip @ along)))
        )
    return sorted(planes)


def kagan_angle_deg(first: NDArray, second: NDArray) -> float:
    """The least rotation that takes one tensor's axes to the other's (Kagan 1991)."""
    a, b = (axes * np.linalg.det(axes) for axes in (principal(first)[1], principal(second)[1]))
    trace = max(np.diag(a.T @ b) @ signs for signs in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)))
    return math.degrees(math.acos(min(1.0, (trace - 1) / 2)))
