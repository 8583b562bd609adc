"""The generators make what they describe."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_jointscreen.datasets import make_clustered_dictionary, make_peaks_dictionary


def test_clusters():
    data = make_clustered_dictionary(random_state=0)
    assert_allclose(np.linalg.norm(data.X, axis=0), 1)
    cosines = (data.X.T * data.seeds[data.labels]).sum(axis=1)
    assert 0.9 <= cosines.min() < 0.901
    assert (np.bincount(data.labels) == 20).all()
    assert (np.diff(data.labels) < 0).any()
    assert (data.coef != 0).sum() == 10
    assert_allclose(data.y, data.X @ data.coef)


def test_peaks():
    data = make_peaks_dictionary(n_positions=50, random_state=0)
    shapes = np.exp(-(((data.grid[:, None] - data.positions) / data.widths) ** 2) / 2)
    assert_allclose(data.X, shapes / np.linalg.norm(shapes, axis=0), atol=1e-12)
    assert (data.y - data.X @ data.coef).std() == pytest.approx(0.01, rel=0.2)
    with pytest.raises(ValueError, match="n_nonzero"):
        make_peaks_dictionary(n_positions=1, n_widths=1)
