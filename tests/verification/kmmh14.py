"""The KiK-net vertical array KMMH14 (Toyono, Kumamoto), with its published profile left untuned."""

import re

import numpy as np

import urbansim
from tests import support
from urbansim.ground.profile import Layer, Profile
from urbansim.scenario.schema import AllParameters
from urbansim.units import GRAVITY

SOIL = AllParameters.default().soil
SENSOR_DEPTH_M = 110


def site_data():
    block = (support.DATA / "soil/profiles/kiknet_KMMH14_TCGH16.txt").read_text().split("TCGH16")[0]
    return {name: np.array(re.findall(r"[\d.]+", values), float) for name, values in re.findall(r"(\w+) = (.*)", block)}


def profile():
    """Down to the first layer of 400 m/s or more as soil, and the rest below it."""
    data = site_data()
    density = 1000 * data["uw"][0] / GRAVITY
    layers = tuple(
        Layer.of_class(
            "unknown",
            "darendeli",
            SOIL,
            name="",
            thickness_m=h,
            vs_m_s=vs,
            density_kg_m3=density,
            plasticity_index=pi,
            ocr=ocr,
        )
        for h, vs, pi, ocr in zip(data["thick"], data["vs"], data["PI"], data["OCR"], strict=True)
    )
    return Profile("KMMH14", layers, int(np.argmax(data["vs"] >= 400)), data["gwl"][0])


def pairs(strength):
    """The borehole and the surface record of each earthquake."""
    records = urbansim.read_records(support.DATA / "records/kiknet_mseed/KMMH14" / strength, units="g")
    return list(
        zip(*([each for each in records if each.level == level] for level in ("within", "surface")), strict=True)
    )
