"""Problems with nothing to fit, or in which one term is lost beside another."""

import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from outsiders import ShiftedSphere
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    _limits,
    joint_lasso_path,
    nnls,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("region", ["static", ShiftedSphere()])
@pytest.mark.parametrize("screening", ["auto", "standard"])
def test_signals_that_share_a_scan_take_a_centre_that_is_not_the_residual(region, screening):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((100, 2000)), rng.standard_normal((100, 9))
    alpha = 0.5 * (X.T @ Y).max() / 100
    expected = JointScreeningLasso(alpha, fit_intercept=False).fit(X, Y).coef_
    options = {"safe_region": region, "screening": screening}
    model = JointScreeningLasso(alpha, fit_intercept=False, **options).fit(X, Y)
    assert_allclose(model.coef_, expected, atol=1e-9)
    coder = JointScreeningCoder(X.T, transform_alpha=100 * alpha, **options)
    assert_allclose(coder.transform(Y.T), expected, atol=1e-9)
    assert_allclose(joint_lasso_path(X, Y, alphas=[alpha], **options)[1][..., 0], expected, 0, 1e-9)
    model.set_params(alpha=1.9 * alpha).fit(X, Y)  # where even the static region proves much
    assert model.n_screened_.min() > 1000
    for screened, y in zip(model.screened_, Y.T, strict=True):
        oracle.assert_safe(screened, X, y, model.alpha)


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (np.zeros((256, 2)), {}),
        (np.ones((300, 1)), {}),
        (np.random.default_rng(0).random((600, 3)), {"upper_bounds": 0}),
        (np.random.default_rng(0).random((600, 3)), {"penalty_weights": np.full(3, np.inf)}),
    ],
)
def test_with_no_usable_atom_the_mean_is_the_fit(X, options):
    y = np.arange(len(X), dtype=float)
    for model in (
        JointScreeningLasso(**options),
        JointScreeningLasso(0, **options),
        JointScreeningLassoCV(alphas=2, **options),
    ):
        assert not model.fit(X, y).coef_.any()
        assert (model.intercept_, model.dual_gap_) == pytest.approx((y.mean(), 0), abs=1e-9)


def test_nnls_on_zero_atoms():
    x, rnorm = nnls(np.zeros((3000, 20)), np.ones(3000))
    assert (x.any(), rnorm) == (False, pytest.approx(np.sqrt(3000)))


@pytest.mark.parametrize("X", [np.ones((1, 3)), np.zeros((5, 3))])
def test_many_targets_on_sparse_atoms_that_are_all_zero(X):
    model = JointScreeningLasso().fit(sparse.csc_array(X), np.ones((len(X), 9)))
    assert_array_equal(model.predict(X), 1)


@pytest.mark.parametrize("n_signals", [1, 9])
@pytest.mark.parametrize(
    ("weights", "norm", "alpha"), [([2, 1], 1e5, 2.5e9), ([1 + 1e-6, 1], 10, 2.25e7)]
)
def test_a_noise_level_under_a_sum_may_need_any_penalty(n_signals, weights, norm, alpha):
    """Moving t to the second atom leaves the residual t (norm - 1), and lowers the penalty."""
    X, level = np.array([[1, norm]]), 0.25 * (norm - 1) if norm > 10 else 2.5
    options = {"noise_level": level, "sum_to": 1, "penalty_weights": weights}
    expected = np.tile([1 - level / (norm - 1), level / (norm - 1)], (n_signals, 1))
    model = JointScreeningLasso(fit_intercept=False, **options).fit(X, np.ones((1, n_signals)))
    result = JointScreeningCoder(X.T, **options).fit().encode(np.ones((n_signals, 1)))
    for coef, found in ((np.atleast_2d(model.coef_), model.alpha_), (result.code, result.alpha)):
        assert_allclose(coef, expected, atol=1e-5)
        assert_allclose(found, alpha, rtol=1e-4)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("solver", ["auto", "active_set"])
def test_the_search_for_a_noise_level_ends_once_the_penalty_is_least(dtype, solver):
    X, y = oracle.coherent(0, 20, 8)
    model = JointScreeningLasso(noise_level=100, sum_to=(0.3, 1), upper_bounds=0.2, solver=solver)
    model.fit(X.astype(dtype), np.c_[y, -y])
    assert_allclose(model.coef_.sum(axis=1), 0.3, rtol=1e-6)
    assert model.alpha_.max() < 1e6 * np.abs(X.T @ y).max()


def test_a_noise_level_is_met_under_a_ridge_of_any_weight():
    X, y = oracle.coherent(0)
    level = 0.9 * np.sqrt(np.mean(y**2))
    options = {"noise_level": level, "l1_ratio": 0, "fit_intercept": False}
    plain = JointScreeningLasso(**options).fit(X, y)
    heavy = JointScreeningLasso(penalty_weights=np.full(90, 1e12), **options).fit(X, y)
    assert_allclose(heavy.coef_, plain.coef_, atol=1e-6)
    assert np.sqrt(np.mean((y - heavy.predict(X)) ** 2)) == pytest.approx(level, rel=1e-5)


def test_a_noise_level_that_unfinished_solves_have_missed_warns():
    X, y = oracle.coherent(3, 10, 30, spread=0.05)
    outcomes = set()
    for max_iter in range(5, 200, 5):
        model = JointScreeningLasso(noise_level=0.2, solver="fista", working_set=False)
        try:
            model.set_params(max_iter=max_iter, tol=1e-3).fit(X, y)
        except ConvergenceWarning:
            outcomes.add("warned")
        else:
            outcomes.add("met")
            assert np.sqrt(np.mean((y - model.predict(X)) ** 2)) == pytest.approx(0.2, rel=0.05)
    assert outcomes == {"warned", "met"}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n_targets", [1, 9])
def test_a_float32_intercept_is_judged_with_the_coefficients(seed, n_targets):
    t = np.linspace(0, 1, 90)
    X = np.exp(-(((t[:, None] - np.linspace(-0.7, 1.7, 160)) / 0.1) ** 2)).astype(np.float32)
    y = np.float32(np.sin(4 * t) + 0.05 * np.random.default_rng(seed).normal(size=90))
    Y = np.tile(y, (n_targets, 1)).T

    def loss(model):
        return np.mean((model.predict(X).reshape(Y.shape) - Y) ** 2) / 2

    with pytest.warns(ConvergenceWarning, match="float32 cannot hold"):
        unpenalised = JointScreeningLasso(0).fit(X, Y)
    assert loss(unpenalised) <= loss(JointScreeningLasso(1e-5).fit(X, Y))


def test_the_gap_counts_the_rounding_of_the_intercept():
    X, y = oracle.coherent(0, 30, 5, spread=1)
    X, y = np.float32(X + 1e4), np.float32(y)
    model = JointScreeningLasso(0.01).fit(X, y)
    residual = y - X.astype(float) @ model.coef_ - float(model.intercept_)
    assert model.dual_gap_ >= residual.mean() ** 2 / 2 > 1e-10


@pytest.mark.parametrize("shape", [(1, 1218), (2, 829), (30, 50)])
@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_a_constant_target_under_a_range_of_sums(shape, l1_ratio):
    X = np.random.default_rng(0).random(shape)
    model = JointScreeningLasso(l1_ratio=l1_ratio, sum_to=(0.001, np.inf), tol=1e-8)
    model.fit(X, np.full(len(X), 3.0))
    assert model.coef_.sum() == pytest.approx(0.001, rel=1e-13)
    A = X - X.mean(axis=0)
    problem = qp.Problem(A, np.zeros(len(X)), len(X) * l1_ratio, len(X) * (1 - l1_ratio))
    assert problem._replace(total=(0.001, np.inf)).local_gap(model.coef_) < 1e-12


@pytest.mark.parametrize("seed", range(200))
def test_a_sum_on_a_single_atom_of_any_size(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(10) * 10.0 ** rng.choice([-30, -8, 0, 8])
    y, total = -x * 10.0 ** rng.choice([-8, 0, 8, 16]), 10.0 ** rng.choice([-9, -3, 0, 6])
    sum_to = [total, (total, np.inf), (total, total + 1)][seed % 3]
    alpha, l1_ratio = rng.choice([0, 1, 1e3, 1e9]), rng.choice([1, 0.5, 0])
    model = JointScreeningLasso(alpha, l1_ratio=l1_ratio, sum_to=sum_to).fit(x[:, None], y)
    assert model.coef_[0] == pytest.approx(total, rel=1e-14)  # all else pushes it down


def test_a_sum_that_ends_on_the_bounds_leaves_no_dust():
    options = {"upper_bounds": 0.5, "sum_to": 1.5, "penalty_weights": [1, 2, 3, 4, 1, 2]}
    for alpha in np.linspace(0.1, 2, 20):
        model = JointScreeningLasso(alpha, positive=False, fit_intercept=False, **options)
        model.set_params(solver="active_set", working_set=False)
        w = model.fit(np.ones((300, 6)), np.full(300, 1.7)).coef_
        assert_allclose([w[0], w[4], w[1] + w[5]], 0.5, atol=1e-12)


def test_a_gram_matrix_of_every_atom_is_refused_if_it_cannot_fit(monkeypatch):
    monkeypatch.setattr(_limits, "memory", lambda: 10**9)
    X = np.random.default_rng(0).random((2, 20_000))
    with pytest.raises(MemoryError, match="precompute"):
        JointScreeningLasso(precompute=True, working_set=False).fit(X, [1, 2])
