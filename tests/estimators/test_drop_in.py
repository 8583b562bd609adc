"""Whatever runs on scikit-learn's Lasso runs here, with the same answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import ElasticNet, Lasso
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_jointscreen import JointScreeningLasso, JointScreeningLassoCV

SCREENINGS = ["auto", "dome", "sphere", "subspace", "standard", "none"]


@parametrize_with_checks(
    [JointScreeningLasso(alpha, screening=s) for alpha in (1.0, 1e-3) for s in SCREENINGS]
    + [JointScreeningLassoCV()]
    + [JointScreeningLassoCV(alphas=[0.1, 1e-3], screening=s) for s in SCREENINGS]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("targets", [(), (1,), (3,)])
def test_agrees_with_coordinate_descent(layout, dtype, targets):
    flags = [True, False]
    for seed, (weighted, intercept, positive, l1_ratio) in enumerate(
        itertools.product(flags, flags, flags, [1.0, 0.4])
    ):
        rng = np.random.default_rng(seed)
        shape = [(40, 15), (25, 45)][rng.integers(2)]
        X = layout(((rng.standard_normal(shape) + 0.5) * (rng.random(shape) < 0.6)).astype(dtype))
        y = rng.standard_normal((shape[0], *targets)) + 1
        weights = rng.uniform(0, 3, shape[0]) if weighted else None
        options = {"l1_ratio": l1_ratio, "fit_intercept": intercept, "positive": positive}
        ours = JointScreeningLasso(0.05, **options).fit(X, y, weights)
        theirs = ElasticNet(0.05, tol=1e-13, max_iter=10**5, **options)
        theirs.fit(X.astype(float), y, weights)
        assert ours.coef_.dtype == ours.predict(X).dtype == dtype
        for name in ("coef_", "intercept_", "dual_gap_", "n_iter_"):
            assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        assert_allclose(ours.coef_, theirs.coef_, atol=2e-5)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=2e-5)
        assert ours.predict(X).shape == theirs.predict(X).shape
        assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)
        assert type(ours.sparse_coef_) is type(theirs.sparse_coef_)
        assert_array_equal(ours.sparse_coef_.toarray(), np.atleast_2d(ours.coef_))


def pair():
    return JointScreeningLasso(0.1), Lasso(0.1, positive=True, tol=1e-12, max_iter=10**5)


@pytest.mark.parametrize(
    "use",
    [
        lambda m, X, y: SelectFromModel(m).fit(X, y).get_support(),
        lambda m, X, y: (
            TransformedTargetRegressor(m, func=np.sqrt, inverse_func=np.square).fit(X, y).predict(X)
        ),
        lambda m, X, y: MultiOutputRegressor(m).fit(X, np.c_[y, -y]).predict(X),
        lambda m, X, y: cross_validate(m, X, y, params={"sample_weight": y})["test_score"],
    ],
)
def test_meta_estimators(use):
    X, y = load_diabetes(return_X_y=True)
    assert_allclose(*(use(model, X, y) for model in pair()), rtol=1e-6)


def test_grid_search_over_a_pipeline_in_two_processes():
    X, y = load_diabetes(return_X_y=True)
    scores = []
    for model in pair():
        pipeline = make_pipeline(StandardScaler(), model)
        grid = {f"{pipeline.steps[-1][0]}__alpha": [0.1, 1, 10]}
        scores.append(
            GridSearchCV(pipeline, grid, n_jobs=2).fit(X, y).cv_results_["mean_test_score"]
        )
    assert_allclose(*scores, rtol=1e-6)


def test_data_frames_keep_their_names():
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    model = JointScreeningLasso(0.1).fit(X, y)
    assert_array_equal(model.feature_names_in_, X.columns)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X[X.columns[::-1]])
    assert not hasattr(model.fit(X.to_numpy(), pd.Series(y)), "feature_names_in_")


def test_sparse_data_is_never_made_dense():
    """Dense, this X would take 320 GB."""
    n = 200_000
    X = sparse.identity(n, format="csr")
    y = np.zeros(n)
    y[:3] = 9
    model = JointScreeningLasso(1 / n).fit(X, y, sample_weight=np.ones(n))
    assert_allclose(model.coef_[:4], [8, 8, 8, 0], atol=1e-3)
