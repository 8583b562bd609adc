"""Supports of hundreds of similar atoms: Newton's method in the dual, and heavy smoothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.datasets import make_peaks_dictionary


@pytest.mark.parametrize("seed", range(12))
def test_a_ridge_with_more_nonzeros_than_samples(seed):
    rng = np.random.default_rng(seed)
    data = make_peaks_dictionary(32, 60, random_state=seed)
    X, y, p = data.X, data.y + 0.3, data.X.shape[1]
    l1_ratio, weights = rng.choice([0, 0.02]), rng.uniform(0.5, 2, p) if seed % 2 else np.ones(p)
    options = [
        {},
        {"positive": False},
        {"upper_bounds": 0.01},
        {"sum_to": 8, "upper_bounds": 0.05},
    ][seed % 4]
    layout = [np.asarray, np.ascontiguousarray, sparse.csc_array][seed % 3]
    model = JointScreeningLasso(0.01, l1_ratio=l1_ratio, fit_intercept=False, tol=1e-11, **options)
    w = model.set_params(penalty_weights=weights, alphas=[0.1]).fit(layout(X), y).coef_
    assert np.count_nonzero(w) > 129 and model.solver_ == "active_set"  # Newton's name
    products = X.T @ (y - X @ w) / 32
    ridge, threshold = 0.01 * (1 - l1_ratio) * weights, 0.01 * l1_ratio * weights
    if "sum_to" in options:
        products -= np.median((products - ridge * w - threshold)[(w > 0) & (w < 0.05)])
        assert w.sum() == pytest.approx(8, rel=1e-14)
    best = np.sign(products) * np.maximum(np.abs(products) - threshold, 0) / ridge
    lower = 0 if model.positive else -np.inf
    assert_allclose(w, best.clip(lower, model.upper_bounds), atol=1e-5 * w.max())


def test_heavy_smoothing_is_exact():
    t = np.linspace(0.01, 0.3, 40)[:, None]
    X = np.vstack([np.exp(-t / np.geomspace(0.01, 2, 260)), 1e3 * np.diff(np.eye(260), 2, axis=0)])
    y = np.pad(np.exp(-t[:, 0] / 0.05), (0, 258))
    model, expected = (
        JointScreeningLasso(0, fit_intercept=False).fit(X, y),
        nnls(X, y, maxiter=9999)[0],
    )
    assert_allclose(model.coef_, expected, atol=1e-7 * expected.max())
    assert np.count_nonzero(expected) > 130 and model.n_iter_ < 12
