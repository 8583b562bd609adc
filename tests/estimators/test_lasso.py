"""JointScreeningLasso and the path function: solvers, statistics, paths and options."""

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.linear_model import lasso_path

from sklearn_jointscreen import JointScreeningLasso, joint_lasso_path
from sklearn_jointscreen.datasets import make_clustered_dictionary, make_peaks_dictionary


def lasso(alpha, **options):
    return JointScreeningLasso(alpha, **{"fit_intercept": False, "tol": 1e-10} | options)


def gaussian(n, p, nonzero, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((p, n)).T
    return X, X[:, :nonzero] @ rng.uniform(0.5, 1.5, nonzero) + 0.1 * rng.standard_normal(n)


def peaks(noise=0.01):
    data = make_peaks_dictionary(96, 400, 8, width_range=(0.02, 0.06), noise=noise, random_state=0)
    return data.X, data.y


@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize(
    ("problem", "l1_ratio", "solver"),
    [
        (peaks, 1, "active_set"),
        (peaks, 0.5, None),  # a large and coherent support
        (lambda: gaussian(500, 900, 170), 1, "coordinate_descent"),
        (lambda: gaussian(3000, 400, 30), 1, "active_set"),
        (lambda: gaussian(60, 3000, 25), 1, "active_set"),  # the support fills the rows
    ],
)
def test_auto_solves_each_kind_of_problem(problem, l1_ratio, solver, order):
    X, y = problem()
    alpha = 0.005 * oracle.alpha_max(X, y)
    model = lasso(alpha, l1_ratio=l1_ratio).fit(np.asarray(X, order=order), y)
    assert oracle.gap(X, y, model.coef_, alpha, l1_ratio) <= 1e-10 * (y**2).mean()
    assert solver in (None, model.solver_)


@pytest.mark.parametrize("solver", ["active_set", "fista", "coordinate_descent"])
@pytest.mark.parametrize("screening", ["dome", "sphere", "subspace", "standard", "none"])
def test_explicit_choices_run_and_repeat(solver, screening):
    X, y = oracle.coherent(0)
    first, second = (lasso(0.2, solver=solver, screening=screening).fit(X, y) for _ in range(2))
    assert (first.solver_, first.screening_) == (solver, screening)
    assert (first.labels_ is None) == (screening in ("standard", "none"))
    assert_allclose(first.coef_, oracle.exact(X, y, 0.2), atol=1e-6)
    assert_array_equal(first.coef_, second.coef_)
    assert first.n_passes_ == second.n_passes_


def test_default_tolerance_gives_accurate_coefficients():
    for seed in range(10):
        X, y = oracle.coherent(seed, 50, 600)
        model = JointScreeningLasso(0.05, fit_intercept=False).fit(X, y)
        assert_allclose(model.coef_, oracle.exact(X, y, 0.05), atol=1e-4)


def test_statistics_count_the_work():
    data = make_clustered_dictionary(random_state=0)
    X, y = data.X, data.y
    alpha = 0.7 * oracle.alpha_max(X, y)
    plain = lasso(alpha, screening="none").fit(X, y)
    joint = lasso(alpha, test_vectors=data.seeds).fit(X, y)
    assert plain.n_screened_ == 0
    assert plain.n_iter_ + 1 <= plain.n_passes_ < 1.1 * (plain.n_iter_ + 1)
    assert joint.screening_ == "dome"
    assert_array_equal(joint.labels_, data.labels)
    assert_allclose(joint.test_vectors_, data.seeds)
    history = pd.DataFrame(joint.screening_history_)
    assert history.n_screened.is_monotonic_increasing
    assert (history.n_screened_joint <= history.n_screened).all()
    assert history.n_inner_products.sum() / 2000 == pytest.approx(joint.n_passes_, abs=0.01)
    last = history.iloc[-1]
    assert (last.alpha, last.dual_gap, last.iteration) == (alpha, joint.dual_gap_, joint.n_iter_)
    assert (last.n_screened, last.n_nonzero) == (joint.n_screened_, np.count_nonzero(joint.coef_))
    assert last.n_screened_joint > 1000
    assert 100 < last.n_inner_products < 1000


def test_a_path_reuses_its_passes():
    X, y = peaks()
    alpha = 0.03 * oracle.alpha_max(X, y)
    auto, plain = (lasso(alpha, alphas=50, screening=s).fit(X, y) for s in ("auto", "none"))
    assert auto.labels_ is None
    assert auto.n_passes_ < 0.7 * plain.n_passes_


@pytest.mark.parametrize(
    ("alphas", "expected"), [(None, [0.1]), (1, [0.1]), ([0.5, 0.01, 0.1, 1], [1, 0.5, 0.1])]
)
def test_the_path_ends_at_alpha(alphas, expected):
    X, y = oracle.coherent(1)
    model = lasso(0.1, alphas=alphas).fit(X, y)
    assert_array_equal(model.alphas_, expected)
    assert_allclose(
        model.coef_path_.toarray().T, [oracle.exact(X, y, a) for a in expected], atol=1e-8
    )
    assert_array_equal(model.coef_path_.toarray()[:, -1], model.coef_)


@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize("shape", [(30, 40), (600, 20)])
def test_the_papers_loop_takes_up_screened_atoms_again_at_the_next_alpha(shape, order):
    X, y = oracle.coherent(1, *shape, spread=1)
    alphas = oracle.alpha_max(X, y) * np.array([0.9, 0.3, 0.01])
    options = {"alphas": alphas, "working_set": False, "solver": "active_set"}
    model = lasso(alphas[-1], **options).fit(np.asarray(X, order=order), y)
    assert model.screening_history_["iteration"].max() == 1
    expected = [oracle.exact(X, y, alpha) for alpha in alphas]
    assert_allclose(model.coef_path_.toarray().T, expected, atol=1e-8)


def test_a_counted_path_starts_where_all_is_zero():
    X, y = oracle.coherent(1)
    model = lasso(0.1, alphas=7).fit(X, y)
    assert_allclose(model.alphas_, np.geomspace(oracle.alpha_max(X, y), 0.1, 7))
    assert lasso(0, alphas=7).fit(X, y).alphas_[-1] == 0


def test_the_grid_allows_for_unpenalised_features():
    X, y = oracle.coherent(2)
    weights = np.r_[0, 0, np.inf, np.full(87, 2.0)]
    _, coefs, _ = joint_lasso_path(X, y, alphas=2, eps=0.99, penalty_weights=weights, tol=1e-12)
    assert np.abs(coefs[2:, 0]).max() < 1e-9 < coefs[2:, 1].max()


@pytest.mark.parametrize("positive", [True, False])
def test_path_function_matches_scikit_learn(positive):
    X, y = gaussian(40, 60, 5)
    options = {"alphas": 12, "eps": 0.01, "positive": positive, "tol": 1e-12, "max_iter": 10**5}
    ours = joint_lasso_path(X, y, return_n_iter=True, coef_init=np.ones(60), **options)
    count = {} if oracle.SKLEARN >= (1, 9) else {"alphas": None, "n_alphas": 12}
    theirs = lasso_path(X, y, return_n_iter=True, **options | count)
    assert [np.shape(part) for part in ours] == [np.shape(part) for part in theirs]
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-7)
    compact = JointScreeningLasso.path(X, y, sparse_output=True, **options)[1]
    assert sparse.issparse(compact)
    assert_allclose(compact.toarray(), ours[1], atol=1e-9)


def test_warm_start_saves_rounds():
    X, y = peaks()
    model = lasso(0.01 * oracle.alpha_max(X, y), warm_start=True).fit(X, y)
    cold = model.n_iter_
    assert model.fit(X, y).n_iter_ == 1 < cold


@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize("screening", ["auto", "subspace", "standard"])
def test_many_targets_equal_separate_fits(screening, order):
    X, _ = oracle.coherent(0, 30, 1100)
    X = np.asarray(X + 1, order=order)
    Y = X[:, :40] @ np.random.default_rng(0).random((40, 37)) ** 8
    options = {"screening": screening, "alphas": [0.3], "fit_intercept": True, "n_jobs": 2}
    model = lasso(0.1, warm_start=True, **options).fit(X, Y).fit(X, Y)
    history = pd.DataFrame(model.screening_history_)
    assert_array_equal(history.groupby("target").dual_gap.last(), model.dual_gap_)
    for k, y in enumerate(Y.T):
        A, b = oracle.reduced(X, y, True)
        assert_allclose(model.coef_[k], oracle.exact(A, b, 0.1), atol=1e-7)
        assert_allclose(model.coef_path_[k].toarray()[:, 0], oracle.exact(A, b, 0.3), atol=1e-7)
        oracle.assert_safe(model.screened_[k], A, b, 0.1)
    assert_allclose(model.predict(X).mean(axis=0), Y.mean(axis=0))
    assert model.n_screened_.min() > 1000


@pytest.mark.parametrize(
    "problem",
    [
        peaks,
        lambda: peaks(noise=0),
        lambda: gaussian(30, 200, 5),
        lambda: gaussian(2000, 300, 150),
        lambda: (np.vander(np.linspace(0, 1, 600), 25), np.exp(np.linspace(0, 2, 600) ** 2)),
        lambda: (
            np.exp(-np.outer(np.arange(64), np.geomspace(1e-3, 1, 200))),
            np.cos(np.arange(64) / 50),
        ),
    ],
)
@pytest.mark.parametrize("screening", ["auto", "subspace"])
def test_no_penalty_is_nonnegative_least_squares(problem, screening):
    X, y = problem()
    model = lasso(0, screening=screening).fit(X, y)
    best = nnls(X, y, maxiter=10**5)[0]
    excess = oracle.objective(X, y, model.coef_, 0) - oracle.objective(X, y, best, 0)
    assert excess <= model.dual_gap_ + 1e-12 * (y**2).mean()
    assert model.dual_gap_ <= 1e-10 * (y**2).mean()
    assert not best[model.screened_].any()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_given_gram_matrix_cannot_spoil_the_certificate(dtype):
    X, y = gaussian(80, 12, 4)
    model = lasso(0.01, precompute=(X.T @ X).astype(dtype), tol=1e-12).fit(X, y)
    assert model.dual_gap_ == pytest.approx(oracle.gap(X, y, model.coef_, 0.01), abs=1e-14)
    assert_allclose(model.coef_, oracle.exact(X, y, 0.01), atol=1e-9)
    with pytest.raises(ValueError, match="precompute is not the Gram"):
        lasso(0.01, precompute=2 * X.T @ X).fit(X, y)
    with pytest.warns(UserWarning, match="recomputing"):
        centred = lasso(0.01, precompute=(X + 1).T @ (X + 1), fit_intercept=True).fit(X + 1, y)
    assert_allclose(centred.coef_, oracle.exact(*oracle.reduced(X, y, True), 0.01), atol=1e-9)


def test_large_means_do_not_cancel():
    X, y = gaussian(60, 100, 4)
    shifted = lasso(0.05, fit_intercept=True).fit(X + 1e8, y + 1e8)
    assert_allclose(shifted.coef_, lasso(0.05, fit_intercept=True).fit(X, y).coef_, atol=1e-6)
