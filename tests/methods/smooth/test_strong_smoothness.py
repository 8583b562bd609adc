"""Counts under a penalty so strong that only what L cannot see is left."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from poisson import Counts
from scipy.special import kl_div
from smoothing import ROUTES, blurred, decays, differences

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.plan.route import forcing

pytestmark = pytest.mark.filterwarnings("error")
each_route = pytest.mark.parametrize("route", ROUTES)


def fit(route, alpha, X, y, **options):
    defaults = {"loss": "poisson", "smoothness": 2, "l1_ratio": 0, "fit_intercept": False}
    with forcing(smoothing=route):
        return JointScreeningLasso(alpha, **defaults | options).fit(X, y)


@each_route
@pytest.mark.parametrize("alpha", [1e2, 1e6, 1e8])
def test_large_counts_on_a_line(route, alpha):
    line = 1e4 * (1 + np.linspace(0, 1, 60))
    y = np.random.default_rng(0).poisson(line)
    assert_allclose(fit(route, alpha, np.eye(60), y).coef_, line, rtol=0.01)


@each_route
@pytest.mark.parametrize("alpha", [1e-3, 1, 1e6])
@pytest.mark.parametrize("count", [1, 7, 1e4])
def test_constant_counts(route, alpha, count):
    model = fit(route, alpha, np.eye(60), np.full(60, count))
    assert_allclose(model.coef_, count, rtol=1e-6)
    assert 0 <= model.dual_gap_ < 1e-9 * count


def test_the_coder_gives_the_same_line():
    y = np.random.default_rng(0).poisson(1e4 * (1 + np.linspace(0, 1, 60)))
    coder = JointScreeningCoder(np.eye(60), loss="poisson", smoothness=2, l1_ratio=0)
    expected = fit("dense_hessian", 1e6, np.eye(60), y).coef_
    assert_allclose(coder.encode([y], alpha=6e7).code[0], expected, rtol=1e-4)


@each_route
@pytest.mark.parametrize("seed", range(40))
def test_the_gap_is_true_and_no_warning_is_given(route, seed):
    rng = np.random.default_rng(seed)
    X, _, w = (blurred, decays)[seed % 2](seed)
    (n, p), order, height = X.shape, rng.integers(1, 3), 10.0 ** rng.integers(1, 7)
    y = rng.poisson(height * X @ (w + 0.01 * (seed % 3))).astype(float)
    l2, has_intercept = 10.0 ** rng.integers(-2, 11) / height, seed % 4 == 0
    model = fit(route, l2 / n, X, y, smoothness=order, fit_intercept=has_intercept)
    L = np.sqrt(l2) * differences(p, order)
    gap, found = n * model.dual_gap_, model.coef_
    problem = Counts(X, y, rows=L)
    if has_intercept:
        problem = problem.with_intercept()._replace(rows=np.pad(L, [(0, 0), (0, 1)]))
        found = np.append(found, model.intercept_)
    assert 0 <= gap <= 1e-4 * kl_div(y, y.mean()).sum()
    # The referee works on counts of order one.
    best = height * problem._replace(y=y / height, rows=problem.rows * height**0.5).solve()
    assert problem.objective(found) - problem.objective(best) <= gap + 1e-12 * y.sum()


@each_route
@pytest.mark.parametrize("order", [1, 2])
def test_an_intercept_takes_the_constant_that_l1_would_pay_for(route, order):
    y = np.random.default_rng(0).poisson(1e5 * (1 + blurred(0)[2]))
    model = fit(route, 1e-5, np.eye(40), y, smoothness=order, l1_ratio=1e-3, fit_intercept=True)
    assert model.coef_.min() == 0 and model.intercept_ > 9e4
