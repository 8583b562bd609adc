"""Problems on which one method would crawl, and another must take over or keep going."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from qp import Problem
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.datasets import make_peaks_dictionary
from sklearn_jointscreen.operators import Convolution


@pytest.mark.parametrize(("l1_ratio", "share"), [(1, 1e-4), (0.5, 1e-4), (0, 3)])
def test_neighbourhoods_and_plain_steps_take_turns_to_the_optimum(l1_ratio, share):
    rng, line = np.random.default_rng(0), np.exp(-(np.arange(-5, 6) ** 2) / 4)
    X = Convolution(np.outer(line, line), (40, 40))
    M = X @ np.eye(1600)
    y = M @ (rng.random(1600) < 0.1) + 0.01 * rng.standard_normal(1600)
    model = JointScreeningLasso(share * oracle.alpha_max(M, y), l1_ratio=l1_ratio, tol=1e-9)
    with parts_used() as used:
        model.set_params(fit_intercept=False).fit(X, y)
    assert {"Race", "Neighbourhoods", "Fista"} <= used
    assert oracle.gap(M, y, model.coef_, model.alpha, l1_ratio) <= 1e-9 * np.mean(y**2)


@pytest.mark.parametrize("positive", [True, False])
def test_newtons_method_bears_atoms_with_no_penalty(positive):
    data = make_peaks_dictionary(24, 12, random_state=1)
    X, y, weights = data.X, data.y + 0.3, np.ones(data.X.shape[1])
    weights[[40, 200]] = 0
    model = JointScreeningLasso(0.01, l1_ratio=0.02, positive=positive, penalty_weights=weights)
    with forcing(iterative_solver="none"), parts_used() as used:
        model.set_params(fit_intercept=False, tol=1e-10).fit(X, y)
    assert "DualNewton" in used
    problem = Problem(X, y, 0.24 * 0.02, 0.24 * 0.98, 0 if positive else -np.inf, weights=weights)
    problem.check(model.coef_, 24 * model.dual_gap_, model.screened_)


@pytest.mark.parametrize("solver", ["auto", "fista", "coordinate_descent"])
@pytest.mark.parametrize("seed", range(6))
def test_a_loose_gap_with_unpenalised_atoms_is_a_true_bound(seed, solver):
    rng = np.random.default_rng(seed)
    X, y = oracle.coherent(seed, 30, 60, spread=0.5)
    weights, positive, l1_ratio = rng.uniform(0.5, 2, 60), seed % 2 == 0, [1, 1, 0.5][seed % 3]
    weights[rng.choice(60, 3, replace=False)] = 0
    alpha = 0.02 * oracle.alpha_max(X, y)
    model = JointScreeningLasso(alpha, l1_ratio=l1_ratio, positive=positive, solver=solver)
    model.set_params(penalty_weights=weights, fit_intercept=False, tol=1e-2).fit(X, y)
    l1, l2 = 30 * alpha * l1_ratio, 30 * alpha * (1 - l1_ratio)
    problem = Problem(X, y, l1, l2, 0 if positive else -np.inf, weights=weights)
    best = problem.solve()
    excess = problem.objective(model.coef_) - problem.objective(best)
    assert excess - 1e-11 * (y @ y) <= 30 * model.dual_gap_ <= 1e-2 * (y @ y)
    assert np.abs(best[model.screened_]).max(initial=0) < 1e-7


def test_a_noise_level_is_met_under_a_sum_and_a_weak_ridge():
    X = np.exp(-1 / np.logspace(-2, 0.5, 600))[None]
    model = JointScreeningLasso(noise_level=0.024, l1_ratio=0.99, sum_to=(1, np.inf))
    model.set_params(fit_intercept=False).fit(X, [0.2486])
    assert_allclose(abs(model.predict(X)[0] - 0.2486), 0.024, rtol=1e-5)
    strengths = model.alpha_ * 0.99, model.alpha_ * 0.01
    Problem(X, np.array([0.2486]), *strengths, total=(1, np.inf)).check(
        model.coef_, model.dual_gap_, tol=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"sum_to": 1.1}, {"alpha": 1e-3}])
def test_most_atoms_go_to_a_bound_of_a_tight_box(options):
    rng = np.random.default_rng(0)
    X = rng.random((20, 300))
    y = X @ rng.exponential(1 / 300, 300) + 0.05 * rng.standard_normal(20)
    model = JointScreeningLasso(**{"alpha": 0} | options, upper_bounds=2 / 300, fit_intercept=False)
    model.fit(X, y)
    assert np.count_nonzero(model.coef_ == 2 / 300) > 100
    total = (model.sum_to,) * 2 if model.sum_to else (-np.inf, np.inf)
    Problem(X, y, 20 * model.alpha, upper=2 / 300, total=total).check(
        model.coef_, 20 * model.dual_gap_
    )


def test_a_point_that_bears_float32_is_made_of_a_limited_number_of_atoms():
    X = np.exp(-np.linspace(0.01, 1, 33)[:, None] / np.geomspace(0.01, 3, 1025)).astype(np.float32)
    y = X[:, 300] + X[:, 700] + np.float32(0.01 * np.random.default_rng(0).standard_normal(33))
    with pytest.warns(ConvergenceWarning, match="float32"):
        w = JointScreeningLasso(0, positive=False, fit_intercept=False).fit(X, y).coef_
    assert np.count_nonzero(w) < 300
    M = X.astype(float)
    truncated = np.linalg.lstsq(M, y, rcond=1e-6)[0].astype(np.float32)
    assert np.linalg.norm(y - M @ w) <= np.linalg.norm(y - M @ truncated)
