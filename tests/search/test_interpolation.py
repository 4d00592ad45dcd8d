"""The search's interpolation, against SciPy's and against a plane."""

import numpy as np
from scipy.interpolate import RBFInterpolator

from explorer.search.interpolation import Interpolation


def test_each_of_a_batch_equals_scipys_cubic_interpolation():
    random = np.random.default_rng(0)
    known, results, points = (random.standard_normal((4, *shape)) for shape in ((30, 3), (30, 2), (10, 3)))
    expected = [
        RBFInterpolator(x, y, kernel="cubic", degree=1, smoothing=1e-3)(at)
        for x, y, at in zip(known, results, points, strict=True)
    ]
    np.testing.assert_allclose(Interpolation(known, results)(points), expected, atol=1e-5)


def test_designs_that_repeat_and_all_lie_on_one_bound_still_give_their_plane():
    known = np.array([[0.0, 0], [1, 0], [1, 0], [-1, 0], [0.5, 0]])
    estimate = Interpolation(known, 3 + 2 * known[:, :1])
    np.testing.assert_allclose(estimate(np.array([[0.25, 0], [2, 1]])), [[3.5], [7]], atol=1e-6)
