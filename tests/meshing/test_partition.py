import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from urbansim_meshing.partition import balance, cut

costs = st.lists(st.floats(1, 1000), min_size=1, max_size=200).map(np.array)


@given(costs, st.floats(1, 5000))
def test_cuts_cover_everything_once_and_stay_near_the_target(costs, target):
    spans = cut(costs, target)
    assert np.concatenate([np.arange(len(costs))[span] for span in spans]).tolist() == list(range(len(costs)))
    assert all(0 < costs[span].sum() <= target + costs.max() + 1e-6 for span in spans)


@given(costs, st.integers(1, 300))
def test_loads_differ_by_one_item_at_most(costs, workers):
    loads = np.bincount(balance(costs, workers), costs, workers)
    assert loads.max() - loads.min() <= costs.max() + 1e-6


def test_one_tower_is_balanced_against_many_houses():
    owner = balance([1] * 10 + [10], 2)
    assert (owner[:10] != owner[10]).all()
