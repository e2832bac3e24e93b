import numpy as np

from blocks.support.numbers import bounds


def test_none_leaves_one_element_of_a_limit_open():
    lower, upper = bounds(([None, 1], [5, None]), "The limits")
    assert (lower.tolist(), upper.tolist()) == ([-np.inf, 1], [5, np.inf])
