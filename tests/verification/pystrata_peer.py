"""Soil columns in pystrata. The benchmarks use this too."""

import numpy as np
import pystrata
from pystrata.site import Layer, NonlinearProperty, SoilType

from urbansim.units import GRAVITY
from urbansim_solvers.hysteresis.ramberg_osgood import modulus_ratio

_STRAINS = np.geomspace(1e-7, 0.1, 40)


def unit_weight(density):
    return density * GRAVITY / 1000


def profile_of(site, nonlinear=False):
    """Of a site as in tests/solvers/soils.py, with Ramberg-Osgood's own curves."""
    layers = []
    for thickness, vs, density, damping, reference, hmax in site[0]:
        modulus = None
        if nonlinear:
            ratio = modulus_ratio(_STRAINS / reference, hmax)
            modulus = NonlinearProperty("", _STRAINS, ratio, "mod_reduc")
            damping = NonlinearProperty("", _STRAINS, damping + hmax * (1 - ratio), "damping")
        layers.append(Layer(SoilType("", unit_weight(density), modulus, damping), thickness, vs))
    vs, density = site[1]
    return pystrata.site.Profile([*layers, Layer(SoilType("", unit_weight(density), None, 0.0), 0, vs)])


def motion_of(ground, dt, fft_length=None):
    return pystrata.motion.TimeSeriesMotion("", "", dt, ground / GRAVITY, fft_length)


def surface_motion(profile, motion, nonlinear=False, base="outcrop"):
    calculator = (
        pystrata.propagation.EquivalentLinearCalculator if nonlinear else pystrata.propagation.LinearElasticCalculator
    )()
    source = profile.location(base, index=-1)
    calculator(motion, profile, source)
    transfer = calculator.calc_accel_tf(source, profile.location("outcrop", index=0))
    return GRAVITY * motion.calc_time_series(transfer)[: len(motion.accels)]
