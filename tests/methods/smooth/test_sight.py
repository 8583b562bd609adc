"""The atoms that an image hardly sees get a preconditioner of their own, however many they are."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._methods.smooth import sight, tuning
from sklearn_jointscreen.operators import Convolution


def test_a_volume_with_too_many_dim_atoms_to_factor_is_solved_by_their_diagonal(monkeypatch):
    rng, profile = np.random.default_rng(0), np.exp(-(np.arange(-2, 3) ** 2) / 2)
    kernel = np.einsum("i,j,k", profile, profile, profile) / profile.sum() ** 3
    y = signal.convolve(100 * rng.random((12, 12, 12)), kernel, "valid")
    X = Convolution(kernel, y.shape, edges="open")

    def fit():
        return JointScreeningLasso(1e-7, smoothness=2, l1_ratio=0, fit_intercept=False).fit(X, y)

    monkeypatch.setattr(tuning, "LONGEST_FRAMED", 0)  # cosines know nothing of the edges
    factored = fit()
    monkeypatch.setattr(tuning, "MOST_DIM", (0, 0))
    monkeypatch.setattr(sight, "sparse_inverse", None)
    diagonal = fit()
    assert_allclose(X.image(diagonal.coef_), X.image(factored.coef_), atol=0.1)
    monkeypatch.setattr(tuning, "DIM_SHARE", 1e-30)  # no atom is dim
    assert diagonal.n_passes_ < fit().n_passes_ / 2
