"""A frame of buried pipes in OpenSeesPy: Timoshenko beams, zero-length springs, and ground nodes that are moved."""

import time

import numpy as np
import pytest

from urbansim_solvers.buried_pipes.frame import EA, EI, FIBRE, GA, GJ


def build(frame, ground, system="BandSPD", algorithm="KrylovNewton"):
    """``ground`` is ``[step, station, 3]``. OpenSees' spring has one stiffness, so ours must be alike both ways."""
    ops = pytest.importorskip("openseespy.opensees")
    assert (frame.stiffness[..., 0] == frame.stiffness[..., 1]).all()
    nodes, positions = frame.nodes + 1, frame.positions
    count, places = int(nodes.max()), dict(zip(nodes.tolist(), range(len(nodes)), strict=True))
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for node, station in places.items():
        ops.node(node, *positions[station].tolist())
        ops.node(count + node, *positions[station].tolist())
        ops.fix(count + node, 0, 0, 0, 1, 1, 1)
    for member, axes in enumerate(frame.axes.tolist(), 1):
        ops.geomTransf("Linear", member, *axes[2])
    for beam in frame.beams.tolist():
        member = int(frame.member[beam])
        ea, ei, ga, gj = frame.section[member, [EA, EI, GA, GJ]].tolist()
        ends = int(nodes[beam]), int(nodes[beam + 1])
        ops.element("ElasticTimoshenkoBeam", beam + 1, *ends, 1.0, 1.0, ea, gj, ei, ei, ga, ga, member + 1)
    for station, member in enumerate(frame.member.tolist()):
        along = frame.along[max(station - 1, frame.starts[member]) : min(station + 2, frame.starts[member + 1])]
        tags = [3 * station + axis + 1 for axis in range(3)]
        for tag, (k, _), (forwards, backwards) in zip(
            tags, frame.stiffness[member], frame.strength[member], strict=True
        ):
            ops.uniaxialMaterial(
                "ElasticPP", tag, float(k * np.ptp(along) / 2), float(forwards / k), float(-backwards / k)
            )
        node, axes = int(nodes[station]), frame.axes[member, :2].ravel().tolist()
        ops.element(
            "zeroLength", len(nodes) + station + 1, count + node, node, "-mat", *tags, "-dir", 1, 2, 3, "-orient", *axes
        )
    # One series and pattern for each ground freedom is how OpenSees takes a motion that differs from node to node.
    for node, station in places.items():
        for axis in range(3):
            tag = 3 * node + axis
            ops.timeSeries("Path", tag, "-dt", 1.0, "-values", 0.0, *ground[:, station, axis].tolist(), "-useLast")
            ops.pattern("Plain", tag, tag)
            ops.sp(count + node, axis + 1, 1.0)
    # Under the Transformation handler a step starts with the pipe held still, every spring slips, and Newton diverges.
    ops.constraints("Penalty", 1e15, 1e15)
    ops.numberer("RCM")
    ops.system(system)
    ops.test("NormDispIncr", 1e-7, 100)
    ops.algorithm(algorithm)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    return ops


def strains(ops, frame):
    """Membrane, and bending at the worse end, of each beam."""
    actions = np.array([ops.eleResponse(beam + 1, "localForce") for beam in frame.beams.tolist()])
    section = frame.section[frame.member[frame.beams]]
    moment = np.maximum(np.hypot(actions[:, 4], actions[:, 5]), np.hypot(actions[:, 10], actions[:, 11]))
    return actions[:, 6] / section[:, EA], moment * section[:, FIBRE]


def peaks(frame, ground, *how):
    """Also the seconds spent in solving."""
    ops, found, seconds = build(frame, ground, *how), [], 0.0
    for _ in ground:
        started = time.perf_counter()
        assert ops.analyze(1) == 0
        seconds += time.perf_counter() - started
        membrane, bending = strains(ops, frame)
        found.append([np.abs(membrane) + bending, membrane, -membrane, bending])
    return dict(
        zip(("strain", "tension", "compression", "bending"), np.max(found, axis=0).clip(0), strict=True)
    ), seconds
