import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.imaging.beachball import aux_plane
from scipy.spatial.transform import Rotation

from urbansim.imaging import mechanism

PLANES = st.tuples(st.floats(1, 359), st.floats(1, 89), st.floats(-179, 179))


def test_box_4_4_of_aki_and_richards():
    strike, dip, rake = np.radians([280, 40, 60])
    nn, _, dd, ne, nd, _ = mechanism.double_couple(280, 40, 60)
    s, c = np.sin, np.cos
    assert nn == pytest.approx(-(s(dip) * c(rake) * s(2 * strike) + s(2 * dip) * s(rake) * s(strike) ** 2))
    assert ne == pytest.approx(s(dip) * c(rake) * c(2 * strike) + s(2 * dip) * s(rake) * s(2 * strike) / 2)
    assert nd == pytest.approx(-(c(dip) * c(rake) * c(strike) + c(2 * dip) * s(rake) * s(strike)))
    assert dd == pytest.approx(s(2 * dip) * s(rake))
    assert mechanism.nodal_planes(mechanism.double_couple(280, 40, 60))[0] == pytest.approx(aux_plane(280, 40, 60))


@given(PLANES)
def test_both_planes_give_the_tensor_back(plane):
    tensor = mechanism.double_couple(*plane)
    assert mechanism.scalar_moment(tensor) == pytest.approx(1)
    for each in mechanism.nodal_planes(tensor):
        assert mechanism.double_couple(*each) == pytest.approx(tensor, abs=1e-6)


@given(PLANES, st.floats(0, 89), st.integers(0, 1000))
def test_the_kagan_angle_is_the_rotation(plane, degrees, seed):
    nn, ee, dd, ne, nd, ed = tensor = mechanism.double_couple(*plane)
    axis = np.random.default_rng(seed).standard_normal(3)
    rotation = Rotation.from_rotvec(np.radians(degrees) * axis / np.linalg.norm(axis)).as_matrix()
    moved = rotation @ [[nn, ne, nd], [ne, ee, ed], [nd, ed, dd]] @ rotation.T
    assert mechanism.kagan_angle_deg(tensor, moved[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]) == pytest.approx(
        degrees, abs=1e-4
    )
