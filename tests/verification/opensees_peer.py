"""The same springs and shear chains in OpenSeesPy. The benchmarks use this too."""

import tempfile
from pathlib import Path

import numpy as np

from urbansim_solvers.hysteresis import Bilinear, BilinearSlip


def opensees():
    try:
        import openseespy.opensees as ops
    except (ImportError, RuntimeError) as error:
        import pytest

        pytest.skip(f"OpenSeesPy cannot be loaded ({error}); it needs x86-64 Linux with libblas3 and liblapack3")
    return ops


def define_spring(ops, tag, rule, stiffness, limit, hardening):
    force = stiffness * limit
    if isinstance(rule, Bilinear):
        ops.uniaxialMaterial("Steel01", tag, force, stiffness, hardening)
    elif isinstance(rule, BilinearSlip):
        corners = [*rule.backbone, (1e4, rule.backbone[-1][1] + 1e-6)]
        envelope = [value for x, f in corners for value in ((f - rule.bilinear_share) * force, x * limit)]
        ops.uniaxialMaterial("ElasticPP", 1000 + tag, rule.bilinear_share * stiffness, limit)
        # Full pinching makes it a slip spring.
        ops.uniaxialMaterial("HystereticSM", 2000 + tag, "-posEnv", *envelope, "-pinch", 1.0, 1e-9)
        ops.uniaxialMaterial("Parallel", tag, 1000 + tag, 2000 + tag)
    else:
        corners = [(1, 1), (rule.yield_x, rule.yield_force), (rule.yield_x + 1e4, rule.yield_force + 1e4 * hardening)]
        envelope = np.array([value for x, f in corners for value in (f * force, x * limit)])
        ops.uniaxialMaterial("Hysteretic", tag, *envelope, *-envelope, 1.0, 1.0, 0.0, 0.0, rule.unloading_exponent)


def spring_forces(rule, path, hardening):
    ops = opensees()
    ops.wipe()
    define_spring(ops, 1, rule, 1.0, 1.0, hardening)
    ops.testUniaxialMaterial(1)
    forces = []
    for x in path:
        ops.setStrain(float(x))
        forces.append(ops.getStress())
    return np.array(forces)


def peak_displacements(chain, ground, dt, substeps, scheme="newmark"):
    """Peak storey displacements of a batch of one chain. Its damping comes from OpenSees' own modes."""
    ops, storeys = opensees(), chain.storeys
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for n in range(1, storeys + 1):
        ops.node(n, 0.0, "-mass", float(chain.mass[0, n - 1]))
        values = (float(array[0, n - 1]) for array in (chain.stiffness, chain.elastic_limit, chain.hardening))
        define_spring(ops, n, chain.rule, *values)
        ops.element("zeroLength", n, n - 1, n, "-mat", n, "-dir", 1, "-doRayleigh", 1)
    first, second = np.sqrt(ops.eigen("-fullGenLapack", min(2, storeys)))[[0, -1]]
    a1 = float(2 * chain.damping[0] / (first + second))
    ops.wipeAnalysis()
    ops.rayleigh(a1 * first * second, 0.0, a1, 0.0)
    ops.timeSeries("Path", 1, "-dt", dt, "-values", *ground.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    if scheme == "newmark":
        ops.test("NormDispIncr", 1e-9, 50)
        ops.algorithm("Newton")
        ops.integrator("Newmark", 0.5, 0.25)
    else:
        ops.algorithm("Linear", "-factorOnce")
        ops.integrator("CentralDifference")
    ops.analysis("Transient")
    with tempfile.TemporaryDirectory() as folder:
        envelope = Path(folder, "envelope.txt")
        ops.recorder(
            "EnvelopeElement", "-file", str(envelope), "-precision", 9, "-ele", *range(1, storeys + 1), "deformation"
        )
        status = ops.analyze((len(ground) - 1) * substeps, dt / substeps)
        ops.wipe()
        assert status == 0, "OpenSees did not converge"
        return np.loadtxt(envelope, ndmin=2)[2]
