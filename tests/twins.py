"""Checks of a fit on any X against the explicit matrix M of the same atoms."""

import warnings

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningLasso, joint_lasso_path


def atom_pairs(regression, A, b, listed, y, w):
    """Return what the atoms give, each beside what the reduced matrix A and target b give."""
    atoms = regression.dictionary.atoms
    return [
        (atoms.norms, np.linalg.norm(A, axis=0)),
        (regression.products[0], A.T @ b),
        (atoms.correlate(y), A.T @ y),
        (atoms.correlate_some(listed, y), A.T[listed] @ y),
        (atoms.combine(w), A @ w),
        (atoms.rows(listed), A.T[listed]),
    ]


def check_twin(X, M, y, seed, **options):
    """Fit with seeded options. The gap must be true, the screening safe and predictions right."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    weights = pick(None, rng.choice([0, 0.5, 1, 1, 2], len(y)))
    options = {
        "fit_intercept": pick(True, False),
        "positive": pick(True, True, False),
        "l1_ratio": pick(1.0, 1.0, 1.0, 0.5, 0.0),
        "penalty_weights": pick(None, rng.uniform(0.3, 3, M.shape[1])),
        "tol": 1e-8,
    } | options
    A, b = oracle.reduced(M, y.astype(M.dtype), options["fit_intercept"], weights)
    alpha = pick(0.5, 0.05, 0.005) * np.abs(A.T @ b).max() / len(b)
    model = JointScreeningLasso(alpha, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if "max_iter" in options else "error", ConvergenceWarning)
        model.fit(X, y, weights)
    factors = 1.0 if model.penalty_weights is None else model.penalty_weights
    problem = alpha, model.l1_ratio, model.positive, factors
    oracle.assert_safe(model.screened_, A, b, *problem)
    gap, single = oracle.gap(A, b, model.coef_, *problem), M.dtype == np.float32
    assert model.dual_gap_ == pytest.approx(gap, rel=1e-6, abs=1e-11 * np.mean(b**2))
    assert gap <= (1e-5 if single else 1e-8) * np.mean(b**2) or "max_iter" in options
    residual = y - model.predict(X)
    assert_allclose(
        residual, y - M @ model.coef_ - model.intercept_, atol=1e-4 if single else 1e-10
    )
    if model.fit_intercept:
        assert abs(np.average(residual, weights=weights)) < (1e-4 if single else 1e-10)
    return model


def option_sets():
    return [
        {"upper_bounds": 0.6},
        {"lower_bounds": -0.1, "upper_bounds": 1, "l1_ratio": 0.5},
        {"lower_bounds": 0.001},
        {"sum_to": 3, "l1_ratio": 0.9},
        {"noise_level": 0.1},
        {"refit": True},
        {"alphas": 5},
        {"working_set": False, "max_iter": 10**5},
        {"solver": "active_set"},
        {"solver": "fista", "screening": "none"},
        {"targets": 9, "n_jobs": 2},
        {"path": True},
    ]


def check_option(X, M, y, options):
    options = dict(options, tol=1e-10)
    if options.pop("path", False):
        ours, theirs = (joint_lasso_path(A, y, alphas=5, eps=0.02, **options) for A in (X, M))
        assert_allclose(ours[0], theirs[0])
        return assert_allclose(M @ ours[1], M @ theirs[1], atol=1e-4)
    y = np.squeeze(y[:, None] * np.linspace(1, 2, options.pop("targets", 1)))
    alpha = 0.03 * np.abs(M.T @ (y - y.mean(axis=0))).max() / len(y)
    alpha = 1 if "noise_level" in options else alpha
    ours, theirs = (JointScreeningLasso(alpha, **options).fit(A, y) for A in (X, M))
    assert_allclose(ours.predict(X), theirs.predict(M), atol=1e-4)
    assert_allclose(ours.alpha_, theirs.alpha_, rtol=1e-3)
    assert not theirs.coef_[ours.screened_].any()
    return None
