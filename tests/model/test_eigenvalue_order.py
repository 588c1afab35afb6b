import numpy as np
import pytest

from rodlqg.model.results import lowest_first, slowest_first


@pytest.mark.parametrize("ordered", [slowest_first, lowest_first])
@pytest.mark.parametrize("rounding", [1e-13, -1e-13])
def test_the_upper_half_of_a_pair_comes_first_whatever_its_rounding(ordered, rounding):
    expected = np.array([-0.5, -1 + 2j, (-1 - 2j) * (1 + rounding), -3 + 9j, -3 - 9j, -20])
    assert ordered(expected[[5, 2, 4, 0, 1, 3]]).tolist() == expected.tolist()
