"""With a negligible penalty or none, answers are as exact as SciPy's, or come with a warning."""

import warnings

import ill_posed
import numpy as np
import oracle
import pytest
from ill_posed import loss
from numpy.random import default_rng
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import nnls
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen.safe_regions import GapSphere

x = np.linspace(0, 1, 100)


def noise(seed, n=100):
    return default_rng(seed).normal(size=n)


def lasso(alpha=0, **options):
    return JointScreeningLasso(alpha, fit_intercept=False, **options)


def caught(call):
    """Return a call's result, and the text of its convergence warnings."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", ConvergenceWarning)
        result = call()
    return result, " ".join(str(warning.message) for warning in seen)


def coder(X, y, alpha, **options):
    return JointScreeningCoder(X.T, transform_alpha=alpha * len(y), **options)


def cross_validated(X, y, alpha):
    rows = np.arange(len(y))
    model = JointScreeningLassoCV(alphas=[alpha], cv=[(rows, rows)], fit_intercept=False)
    return model.fit(X, y).coef_


ENTRY_POINTS = {
    "estimator": lambda X, y, alpha: lasso(alpha).fit(X, y).coef_,
    "gram": lambda X, y, alpha: lasso(alpha, precompute=True).fit(X, y).coef_,
    "index": lambda X, y, alpha: lasso(alpha, screening="subspace").fit(X, y).coef_,
    "targets": lambda X, y, alpha: lasso(alpha).fit(X, np.tile(y[:, None], 9)).coef_[-1],
    "cv": cross_validated,
    "path": lambda X, y, alpha: joint_lasso_path(X, y, alphas=[1e-3, 1e-9, alpha])[1][:, -1],
    "coder": lambda X, y, alpha: coder(X, y, alpha).transform(y[None])[0],
    "fitted coder": lambda X, y, alpha: coder(X, y, alpha).fit().transform(y[None])[0],
    "batch": lambda X, y, alpha: coder(X, y, alpha).encode(np.tile(y, (30, 1))).code[-1],
}


@pytest.fixture(params=ENTRY_POINTS)
def entry(request):
    return ENTRY_POINTS[request.param]


@pytest.fixture(params=[np.ascontiguousarray, np.asfortranarray, sparse.csc_array])
def solve(request, entry):
    return lambda X, y, alpha=0: entry(request.param(X), y, alpha)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", ill_posed.KINDS)
def test_as_exact_as_scipy_or_warned(kind, seed):
    rng = default_rng(seed)
    X, y = kind(rng)
    theirs = ill_posed.scipy_losses(X, y, rng)
    reproduced = theirs.max() <= 1.001 * theirs.min()
    # Where y is fitted exactly, a loss is only the rounding of the coefficients.
    rounding = 0 if reproduced else 1e-13 * y @ y
    least = y @ y
    for ratio in (1e-8, 1e-10, 1e-12, 1e-14, 0):
        alpha = ratio * max(0, oracle.alpha_max(X, y))
        model, warning = caught(lambda alpha=alpha: lasso(alpha).fit(X, y))
        assert np.isfinite(model.coef_).all()
        assert not (warning and reproduced)
        ours = loss(X, y, model.coef_)
        assert ours <= (1 + 1e-4) * least + rounding
        least = min(least, ours)
    assert ours <= 1.001 * theirs[0] + rounding or warning
    assert ours - theirs.min() <= 2 * len(y) * model.dual_gap_ + 1e-3 * ours + rounding


@pytest.mark.parametrize("kind", ill_posed.KINDS)
def test_every_entry_point_is_as_exact(kind, solve):
    rng = default_rng(101)
    X, y = kind(rng)
    theirs = ill_posed.scipy_losses(X, y, rng)
    w, warning = caught(lambda: solve(X, y))
    # The wide problem's coefficients cancel in 11 digits, so a warning is down to the compiler.
    at_the_limit = kind is ill_posed.wide
    assert not warning or (at_the_limit and "numerically dependent" in warning)
    assert loss(X, y, w) <= 1.001 * theirs[0] + at_the_limit * 1e-13 * y @ y


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ill_posed.KINDS)
def test_float32_is_only_storage(kind, seed):
    X, y = (part.astype(np.float32) for part in kind(default_rng(seed)))
    A, b = oracle.reduced(X, y)
    model, warning = caught(lambda: lasso().fit(X, y))
    best = caught(lambda: lasso().fit(A, b))[0].coef_
    ours = loss(A, b, model.coef_)
    assert ours <= b @ b
    assert ours <= 1.001 * loss(A, b, best) + 3e-13 * b @ b or "float32" in warning
    assert ours - loss(A, b, best) <= 2 * len(b) * model.dual_gap_ * 1.001 + 4e-15 * b @ b


def test_nearly_opposite_atoms(solve):
    X = np.array([[1, -1], [0, 1e-8], [0, 0], [0, 0]])
    assert_allclose(solve(X, np.array([1.0, 1, 0, 0])), [1e8 + 1, 1e8], rtol=1e-14)


def test_polynomials_with_a_negligible_penalty():
    X, y = np.vander(x, 16, increasing=True)[:, 1:], x + 0.05 * noise(11)
    assert JointScreeningLasso(1e-15, positive=False).fit(X, y).score(X, y) >= 0.97
    V, y = np.vander(x, 14, increasing=True), x + 0.05 * noise(3)
    for layout in (np.asarray, sparse.csc_array):
        X = layout(np.c_[V, -V])
        model = JointScreeningLasso(1e-12).fit(X, y)
        assert model.score(X, y) >= 0.96
        assert model.dual_gap_ < 1e-4 * y.var()


def both_signs():
    t = np.linspace(0, 1, 30)
    V = np.vander(t, 13, increasing=True)
    return np.c_[V, -V], abs(t - 0.5)


def relaxation():
    A = np.exp(-10 * np.arange(1, 33)[:, None] / np.geomspace(10, 2000, 200))
    return A, 0.2 * A[:, 30] + 0.8 * A[:, 80] + 1e-4 * noise(0, 32)


def heavy_row():
    t = np.linspace(0, 1, 150)[:, None]
    A = 0.3 + 0.2 * np.exp(-(((t - x) / 0.15) ** 2))
    y = A[:, [10, 45, 70]].mean(axis=1) + 0.002 * noise(0, 150)
    return np.vstack([A, np.full(100, 1e5)]), np.append(y, 1e5)


def peaks_outside():
    X = np.exp(-((x[:, None] - np.linspace(-0.2, 1.2, 200)) ** 2) / 0.0128)
    return X, np.exp(-((x - 0.4) ** 2) / 0.0128) + 0.05 * noise(20)


@pytest.mark.parametrize("problem", [both_signs, relaxation, heavy_row, peaks_outside])
def test_known_hard_problems(problem, solve):
    X, y = problem()
    assert loss(X, y, solve(X, y)) <= 1.0001 * loss(X, y, nnls(X, y, maxiter=10**5)[0])


@pytest.mark.parametrize("tol", [0, 1e-10, 0.5])
@pytest.mark.parametrize("problem", [both_signs, relaxation, heavy_row])
def test_the_finish_is_exact_whatever_tol_is(problem, tol):
    X, y = problem()
    ours = loss(X, y, lasso(tol=tol).fit(X, y).coef_)
    assert ours <= 1.0001 * loss(X, y, nnls(X, y, maxiter=10**5)[0])


def test_more_rounds_never_give_a_worse_point():
    X, y = peaks_outside()
    scores = [
        caught(lambda rounds=rounds: JointScreeningLasso(0, max_iter=rounds).fit(X, y))[0].score(
            X, y
        )
        for rounds in (1, 2, 5, 20, 1000)
    ]
    assert scores[0] > 0
    assert np.diff(scores).min() > -1e-9
    assert scores[-1] > 0.975


def test_a_start_that_is_worse_than_zero_is_not_returned():
    X, y = oracle.coherent(0)
    for size in (1e3, 1e200):
        model = lasso(0.1, solver="fista", max_iter=1, warm_start=True)
        model.coef_ = np.full(90, size)
        assert "rounds ran out" in caught(lambda model=model: model.fit(X, y))[1]
        assert oracle.objective(X, y, model.coef_, 0.1) <= y @ y / 48
        assert model.dual_gap_ >= oracle.objective(X, y, model.coef_, 0.1) - oracle.objective(
            X, y, oracle.exact(X, y, 0.1), 0.1
        )


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("alpha", [1e-18, 1e-12])
@pytest.mark.parametrize("problem", [both_signs, relaxation])
def test_a_faint_ridge(problem, alpha, l1_ratio):
    X, y = problem()
    w = lasso(alpha, l1_ratio=l1_ratio).fit(X, y).coef_
    stacked = np.vstack([X, np.sqrt(len(y) * alpha * (1 - l1_ratio)) * np.eye(X.shape[1])])
    ridge_only = nnls(stacked, np.append(y, np.zeros(X.shape[1])), maxiter=10**5)[0]
    ours, theirs = (oracle.objective(X, y, v, alpha, l1_ratio) for v in (w, ridge_only))
    assert ours <= theirs * (1 + 1e-6)


def test_unpenalised_atoms_that_are_nearly_dependent():
    V, y = np.vander(x, 14, increasing=True), np.abs(x - 0.3)
    X = np.c_[V, noise(0)]
    model = lasso(10, positive=False, penalty_weights=np.r_[np.zeros(14), 1]).fit(X, y)
    assert loss(X, y, model.coef_) <= 1.0001 * loss(V, y, np.linalg.lstsq(V, y, rcond=1e-15)[0])


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("level", [0, 1e-6, 1])
def test_a_large_support_of_well_conditioned_atoms_needs_no_factor(layout, level):
    rng = default_rng(0)
    X = rng.standard_normal((1500, 400)) * (rng.random((1500, 400)) < 0.1)
    y = X @ np.maximum(rng.standard_normal(400) + 1, 0) + level * rng.standard_normal(1500)
    model = lasso().fit(layout(X), y)
    assert model.solver_ == "coordinate_descent"
    assert_allclose(model.coef_, nnls(X, y)[0], atol=1e-11)


def test_a_tall_batch_of_dependent_atoms_is_exact():
    X = np.exp(-np.linspace(0.01, 2, 300)[:, None] / np.geomspace(0.01, 10, 40))
    signals = default_rng(0).random((12, 40)) ** 9 @ X.T + 1e-4 * default_rng(1).normal(
        size=(12, 300)
    )
    codes = JointScreeningCoder(X.T, transform_alpha=0).transform(signals)
    for y, code in zip(signals, codes, strict=True):
        best = loss(X, y, nnls(X, y, maxiter=10**5)[0])
        assert loss(X, y, code) <= (1 + 1e-8) * best


def test_a_nonnegative_kernel_has_a_true_gap_and_screens_before_it_converges():
    X = default_rng(0).random((20, 60))
    y, states = np.linspace(0, 1, 20) ** 4, []

    class Watching(GapSphere):
        def ball(self, state):
            states.append((X.T @ state.dual_point).max())
            return super().ball(state)

    options = {"solver": "fista", "working_set": False, "safe_region": Watching()}
    model, warning = caught(lambda: lasso(max_iter=150, tol=0, **options).fit(X, y))
    ours, best = (oracle.objective(X, y, w, 0) for w in (model.coef_, nnls(X, y)[0]))
    assert "rounds ran out" in warning
    assert ours - best <= model.dual_gap_ < ours / 20
    assert model.n_screened_ > 10
    assert max(states) <= 0  # every dual point was feasible
    oracle.assert_safe(model.screened_, X, y, 0)


def test_dependent_atoms_are_named():
    X, y = ill_posed.conditioned(default_rng(0), 10, 10)[0], noise(0, 10)
    left, _, right = np.linalg.svd(X)
    X = left * np.geomspace(1, 1e-13, 10) @ right
    model, warning = caught(lambda: lasso(positive=False).fit(X, y))
    assert "numerically dependent" in warning
    assert "larger alpha" in warning
    assert loss(X, y, model.coef_) < 1e-4 * y @ y


def test_float32_coefficients_that_would_overflow(entry):
    t = np.linspace(0.1, 2, 50)
    A, y = (
        np.exp(-t[:, None] / np.geomspace(1e-3, 10, 100)),
        np.exp(-t / 0.3) + 0.01 * noise(13, 50),
    )
    w = entry(A.astype(np.float32), y.astype(np.float32), 0)
    assert w.dtype == np.float32
    assert loss(A.astype(np.float32), y, w) <= 1.01 * loss(A, y, nnls(A, y, maxiter=10**5)[0])


def test_float32_gives_the_rounded_float64_answer():
    X = np.exp(-((x[:, None] - np.linspace(0, 1, 2000)) ** 2) / 0.005).astype(np.float32)
    y = noise(0).astype(np.float32)
    model = JointScreeningLasso(1e-7, positive=False)
    ours = caught(lambda: model.fit(X, y))[0].coef_
    rounded = model.fit(X.astype(float), y).coef_.astype(np.float32)
    A, b = oracle.reduced(X, y, True)
    assert oracle.objective(A, b, ours, 1e-7) <= 1.0001 * oracle.objective(A, b, rounded, 1e-7)


@pytest.mark.parametrize(
    ("load", "alpha", "positive"), [(load_diabetes, 1e-10, True), (load_breast_cancer, 1e-4, False)]
)
def test_float32_data_sets_converge(load, alpha, positive):
    X, y = load(return_X_y=True)
    X = X.astype(np.float32)
    model = JointScreeningLasso(alpha, positive=positive).fit(X, y)
    assert model.dual_gap_ <= 1e-4 * y.var()
    best = JointScreeningLasso(alpha, positive=positive).fit(X.astype(float), y)
    assert r2_score(best.predict(X), model.predict(X)) > 1 - 1e-8


def test_float32_that_ruins_cancelling_coefficients_is_named(entry):
    V = np.vander(x, 20, increasing=True).astype(np.float32)
    X, y = np.c_[V, -V], (x + 0.05 * noise(3)).astype(np.float32)
    w, warning = caught(lambda: entry(X, y, 0))
    assert "float32 cannot hold" in warning
    assert "max_iter" not in warning
    assert r2_score(y, X.astype(float) @ w) > 0.96


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 2, 700)])
def test_a_sparse_column_with_a_large_mean(weights):
    X = default_rng(0).normal(size=(700, 5))
    y = X @ [1, 2, 0, -1, 3] + noise(1, 700)
    X[:, 0] += 1e6
    model = JointScreeningLasso(0.1, penalty_weights=[0, 1, 1, 1, 1])
    dense = model.fit(X, y, weights).coef_, model.intercept_, model.n_screened_
    model.fit(sparse.csc_array(X), y, weights)
    assert_allclose(model.coef_, dense[0], atol=1e-8)
    assert_allclose(model.intercept_, dense[1], rtol=1e-8)
    assert model.n_screened_ == dense[2] > 0
