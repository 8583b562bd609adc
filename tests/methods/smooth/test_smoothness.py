"""Smooth fits against stacked rows in SciPy, on matrices and on images."""

import pickle

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pylops
import pytest
from numpy.testing import assert_allclose
from qp import Problem
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks
from smoothing import ROUTES, blurred, decays, differences, stacked_nnls

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.operators import Convolution

X, Y, W = blurred(0)
each_route = pytest.mark.parametrize("route", ROUTES)


def smooth(alpha=0.01, **options):
    defaults = {"smoothness": 2, "l1_ratio": 0, "fit_intercept": False}
    is_chosen = "noise_level" in options or "criterion" in options
    return JointScreeningLasso(1 if is_chosen else alpha, **defaults | options)


def objective(X, y, L, alpha, w):
    return np.mean((y - X @ w) ** 2) / 2 + alpha * np.sum((L @ w) ** 2) / 2


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", [(150,), (14, 11), (5, 6, 7), (2, 40)])
@pytest.mark.parametrize("tol", [0.1, 1e-10])
def test_differences_run_along_each_axis_and_their_gap_is_true(order, shape, tol):
    rng, L = np.random.default_rng(order), differences(shape, order)
    blur = Convolution(rng.random([3] * len(shape)), shape, origin=1)
    A = blur @ np.eye(blur.shape[1])
    y = A @ np.maximum(rng.standard_normal(len(A)).cumsum(), 0) + rng.standard_normal(len(A))
    with forcing(smoothing="projected_newton"), parts_used() as used:
        model = smooth(0.05, smoothness=order, tol=tol).fit(blur, y)
    assert not used  # the layer has certified this without the core
    best = stacked_nnls(A, y, L, 0.05 * len(y))
    excess = objective(A, y, L, 0.05, model.coef_) - objective(A, y, L, 0.05, best)
    assert excess - 1e-13 * np.mean(y**2) <= model.dual_gap_ <= tol * np.mean(y**2)
    with parts_used() as used:
        assert_allclose(smooth(0.05, smoothness=order).fit(blur, y).coef_, best, atol=1e-5)
    assert used


@each_route
@pytest.mark.parametrize(("shape", "order"), [((14, 11), 2), ((5, 6, 5), 1), ((4, 40), 3)])
@pytest.mark.parametrize("change", ["none", "an entry", "a row less", "a free column"])
def test_only_exact_differences_of_a_grid_get_their_closed_forms(route, shape, order, change):
    rng, L = np.random.default_rng(order), differences(shape, order)
    L[-1, -1] *= 3 if change == "an entry" else 1
    L = L[:-1] if change == "a row less" else L
    L = np.pad(L, [(0, 0), (0, int(change == "a free column"))])
    A = rng.random((200, L.shape[1]))
    y = A @ rng.random(L.shape[1]) + rng.standard_normal(200)
    with forcing(smoothing=route), parts_used() as used:
        model = smooth(0.05, smoothness=L, tol=1e-10).fit(A, y)
    if route == "projected_newton":  # with a closed form, the gap needs no solver of the core
        assert (not used) == (change == "none")
    best = stacked_nnls(A, y, L, 0.05 * len(y))
    excess = objective(A, y, L, 0.05, model.coef_) - objective(A, y, L, 0.05, best)
    assert excess - 1e-13 * np.mean(y**2) <= model.dual_gap_ <= 1e-10 * np.mean(y**2)


@pytest.mark.parametrize("scene", [(9, 12), (12, 9), (108,)])
def test_the_differences_of_another_grid_than_that_of_the_image_are_kept(scene):
    rng, L = np.random.default_rng(0), differences((9, 12), 2)
    blur, y = Convolution(rng.random([3] * len(scene)), scene, origin=1), rng.random(108)
    with forcing(smoothing="projected_newton"):
        model = smooth(smoothness=L, tol=1e-10).fit(blur, y)
    assert_allclose(model.coef_, stacked_nnls(blur @ np.eye(108), y, L, 1.08), atol=1e-4)


def test_a_pylops_operator_gives_its_own_grid():
    blur = pylops.Smoothing2D((3, 3), (9, 12))
    y = np.random.default_rng(0).random(108)
    expected = stacked_nnls(blur.todense(), y, differences((9, 12), 1), 1.08)
    assert_allclose(smooth(smoothness=1).fit(blur, y).coef_, expected, atol=1e-6)


def test_thousands_of_decays_are_solved_from_products():
    A, y, _ = decays(0, 50, 1600)
    model = smooth(noise_level=0.012).fit(A, y)
    assert model.route_.smoothing.part == "projected_newton"
    assert np.sqrt(np.mean((y - A @ model.coef_) ** 2)) == pytest.approx(0.012, rel=1e-5)
    L = differences(1600, 2)
    rows = np.vstack([A, np.sqrt(50 * model.alpha_) * L])[:, model.coef_ > 0]
    best = np.zeros(1600)
    best[model.coef_ > 0] = np.linalg.lstsq(rows, np.append(y, 0 * L[:, 0]), rcond=None)[0]
    assert_allclose(model.coef_, best, atol=1e-5 * best.max())


@each_route
def test_every_step_of_a_path_is_optimal(route):
    alphas, L = [10, 0.1, 1e-3, 0], differences(40, 2)
    with forcing(smoothing=route):
        model = smooth(0, alphas=alphas).fit(X, np.column_stack([Y, Y[::-1]]))
    for path, y in zip(model.coef_path_, (Y, Y[::-1]), strict=True):
        for w, alpha in zip(path.toarray().T, alphas, strict=True):
            assert_allclose(X @ w, X @ stacked_nnls(X, y, L, 60 * alpha), atol=1e-3)
    assert set(model.screening_history_["alpha"]) == set(alphas)
    assert not joint_lasso_path(X, Y, smoothness=2, l1_ratio=0.5, alphas=3)[1][:, 0].any()


def test_cross_validation_agrees_with_a_grid_search():
    alphas, folds = [1, 0.1, 0.01, 1e-3, 1e-4], KFold(4, shuffle=True, random_state=0)
    model = JointScreeningLassoCV(smoothness=2, l1_ratio=0, alphas=alphas, cv=folds, n_jobs=2)
    search = GridSearchCV(
        smooth(fit_intercept=True), {"alpha": alphas}, cv=folds, scoring="neg_mean_squared_error"
    )
    errors = -search.fit(X, Y).cv_results_["mean_test_score"]
    assert_allclose(model.fit(X, Y).mse_path_.mean(axis=1), errors, rtol=1e-6)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-7)


@each_route
def test_a_noise_level_may_be_out_of_reach_or_never_reached(route):
    with forcing(smoothing=route):
        with pytest.warns(ConvergenceWarning, match="noise_level is out of reach"):
            assert smooth(noise_level=1e-3).fit(X, Y).alpha_ == 0
        line = smooth(noise_level=100).fit(X, Y).coef_
        assert np.abs(np.diff(line, 2)).max() < 1e-5 * line.max()
        assert not smooth(noise_level=100, l1_ratio=0.5).fit(X, Y).coef_.any()
        assert not smooth(noise_level=0.1).fit(X, 0 * Y).coef_.any()


def test_a_fit_that_runs_out_of_rounds_says_so():
    counts = np.random.default_rng(0).poisson(100 * X @ W)
    with pytest.warns(ConvergenceWarning, match="rounds ran out"):
        rough = smooth(1e-5, loss="poisson", max_iter=1, tol=1e-12).fit(X, counts)
    assert rough.dual_gap_ > 1e3 * smooth(1e-5, loss="poisson").fit(X, counts).dual_gap_


def test_an_alpha_that_would_drown_x_is_refused_and_one_just_under_that_is_right():
    with pytest.raises(ValueError, match="too large for smoothness"):
        smooth(1e30).fit(X, Y)
    line = np.column_stack([np.ones(40), np.arange(40)])
    expected = line @ np.linalg.lstsq(X @ line, Y, rcond=None)[0]
    assert_allclose(smooth(1e21, positive=False).fit(X, Y).coef_, expected, atol=1e-4)


def test_a_count_that_no_atom_reaches_is_refused():
    with pytest.raises(ValueError, match="Entry 0 has a count"):
        smooth(loss="poisson").fit(X * (np.arange(60) > 0)[:, None], np.ones(60))


@pytest.mark.parametrize("smoothness", [2, sparse.csr_array(differences(40, 2))])
def test_a_coder_keeps_its_smoothness_in_a_pickle_and_notices_a_new_one(smoothness):
    options = {"l1_ratio": 0, "upper_bounds": 1, "sum_to": 15}
    coder = JointScreeningCoder(X.T, smoothness=smoothness, **options).fit()
    stored = pickle.dumps(coder)
    assert b"_smooth." not in stored and pickle.loads(stored)._is_current()
    assert_allclose(pickle.loads(stored).transform([Y]), coder.transform([Y]))
    assert coder.route_.smoothing.part == "dense_hessian"
    expected = smooth(1 / 60, smoothness=1, **options).fit(X, Y).coef_
    assert_allclose(coder.set_params(smoothness=1).transform([Y])[0], expected, atol=1e-8)


def test_the_columns_of_a_labelled_matrix_are_matched_to_those_of_x():
    names = [f"atom {j}" for j in range(40)]
    L = pd.DataFrame(differences(40, 2), columns=names).sample(frac=1, axis=1, random_state=0)
    found = smooth(smoothness=L).fit(pd.DataFrame(X, columns=names), Y)
    assert_allclose(found.coef_, smooth().fit(X, Y).coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l1_ratio": 1}, "l1_ratio=1 leaves out"),
        ({"smoothness": np.eye(39)}, r"each of the 40 atoms.*\(39, 39\)"),
        ({"smoothness": sparse.eye(40, 41)}, "each of the 40 atoms"),
        ({"smoothness": np.ones(40)}, "must be a matrix"),
        ({"smoothness": np.full((2, 40), np.nan)}, "smoothness contains NaN"),
        ({"smoothness": np.zeros((2, 40))}, "penalises nothing"),
        ({"smoothness": -1}, "at least 0"),
        ({"smoothness": 9}, "at most 8"),
        ({"smoothness": True}, "must be an integer"),
        ({"smoothness": 0.5}, "integer order"),
        ({"solver": "fista"}, "solver does not work with smoothness"),
        ({"screening": "dome"}, "screening does not work with smoothness"),
    ],
)
def test_every_entry_point_names_what_is_wrong(options, message):
    options = {"smoothness": 2, "l1_ratio": 0.5} | options
    for call in (
        lambda: JointScreeningLasso(**options).fit(X, Y),
        lambda: JointScreeningLassoCV(**options).fit(X, Y),
        lambda: JointScreeningCoder(X.T, **options).transform([Y]),
        lambda: joint_lasso_path(X, Y, **options),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@parametrize_with_checks([smooth(smoothness=1, fit_intercept=True, tol=1e-10)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_other_processes_and_dask_arrays_give_the_same_answers():
    signals = np.array([Y, Y[::-1], 2 * Y])
    coder = JointScreeningCoder(X.T, smoothness=2, l1_ratio=0, n_jobs=2).fit()
    expected = coder.transform(signals)
    with joblib.parallel_config(backend="loky"):
        assert_allclose(coder.transform(signals), expected, atol=1e-9)
    assert_allclose(coder.transform(da.from_array(signals, (2, -1))).compute(), expected, atol=1e-9)
    assert_allclose(smooth(1 / 60).fit(da.from_array(X, (30, 20)), Y).coef_, expected[0], atol=1e-7)


@pytest.mark.parametrize("l1_ratio", [0, 0.01])
def test_an_intercept_that_hides_the_constant_needs_no_help_from_the_core(l1_ratio):
    rng, blur = np.random.default_rng(0), Convolution(np.ones((3, 3)) / 9, (12, 12))
    seen, A = np.pad(np.ones((10, 10)), 1).ravel(), blur @ np.eye(144)
    y = A @ rng.standard_normal(144)
    with forcing(smoothing="projected_newton"), parts_used() as used:
        model = smooth(1e-4, fit_intercept=True, l1_ratio=l1_ratio).fit(blur, y, seen)
    assert not used
    A, y = (v[seen > 0] - v[seen > 0].mean(axis=0) for v in (A, y))
    L = np.sqrt(0.01 * (1 - l1_ratio)) * differences((12, 12), 2)
    problem = Problem(np.vstack([A, L]), np.append(y, 0 * L[:, 0]), 0.01 * l1_ratio)
    problem.check(model.coef_, 100 * model.dual_gap_, tol=1e-7)
