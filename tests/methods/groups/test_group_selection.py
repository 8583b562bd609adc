"""Groups with a criterion or a noise level, for several targets, in the coder and in CV."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cones import Groups
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from smoothing import criterion

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLassoCV
from sklearn_jointscreen import JointScreeningGroupLasso as GroupLasso
from sklearn_jointscreen._methods.groups import tuning

RNG = np.random.default_rng(0)
X, LABELS = RNG.standard_normal((40, 24)), np.arange(24) // 4
Y = X[:, 4:12] @ RNG.uniform(0.3, 1.5, (8, 3)) + 0.5 * RNG.standard_normal((40, 3))
y = Y[:, 0]


def divergence(model, step=1e-4):
    """The degrees of freedom are the sum of each fitted value's slope in its own sample."""
    moved = y[:, None] + step * np.hstack([np.eye(40), -np.eye(40)])
    fitted = GroupLasso(**model.get_params() | {"alpha": model.alpha_, "criterion": None})
    ups, downs = np.hsplit(fitted.set_params(tol=1e-14).fit(X, moved).predict(X), 2)
    return np.trace(ups - downs) / 2 / step


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gcv", {}),
        ("aic", {"positive": False, "group_weights": [0, 1, 2, 1, np.inf, 1]}),
        ("bic", {"l1_ratio": 0.3, "fit_intercept": False}),
    ],
)
def test_a_criterion_has_the_degrees_of_freedom_of_finite_differences(name, options):
    model = GroupLasso(4, criterion=name, **options).fit(X, y)
    expected = criterion(name, 40, np.sum((y - model.predict(X)) ** 2), divergence(model))
    assert model.criterion_.min() == pytest.approx(expected, rel=2e-3, abs=0.02 * (name != "gcv"))
    assert model.alpha_ == model.criterion_alphas_[model.criterion_.argmin()]


def test_estimated_degrees_of_freedom_come_near_the_exact_ones(monkeypatch):
    exact = GroupLasso(4, criterion="aic").fit(X, y)
    monkeypatch.setattr(tuning, "EXACT_GROUP_FREEDOM", 0)
    monkeypatch.setattr("sklearn_jointscreen._methods.tuning.MOST_PROBES", 100)
    probed = GroupLasso(4, criterion="aic").fit(X, y)
    assert 0 < abs(probed.criterion_.min() - exact.criterion_.min()) < 1.5


@pytest.mark.parametrize("chooser", [{"criterion": "bic"}, {"noise_level": 0.7}])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_each_target_gets_its_own_alpha_and_a_true_gap(chooser, dtype):
    A, B = X.astype(dtype), Y.astype(dtype)
    model = GroupLasso(4, fit_intercept=False, **chooser).fit(sparse.csr_array(A), B)
    assert len(set(model.alpha_)) == 3 and model.eps_.shape == (3,)
    for k, alpha in enumerate(model.alpha_):
        data = A.astype(float), B[:, [k]].astype(float)
        problem = Groups(*data, LABELS, 0, np.full(6, 40 * alpha), True)
        problem.check(model.coef_[k], 40 * model.dual_gap_[k], model.screened_[k])
    found = JointScreeningCoder(A.T, groups=4, l1_ratio=0, **chooser).encode(B.T)
    assert_allclose(found.alpha, 40 * model.alpha_, rtol=1e-3)
    assert_allclose(found.residual_norm, np.linalg.norm(B.T - found.code @ A.T, axis=1), 1e-5)


def test_a_noise_level_at_either_end():
    model = GroupLasso(4, noise_level=100).fit(X, y)
    top = GroupLasso(4, 0.01, alphas=2).fit(X, y).alphas_[0]
    assert not model.coef_.any() and model.alpha_ == pytest.approx(top)
    with pytest.warns(ConvergenceWarning, match="noise_level is out of reach"):
        assert model.set_params(noise_level=0.01).fit(X, y).alpha_ == 0


def test_cross_validation_is_a_grid_search_over_the_group_lasso():
    model = JointScreeningLassoCV(groups=LABELS, l1_ratio=0, alphas=6, cv=3, tol=1e-10).fit(X, y)
    grid = {"alpha": model.alphas_}
    search = GridSearchCV(
        GroupLasso(LABELS, tol=1e-10), grid, cv=3, scoring="neg_mean_squared_error"
    )
    search.fit(X, y)
    assert_allclose(model.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], 1e-4)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-4)
    assert not GroupLasso(LABELS, model.alphas_[0] * 1.001).fit(X, y).coef_.any()


@pytest.mark.parametrize(
    "model", [JointScreeningLassoCV(groups=4), JointScreeningCoder(X.T, groups=4)]
)
def test_groups_that_l1_ratio_would_leave_out_are_refused(model):
    with pytest.raises(ValueError, match="Use l1_ratio=0 for groups alone"):
        model.fit(*((X, y) if hasattr(model, "cv") else ()))


def test_a_coder_reads_groups_by_label_and_keeps_them():
    names = [f"atom {j}" for j in range(24)]
    groups = pd.Series(LABELS, names).sample(frac=1, random_state=0)
    coder = JointScreeningCoder(pd.DataFrame(X.T, names), groups=groups, l1_ratio=0, n_jobs=2)
    codes = coder.set_params(transform_alpha=8).fit().transform(Y.T)
    assert_allclose(codes, GroupLasso(4, 0.2, fit_intercept=False).fit(X, Y).coef_, atol=1e-3)
    stored = pickle.loads(pickle.dumps(coder))
    assert stored._is_current() and stored.route_.last_solver.part == "newton_on_scales"
    assert_array_equal(stored.transform(Y.T), codes)
    assert not coder.set_params(group_weights={1: np.inf}).transform(Y.T)[:, 4:8].any()
