"""Every estimator, mapped and not, goes to joblib's worker processes and comes back."""

import os

import joblib
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline, make_union

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)


@pytest.fixture(autouse=True)
def processes():
    with joblib.parallel_config(backend="loky"):
        yield


@pytest.fixture(params=["array", "map", "transposed map", "deleted map", "changed map"])
def stored(request, tmp_path):
    """Return what puts an array in memory, or in one kind of memory map."""
    if request.param == "deleted map" and os.name == "nt":
        pytest.skip("Windows cannot delete a file that is mapped")

    def store(array):
        if request.param == "array":
            return np.ascontiguousarray(array)
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}-{array.size}.npy"
        if request.param == "transposed map":
            np.save(path, np.ascontiguousarray(array.T))
            return np.load(path, mmap_mode="r").T
        np.save(path, np.ascontiguousarray(array) * (request.param != "changed map"))
        mapped = np.load(path, mmap_mode="c" if request.param == "changed map" else "r")
        if request.param == "changed map":  # its values are not those of its file
            mapped[:] = array
        elif request.param == "deleted map":
            path.unlink()
        return mapped

    return store


def problem(n_atoms, n):
    X = oracle.coherent(0, n, n_atoms, spread=1)[0]
    signals = np.random.default_rng(0).random((10, 4)) @ X.T[:4]
    return X, signals, np.array([oracle.exact(X, y, 0.1 / n) for y in signals])


SMALL, LARGE = problem(6, 4), problem(3000, 60)  # joblib maps arrays over a megabyte itself
both_sizes = pytest.mark.parametrize(
    ("X", "signals", "codes"), [SMALL, LARGE], ids=["small", "large"]
)


def there_and_back(function, *args):
    return joblib.Parallel(2)(joblib.delayed(function)(*args) for _ in range(2))[1]


@both_sizes
@pytest.mark.parametrize("fitted", [False, True])
def test_a_coder_shares_out_its_signals(stored, X, signals, codes, fitted):
    coder = JointScreeningCoder(stored(X.T), transform_alpha=0.1, n_jobs=2)
    result = (coder.fit() if fitted else coder).encode(stored(signals))
    assert_allclose(result.code, codes, atol=1e-6)


@both_sizes
def test_targets_and_folds_are_shared_out(stored, X, signals, codes):
    alpha, mapped = 0.1 / len(X), stored(X)
    model = JointScreeningLasso(alpha, fit_intercept=False, n_jobs=2, tol=1e-10)
    assert_allclose(model.fit(mapped, stored(signals.T)).coef_, codes, atol=1e-6)
    path = joint_lasso_path(mapped, signals.T, alphas=[alpha], n_jobs=2, tol=1e-10)[1]
    assert_allclose(path[:, :, 0], codes, atol=1e-6)
    serial = JointScreeningLassoCV(alphas=4, cv=2).fit(X, signals[0])
    shared = clone(serial).set_params(n_jobs=2).fit(mapped, signals[0])
    assert_allclose(shared.mse_path_, serial.mse_path_, rtol=1e-6)


@both_sizes
@pytest.mark.parametrize("fitted", [False, True])
def test_a_coder_travels_both_ways(stored, X, signals, codes, fitted):
    coder = JointScreeningCoder(stored(X.T), transform_alpha=0.1, screening="subspace")
    coder = coder.fit() if fitted else coder
    assert_allclose(there_and_back(coder.transform, signals), codes, atol=1e-6)
    assert_allclose(there_and_back(coder.fit).transform(signals), codes, atol=1e-6)


@both_sizes
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_a_coder_that_was_loaded_as_a_map(X, signals, codes, layout, tmp_path):
    coder = JointScreeningCoder(layout(X.T), transform_alpha=0.1, n_jobs=2).fit()
    joblib.dump(coder, tmp_path / "coder")
    served = joblib.load(tmp_path / "coder", mmap_mode="r")
    assert_allclose(served.transform(signals), codes, atol=1e-6)
    assert_allclose(there_and_back(served.transform, signals), codes, atol=1e-6)


@both_sizes
@pytest.mark.parametrize(
    "model", [JointScreeningLasso(0.01), JointScreeningLassoCV(alphas=3, cv=2)]
)
def test_a_regressor_travels_both_ways(stored, X, signals, codes, model, tmp_path):
    model = clone(model).set_params(test_vectors=stored(X.T[:3]))
    expected = clone(model).fit(X, signals[0])
    returned = there_and_back(model.fit, X, signals[0])
    assert_allclose(returned.test_vectors_, expected.test_vectors_)
    joblib.dump(returned, tmp_path / "model")
    served = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_allclose(there_and_back(served.predict, X), expected.predict(X))


def test_a_coder_in_scikit_learns_own_parallel_loops():
    X, signals, codes = LARGE
    coder = JointScreeningCoder(X.T, transform_alpha=0.1)
    union = make_union(coder, clone(coder), n_jobs=2)
    assert_allclose(union.fit(signals).transform(signals), np.hstack([codes, codes]), atol=1e-6)
    pipeline = make_pipeline(coder, Ridge())
    result = cross_validate(pipeline, signals, signals[:, 0], cv=2, n_jobs=2, return_estimator=True)
    assert_allclose(result["estimator"][0][0].transform(signals), codes, atol=1e-6)
