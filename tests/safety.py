"""A fit whose screening and gap are checked against an independent solution."""

import warnings

import numpy as np
import oracle
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningLasso


def check(X, y, alpha, sample_weight=None, **options):
    """Fit, check safety and the gap, and return the model."""
    options = {"fit_intercept": False, "tol": 1e-8} | options
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ConvergenceWarning)  # safety must hold there too
        model = JointScreeningLasso(alpha, **options).fit(X, y, sample_weight)
    A, b = oracle.reduced(X, y.astype(X.dtype), model.fit_intercept, sample_weight)
    weights = 1.0 if model.penalty_weights is None else model.penalty_weights
    problem = (alpha, model.l1_ratio, model.positive, weights)
    oracle.assert_safe(model.screened_, A, b, *problem)
    assert not model.coef_[model.screened_].any()
    assert model.n_screened_ == model.screened_.sum()
    gap = oracle.gap(A, b, model.coef_, *problem)
    assert model.dual_gap_ == pytest.approx(gap, rel=1e-6, abs=1e-11 * (b**2).mean())
    assert not warned or model.n_iter_ == model.max_iter
    if not warned:
        assert gap <= max(model.tol, 1e-5 if X.dtype == np.float32 else 1e-11) * (b**2).mean()
    assert not (warned and model.working_set and model.max_iter >= 1000)
    return model
