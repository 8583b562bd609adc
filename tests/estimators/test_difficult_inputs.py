"""Kinds of input that break other solvers."""

import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen.safe_regions import GapSphere

pytestmark = pytest.mark.filterwarnings("error")

I3, Y3, ANSWER = np.eye(3), np.array([3, 1.5, -2]), [2.7, 1.2, 0]


@pytest.fixture(
    params=[
        {},
        {"solver": "fista", "screening": "dome"},
        {"solver": "coordinate_descent", "screening": "standard"},
        {"solver": "active_set", "screening": "subspace"},
        {"working_set": False, "screening": "sphere"},
    ],
    ids=str,
)
def lasso(request):
    defaults = {"fit_intercept": False, "tol": 1e-12} | request.param
    return lambda alpha=0.1, **options: JointScreeningLasso(alpha, **defaults | options)


def test_ties(lasso):
    model = lasso(0.05).fit([[1, 0.5], [0.5, 1], [0, 0]], [1, 1, 0])
    assert_allclose(model.coef_, [0.6, 0.6], atol=1e-6)


def test_dependent_columns(lasso):
    w = lasso().fit(I3[:, [0, 0, 1, 2]], Y3).coef_
    assert_allclose([w[0] + w[1], *w[2:]], ANSWER)


@pytest.mark.parametrize("start", [[2.7, 1.2, -1.7], [9, 9, 9], [1, 1]])
def test_infeasible_wrong_and_stale_starts(lasso, start):
    model = lasso(warm_start=True)
    model.coef_ = np.array(start)
    assert_allclose(model.fit(I3, Y3).coef_, ANSWER)
    assert_allclose(model.fit(I3[:, :2], Y3).coef_, ANSWER[:2])


def test_no_penalty(lasso):
    model = lasso(0).fit(I3, Y3)
    assert_allclose(model.coef_, [3, 1.5, 0])
    assert model.n_iter_ <= 2
    assert_allclose(lasso(0).fit([[2, 1], [1, 1]], [1, 2]).coef_, [0, 1.5])


def test_a_penalty_below_rounding_is_no_penalty():
    X, y = oracle.coherent(0, 40, 10)
    model = JointScreeningLasso(1e-17, fit_intercept=False).fit(X, y)
    assert_allclose(model.coef_, oracle.exact(X, y, 0), atol=1e-9)


def test_ridge_only(lasso):
    assert_allclose(lasso(l1_ratio=0).fit(I3, Y3).coef_, np.array([3, 1.5, 0]) / 1.3, atol=1e-6)


def test_grid_and_sign():
    assert joint_lasso_path(I3, [3, -3e4, 1.5])[0][0] == 1
    alphas, coefs, gaps = joint_lasso_path(I3, -np.ones(3))
    assert np.isfinite(alphas).all()
    assert (alphas > 0).all()
    assert not coefs.any()
    assert not gaps.any()


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1e4, 1e9])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_small_units(scale, dtype):
    X, y = oracle.coherent(0, 50, 200, spread=0.5)
    scaled = (scale * X).astype(dtype), scale * y
    for screening in ("auto", "subspace", "dome"):
        model = JointScreeningLasso(0.1 * scale**2, fit_intercept=False, screening=screening)
        assert_allclose(model.fit(*scaled).coef_, oracle.exact(X, y, 0.1), atol=1e-5)
    cv = JointScreeningLassoCV(alphas=10)
    assert_allclose(cv.fit(*scaled).coef_, cv.fit(X, y).coef_, atol=1e-4)


def test_penalty_weights(lasso):
    model = lasso(penalty_weights=[0, 1, np.inf]).fit(I3, [3, 1.5, 2])
    assert_allclose(model.coef_, [3, 1.2, 0])
    assert model.dual_gap_ < 1e-10
    assert not lasso(penalty_weights=np.full(3, np.inf)).fit(I3, Y3).coef_.any()


def test_constant_y(lasso):
    X, _ = oracle.coherent(0)
    for weights in (None, np.linspace(0.1, 1, 24)):
        model = lasso(fit_intercept=True).fit(X, np.full(24, 7.0), weights)
        assert (model.coef_.any(), model.intercept_, model.dual_gap_) == (False, 7, 0)
    result = JointScreeningCoder(I3, transform_alpha=0.3).encode([Y3, [0, 0, 0]])
    assert_allclose(result.code, [ANSWER, [0, 0, 0]])
    assert result.dual_gap[1] == 0


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("alpha", [0, 0.01])
def test_empty_columns(lasso, layout, alpha):
    rng = np.random.default_rng(0)
    X, y = rng.random((30, 5)), rng.random(30)
    X[:, 0], X[:, 1], X[6:, 2] = 0, 0.1, 0
    for weights in (None, rng.random(30)):
        model = lasso(alpha, fit_intercept=True, tol=1e-8).fit(layout(X), y + X[:, 3], weights)
        assert_array_equal(model.coef_[:2], 0)
        assert model.coef_[3] > 0
    cv = JointScreeningLassoCV(alphas=4, screening=model.screening).fit(layout(X), y)
    assert np.isfinite(cv.mse_path_).all()
    assert not lasso(alpha).fit(layout(0 * X), y).coef_.any()


def test_iteration_cap(lasso):
    X, y = oracle.coherent(0, 40, 300, nonzero=12)
    with pytest.warns(ConvergenceWarning) as caught:
        model = lasso(1e-3, max_iter=1, alphas=2).fit(X, y)
    assert (len(caught), model.n_iter_) == (1, 1)
    assert model.coef_.min() >= 0
    assert model.dual_gap_ == pytest.approx(oracle.gap(X, y, model.coef_, 1e-3))
    assert oracle.objective(X, y, model.coef_, 1e-3) < oracle.objective(X, y, np.zeros(300), 1e-3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounding(lasso, dtype):
    X, y = oracle.coherent(0, spread=1)
    best = oracle.exact(X, y, 0.1)
    model = lasso(tol=0, warm_start=True)
    model.coef_ = best
    model.fit(X.astype(dtype), y)
    assert_array_equal(model.coef_ > 0, best > 0)
    assert model.n_iter_ < model.max_iter


def untidy(X):
    """A CSC matrix whose entries are unsorted and split in two."""
    coo = sparse.coo_array(X.T)
    order = np.lexsort((-np.tile(coo.col, 2), np.tile(coo.row, 2)))
    starts = 2 * sparse.csc_array(X).indptr
    return sparse.csc_array(
        (np.tile(coo.data / 2, 2)[order], np.tile(coo.col, 2)[order], starts), X.shape
    )


def wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


@pytest.mark.parametrize(
    "layout",
    [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_array, untidy, wide_indices],
)
def test_sparse(lasso, layout):
    X, y = oracle.coherent(0, spread=1)
    X[X < 0.3] = 0
    weights = np.linspace(0, 2, 24)
    given = layout(X)
    stored = given.nnz
    model = lasso(fit_intercept=True).fit(given, y, weights)
    assert_allclose(model.coef_, oracle.exact(*oracle.reduced(X, y, True, weights), 0.1), atol=1e-7)
    assert given.nnz == stored


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, untidy])
@pytest.mark.parametrize("weighted", [False, True])
def test_read_only_inputs_are_kept(layout, weighted, tmp_path):
    X, y = oracle.coherent(0)
    arrays = layout(X), y, np.linspace(1, 2, 24) if weighted else None, np.full(90, -0.5)
    joblib.dump(arrays, tmp_path / "arrays")
    for X, y, weights, start in (arrays, joblib.load(tmp_path / "arrays", mmap_mode="r")):
        before = joblib.hash((sparse.csc_array(X).data, y, weights, start))
        model = JointScreeningLasso(0.1, warm_start=True, copy_X=False)
        model.coef_ = start
        model.fit(X, y, weights)
        path = joint_lasso_path(
            X, y, alphas=[0.1], coef_init=start, sample_weight=weights, fit_intercept=True
        )
        assert_allclose(path[1][:, 0], model.coef_, atol=1e-8)
        assert joblib.hash((sparse.csc_array(X).data, y, weights, start)) == before


def test_weights():
    X, y = oracle.coherent(0)
    with pytest.raises(ValueError, match="sample_weight must not be negative"):
        JointScreeningLasso().fit(X, y, np.linspace(-1, 9, 24))
    with pytest.raises(ValueError, match=r"sample_weight is all zero .* fold 0"):
        JointScreeningLassoCV(cv=3).fit(X, y, np.arange(24) >= 8)


def spoiled(value):
    return np.where(I3 == 1, value, I3)


def malformed(layout, **arrays):
    X = layout(I3)
    for name, values in arrays.items():
        getattr(X, name)[:] = values
    return X


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": spoiled(np.nan)}, "X contains NaN"),
        ({"X": spoiled(np.inf)}, "X contains infinity"),
        ({"X": spoiled(np.inf), "sample_weight": [1, 2, 3]}, "X contains infinity"),
        ({"X": sparse.csr_array(spoiled(np.nan))}, "X contains NaN"),
        ({"X": spoiled(1e200)}, "X has values too large"),
        ({"X": spoiled(1j)}, "X: Complex"),
        ({"X": spoiled("a")}, "Invalid X"),
        ({"X": np.empty((0, 3))}, "X: Found array with 0 sample"),
        ({"X": malformed(sparse.csc_array, indices=[0, 1, 3])}, "malformed csc"),
        ({"X": malformed(sparse.csr_array, indices=[0, -1, 2])}, "malformed csr"),
        ({"X": malformed(sparse.csr_array, indptr=[0, 2, 1, 3])}, "malformed csr"),
        ({"X": malformed(sparse.csc_array, indptr=[0, 1, 2, 9])}, "malformed csc"),
        ({"X": malformed(sparse.coo_array, col=[0, 1, 7])}, "malformed coo"),
        ({"y": [1, np.nan, 2]}, "y contains NaN"),
        ({"y": [1, 2]}, "X and y have inconsistent"),
        ({"y": ["a", "b", "c"]}, "y must hold real"),
        ({"y": Y3 * 1j}, "y must hold real"),
        ({"sample_weight": [1, np.nan, 1]}, "sample_weight contains NaN"),
        ({"sample_weight": [1, 1]}, "sample_weight must have shape"),
    ],
)
def test_bad_data_is_named_and_the_model_stays_usable(arguments, message):
    model = JointScreeningLasso(0.01).fit(I3[:, :2], Y3)
    before = model.predict(I3[:, :2])
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(**{"X": I3, "y": Y3} | arguments)
    assert_array_equal(model.predict(I3[:, :2]), before)


BAD_OPTIONS = {
    "alpha": [-1, np.nan, np.inf, "1"],
    "l1_ratio": [1.5],
    "alphas": [0, [-1], [], 0.5],
    "penalty_weights": [[1, 1], [1, -1, 1], [1, np.nan, 1], [1, 1e-320, 1]],
    "n_regions": [0, 1.5],
    "max_iter": [0],
    "tol": [-1],
    "n_jobs": [0],
    "precompute": [np.eye(2)],
    "safe_region": [GapSphere],
}


@pytest.mark.parametrize("name", JointScreeningLasso().get_params())
def test_bad_options_are_named(name):
    for value in ["nonsense", *BAD_OPTIONS.get(name, [])]:
        with pytest.raises((ValueError, TypeError), match=name):
            JointScreeningLasso(**{name: value}).fit(I3, Y3)


@pytest.mark.usefixtures("two_blas_threads")
def test_threads():
    seen = set()

    class Watching(GapSphere):
        def ball(self, state):
            if threading.current_thread() is not threading.main_thread():
                seen.update(i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas")
            return super().ball(state)

    X, _ = oracle.coherent(0)
    before = threadpool_info()
    serial, threaded = (
        JointScreeningLasso(0.1, n_jobs=n_jobs, safe_region=Watching()).fit(X, X[:, :4])
        for n_jobs in (1, 2)
    )
    assert_allclose(threaded.coef_, serial.coef_, atol=1e-10)
    assert seen == {1}
    assert threadpool_info() == before


def test_coordinate_descent_ends_when_it_stagnates():
    for seed, alpha in enumerate([0, 1e-3, 0.1]):
        X, y = oracle.coherent(seed, spread=0.02)
        options = {"tol": 0, "max_iter": 10**12, "solver": "coordinate_descent"}
        w = JointScreeningLasso(alpha, fit_intercept=False, **options).fit(X, y).coef_
        best = oracle.exact(X, y, alpha)
        assert oracle.objective(X, y, w, alpha) <= oracle.objective(X, y, best, alpha) + 1e-13


START = """
import signal, numpy as np
from scipy import sparse
from sklearn_jointscreen import JointScreeningLasso, JointScreeningLassoCV
from sklearn_jointscreen.datasets import make_peaks_dictionary
signal.signal(signal.SIGINT, signal.default_int_handler)
data = make_peaks_dictionary(n_positions=400, random_state=0)
endless = JointScreeningLasso(0, solver="fista", screening="none", tol=0, max_iter=10**9, n_jobs=2)
rng = np.random.default_rng(0)
def thin(p):
    places = rng.integers(10**6, size=3 * p), np.arange(3 * p) // 3
    return sparse.csc_array((rng.random(3 * p), places), (10**6, p))
Y = rng.random((10**6, 4))
print(flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there, SIGINT cannot go to one child alone")
@pytest.mark.parametrize(
    "fit",
    [
        "endless.fit(data.X, data.y)",
        "endless.fit(data.X, np.tile(data.y[:, None], 20))",
        "JointScreeningLasso(1e-12, alphas=10**5, n_jobs=2).fit(thin(300), Y)",
        "JointScreeningLassoCV(precompute=True, n_jobs=2).fit(thin(3000), Y[:, 0])",
    ],
)
@pytest.mark.long
def test_ctrl_c_ends_a_fit(fit):
    command = [sys.executable, "-c", START + fit]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=20)[1]
        finally:
            child.kill()
