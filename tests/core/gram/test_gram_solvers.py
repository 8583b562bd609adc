"""The solvers on a Gram matrix: that they run, and are right."""

import tracemalloc

import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls

import sklearn_jointscreen as ours
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import forcing


@pytest.fixture
def no_loop():
    with parts_used() as used:
        yield
    assert used
    assert used <= {"GramSolver", "GramDescent", "Pivoting", "BlockStart"}


def mixtures(seed, n, p, count=23):
    rng = np.random.default_rng(seed)
    X = rng.random((n, p)) + 2 * np.eye(n, p)
    return X, rng.normal(0.3, 0.5, (count, p)) @ X.T + 0.1 * rng.standard_normal((count, n))


KINDS = {
    "nnls": {},
    "net": {"l1": 0.3, "l2": 0.2},
    "simplex": {"total": (1, 1)},
    "capped": {"total": (0.3, 0.3), "lower": -0.1, "upper": 0.4},
    "box": {"l1": 0.1, "lower": 0.05, "upper": 0.6},
    "negative": {"l1": 0.1, "lower": -np.inf, "upper": 0},
    "signed": {"l1": 0.5, "lower": -np.inf},
    "budget": {"l1": 0.1, "total": (0.5, 1)},
}


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 6, 7, 13, 34])
@pytest.mark.parametrize("kind", KINDS)
def test_a_small_batch_is_certified_without_the_loop(kind, p, no_loop):
    X, signals = mixtures(p, p + 6, p)
    signals[1] = 0
    problem = qp.Problem(X, signals[0], **KINDS[kind])
    coder = JointScreeningCoder(X.T, transform_alpha=problem.l1 + problem.l2, **problem.options())
    model = JointScreeningLasso(coder.transform_alpha / len(X), fit_intercept=False)
    model.set_params(**problem.options()).fit(X, signals.T)
    result = coder.encode(signals)
    assert_allclose(coder.transform(signals), result.code, atol=1e-12)
    assert_allclose(model.coef_, result.code, atol=1e-10)
    assert_array_equal(model.screening_history_["n_screened"], result.n_screened)
    zeros = (np.delete(result.code, 1, 0) == 0).sum() * (kind != "capped")  # there, by chance
    assert result.n_screened.sum() >= 0.8 * zeros
    for k in (0, 1, 22):
        problem._replace(y=signals[k]).check(result.code[k], result.dual_gap[k], model.screened_[k])


@pytest.mark.parametrize("kind", list(KINDS)[:6])
@pytest.mark.parametrize("p", [3, 9])
def test_pivoting_agrees_with_adding_atoms_one_by_one(kind, p):
    X, signals = mixtures(0, 30, p)
    problem = qp.Problem(X, signals[0], **KINDS[kind])
    coder = JointScreeningCoder(X.T, transform_alpha=problem.l1 + problem.l2, **problem.options())
    with parts_used() as first:
        pivoted = coder.transform(signals)
    with forcing(pivoting="none"), parts_used() as second:
        one_by_one = coder.transform(signals)
    assert_allclose(pivoted, one_by_one, atol=1e-11)
    assert "Pivoting" in first and "GramSolver" in second and "Pivoting" not in second


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "layout",
    [
        np.asarray,
        np.asfortranarray,
        lambda a: np.repeat(a, 2, 1)[::-1, ::2][::-1],
        sparse.csr_array,
    ],
)
def test_signals_of_any_layout_are_read_and_checked(layout, dtype, no_loop):
    X, signals = mixtures(0, 11, 4, 150)
    signals = signals.astype(dtype)
    coder = JointScreeningCoder(X.T, transform_alpha=0, n_jobs=2)
    expected = [nnls(X, y)[0] for y in signals]
    assert_allclose(coder.transform(layout(signals)), expected, atol=64 * np.finfo(dtype).eps)
    for bad, name in ((np.nan, "NaN"), (-np.inf, "infinity")):
        signals[141, 9] = bad
        with pytest.raises(ValueError, match=f"row 141, contains {name}"):
            coder.fit_transform(layout(signals))
        assert not hasattr(coder, "n_components_")
        with pytest.raises(ValueError, match=f"y contains {name}"):
            JointScreeningLasso(fit_intercept=False).fit(X.astype(dtype), signals.T)


def test_what_a_gram_matrix_cannot_certify_goes_to_the_loop():
    t = np.linspace(0, 1, 40)
    X = np.vander(t, 11) * np.resize([1, -1], 11)
    signals = np.array([-X[:, -1], X.sum(axis=1), np.sin(9 * t), 0 * t, 1e-200 * t, np.cos(t)] * 3)
    result = JointScreeningCoder(X.T, transform_alpha=0).fit().encode(signals)
    assert_allclose(JointScreeningCoder(X.T, transform_alpha=0).fit_transform(signals), result.code)
    for y, norm, code in zip(signals, result.residual_norm, result.code, strict=True):
        unit = np.abs(y).max() or 1
        best = nnls(X, y / unit, maxiter=999)[1]
        assert np.linalg.norm((y - X @ code) / unit) <= best * 1.0001 + 1e-12
        assert norm / unit == pytest.approx(best, rel=1e-4, abs=1e-12)


def test_the_extra_memory_of_a_batch_does_not_grow_with_it():
    X, signals = mixtures(0, 3, 3, 400_000)
    coder, extra = JointScreeningCoder(X.T, transform_alpha=0).fit(), []
    for count in (100_000, 400_000):
        tracemalloc.start()
        extra.append(-coder.transform(signals[:count]).nbytes + tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert extra[1] < 1.2 * extra[0]


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("kind", ["net", "box", "negative", "signed"])
def test_many_targets_on_sparse_atoms_share_a_gram_matrix(kind, intercept, no_loop):
    rng = np.random.default_rng(0)
    X = sparse.random(200, 40, 0.1, "csc", random_state=0) * 3
    X = sparse.hstack([X, sparse.csc_matrix((200, 1))], "csc")
    Y = X @ rng.normal(0.3, 0.5, (41, 12)) + rng.standard_normal((200, 12)) + 1
    problem = qp.Problem(X, Y, **KINDS[kind])
    model = JointScreeningLasso((problem.l1 + problem.l2) / 200, fit_intercept=intercept, tol=1e-8)
    assert model.set_params(**problem.options()).fit(X, Y).solver_ == "coordinate_descent"
    for k in (0, 11):
        dense, y = oracle.reduced(X, Y[:, k], intercept)
        own = problem._replace(X=dense, y=y)
        own.check(model.coef_[k], 200 * model.dual_gap_[k], model.screened_[k])


def test_the_history_has_rows_for_every_target_whichever_solver_took_it():
    X, signals = mixtures(0, 12, 3, 9)
    signals[[2, 6]] *= 1e-120  # out of range for the Gram matrix
    model = JointScreeningLasso(0, fit_intercept=False).fit(X, signals.T)
    history = model.screening_history_
    assert_array_equal(np.bincount(history["target"]) > 1, np.isin(range(9), [2, 6]))
    last = np.flatnonzero(np.diff(history["target"], append=9))
    assert_array_equal(history["target"][last], range(9))
    assert_array_equal(history["dual_gap"][last], model.dual_gap_)
    assert_array_equal(history["n_nonzero"][last], (model.coef_ > 0).sum(axis=1))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("p", [1, 2, 5, 12, 13])
@pytest.mark.parametrize(("n", "noise"), [(31, 0.1), (43, 0.1), (64, 1e-9)])
def test_products_and_residual_norms_of_few_atoms(order, p, n, noise):
    """The sizes leave a rest in every loop, and a Gram matrix cannot measure the least noise."""
    rng = np.random.default_rng(p)
    X = rng.random((n, p))
    Y = X @ rng.random((p, 135)) + noise * rng.standard_normal((n, 135))
    x, norms = ours.nnls(X, np.asarray(Y, order=order))
    expected = [nnls(X, y) for y in Y.T]
    assert_allclose(x.T, [w for w, _ in expected], atol=1e-10)
    assert_allclose(norms, [norm for _, norm in expected], rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("by", ["gaps", "weights", "the same gaps"])
def test_masks_that_differ_share_a_gram_matrix_of_over_a_thousand_atoms(by):
    rng = np.random.default_rng(0)
    X = rng.random((12, 1100))
    signals = rng.random((90, 3)) @ X[:, :3].T + 0.05 * rng.standard_normal((90, 12))
    kept = rng.random((1 if by == "the same gaps" else 90, 12)) > np.full((90, 1), 0.2)
    coder = JointScreeningCoder(X.T, transform_alpha=0.05, nan_policy="omit")
    if by == "weights":
        found = coder.encode(signals, sample_weight=kept)
    else:
        found = coder.encode(np.where(kept, signals, np.nan))
    assert (found.route.signals.part == "gram_active_set") == (by != "the same gaps")
    for y, rows, code in zip(signals, kept, found.code, strict=True):
        assert oracle.gap(X[rows], y[rows], code, 0.05 / rows.sum()) <= 1e-8 * np.mean(y**2)


def test_descent_on_sparse_atoms_certifies_those_with_no_penalty(no_loop):
    rng = np.random.default_rng(0)
    X = sparse.random(300, 40, 0.05, "csc", random_state=0)
    Y = X @ rng.random((40, 12)) + 0.1 * rng.standard_normal((300, 12))
    weights = np.append([0, 0], rng.uniform(0.5, 2, 38))
    model = JointScreeningLasso(1e-3, penalty_weights=weights, fit_intercept=False, tol=1e-8)
    assert model.fit(X, Y).route_.signals.part == "gram_descent"
    for y, w, gap in zip(Y.T, model.coef_, model.dual_gap_, strict=True):
        qp.Problem(X.toarray(), y, 0.3, weights=weights).check(w, 300 * gap)
