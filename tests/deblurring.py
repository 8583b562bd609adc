"""Smooth fits of images with open edges, and their objective in NumPy."""

import numpy as np
from scipy import signal
from scipy.special import kl_div

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.operators import Convolution


def deblurred(kernel, y, alpha, weights=None, loss="squared_error"):
    """Return the fit, and its objective."""
    X = Convolution(kernel, y.shape, edges="open")
    fit = JointScreeningLasso(alpha, smoothness=2, l1_ratio=0, fit_intercept=False, loss=loss)
    fit.fit(X, y, sample_weight=None if weights is None else weights.ravel())
    scene = fit.coef_.reshape(np.add(y.shape, kernel.shape) - 1)
    means = signal.convolve(scene, kernel, "valid", "direct")
    losses = kl_div(y, means) if loss == "poisson" else (y - means) ** 2 / 2
    roughness = sum(np.sum(np.diff(scene, 2, axis) ** 2) for axis in range(y.ndim))
    return fit, np.average(losses, weights=weights) + alpha * roughness / 2


def assert_alike(first, second):
    """Neither objective is above the other by more than its gap, and both gaps are small."""
    for (fit, objective), (_, other) in (first, second), (second, first):
        assert objective - other <= fit.dual_gap_ < 1e-4 * objective
