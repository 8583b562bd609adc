"""A Dask array as X, on Dask's local schedulers and on a real cluster."""

import os

import dask
import dask.array as da
import numpy as np
import oracle
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from twins import atom_pairs, check_option, check_twin, option_sets

from sklearn_jointscreen import JointScreeningLasso, JointScreeningLassoCV
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms import shard_tasks
from sklearn_jointscreen._core.regression import reduce_regression

CUTS = {"columns": (-1, 70), "rows": (17, -1), "both": (25, 110)}
WIDE, TALL = oracle.coherent(0, 40, 200, 0.5), oracle.coherent(1, 60, 12, 1)


@pytest.fixture
def locally():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("chunks", [(-1, 4), (1, -1), ((4, 0, 7), (0, 1, 8))])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize(("intercept", "weighted"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_sharded_atoms(chunks, dtype, intercept, weighted, locally):
    rng = np.random.default_rng(0)
    M = (10 * rng.standard_normal((11, 9)) + 1000).astype(dtype)
    M[:, 2] = 7
    y, w = rng.standard_normal(11), rng.standard_normal(9)
    weights = np.append(np.zeros(4), rng.uniform(0.1, 2, 7)) if weighted else None
    options = {"fit_intercept": intercept, "penalty_weights": None, "positive": True}
    regression = reduce_regression(
        as_source(da.from_array(M, chunks)), y[:, None], weights, **options
    )
    A, b = oracle.reduced(M, y, intercept, weights)
    atoms, listed = regression.dictionary.atoms, np.array([8, 0, 3], np.intc)
    assert (atoms.norms[2] == 0) == intercept
    for ours, expected in [
        *atom_pairs(regression, A, b, listed, y, w),
        (atoms.gram(np.sort(listed)), (A.T @ A)[np.ix_(np.sort(listed), np.sort(listed))]),
    ]:
        assert_allclose(ours, expected, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("cut", CUTS)
def test_a_tall_array_has_the_true_gap_and_screens_its_zeros(cut, locally):
    M, y = TALL
    options = {"l1_ratio": 1.0, "positive": True}
    model = check_twin(da.from_array(M, CUTS[cut]), M, y, 9, **options)
    assert model.n_screened_ == np.count_nonzero(model.coef_ == 0) > 0


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("cut", CUTS)
def test_fits_have_the_true_gap_and_screen_safely(cut, seed, locally):
    M, y = oracle.coherent(seed, 40, 200, 0.5)
    M = M.astype(np.float32 if seed % 4 == 3 else np.float64)
    model = check_twin(da.from_array(M, CUTS[cut]), M, y, seed)
    assert model.coef_.dtype == M.dtype
    assert model.n_screened_ > 0 or model.l1_ratio < 1


def test_a_support_too_large_to_fetch_stays_on_the_workers(locally, monkeypatch):
    monkeypatch.setattr(tuning, "SHARD_COPIES", 40 * 8)
    monkeypatch.setattr(shard_tasks, "columns", None)
    M, y = oracle.coherent(0, 40, 200, 3)
    check_twin(da.from_array(M, (-1, 100)), M, y, 1, l1_ratio=0.0)


@pytest.mark.parametrize("options", [o for o in option_sets() if "max_iter" not in o])
@pytest.mark.parametrize(("data", "cut"), [(WIDE, "columns"), (TALL, "rows")])
def test_other_options_give_what_the_matrix_gives(data, cut, options, locally):
    options = options | ({"noise_level": 0.3} if "noise_level" in options else {})
    check_option(da.from_array(data[0], CUTS[cut]), *data, options)


@pytest.mark.parametrize("seed", range(10))
def test_shards_keep_any_constraints(seed, locally):
    problem = qp.draw(np.random.default_rng([seed, 18]), [(12, 130)])
    model = JointScreeningLasso(
        (problem.l1 + problem.l2) / 12, fit_intercept=False, tol=1e-8, **problem.options()
    ).fit(da.from_array(problem.X, (-1, 70)), problem.y)
    problem.check(model.coef_, 12 * model.dual_gap_, model.screened_)


@pytest.mark.parametrize("data", [WIDE, TALL])
def test_no_penalty_is_solved_as_scipy_solves_it(data, locally):
    M, y = data
    model = JointScreeningLasso(0, fit_intercept=False).fit(da.from_array(M, (30, 100)), y)
    assert np.linalg.norm(y - M @ model.coef_) <= nnls(M, y)[1] + 1e-10 * np.linalg.norm(y)


@pytest.mark.parametrize(
    "options", [{"precompute": True}, {"screening": "dome"}, {"max_nonzero": 2}]
)
def test_an_option_that_needs_the_entries_fetches_them_or_is_refused(options, locally):
    (M, y), model = WIDE, JointScreeningLasso(0.1, **options)
    with pytest.warns(UserWarning, match="needs the entries of X, so the whole Dask array"):
        coef = model.fit(da.from_array(M, (-1, 70)), y).coef_
    assert_allclose(coef, model.fit(M, y).coef_, atol=1e-9)
    with pytest.raises(MemoryError, match="needs the entries of X in one place"):
        model.fit(da.zeros((10**7, 10**5), chunks=(10**6, -1)), np.zeros(10**7))


def test_what_took_a_dask_array_whole_still_does(locally):
    (M, y), X = WIDE, da.from_array(WIDE[0], (10, 70))
    model = JointScreeningLassoCV(alphas=3).fit(X, da.from_array(y))
    assert_allclose(model.predict(X), model.fit(M, y).predict(M), atol=1e-9)
    rows = X[da.from_array(y, 10) > 0]  # of unknown sizes
    coef = JointScreeningLasso(0.1).fit(rows, y[y > 0]).coef_
    assert_allclose(coef, JointScreeningLasso(0.1).fit(M[y > 0], y[y > 0]).coef_, atol=1e-9)
    assert np.isnan(rows.shape[0])


def test_bad_arrays_are_refused(locally):
    (M, y), model = WIDE, JointScreeningLasso(0.1).fit(*WIDE)
    holed = da.from_array(np.where(M[30, 150] == M, np.nan, M), (25, 70))
    for X, message in [
        (holed, "X contains NaN"),
        (da.ma.masked_invalid(holed), "masked entries"),
        (holed * 1j, "real numbers"),
        (holed[:, 0], "two dimensions"),
        (holed.map_blocks(sparse.csr_array), "must be NumPy arrays"),
    ]:
        for call in (model.predict, lambda X: model.fit(X, y), lambda X: model.fit(X, y, y**2)):
            with pytest.raises((ValueError, TypeError), match=message):
                call(X)


@pytest.mark.parametrize("cut", ["columns", "rows"])
@pytest.mark.long
def test_a_cluster_keeps_the_array_and_survives_the_loss_of_a_worker(client, cut, tmp_path):
    M, y = oracle.coherent(0, 50, 20_000, 1)
    home, calls = os.getpid(), tmp_path / "calls"

    def read(block, deadline):
        assert os.getpid() != home
        with calls.open("ab", buffering=0) as file:
            file.write(b".")
            if file.tell() == deadline:
                os._exit(1)
        return block

    client.wait_for_workers(2)
    X = da.from_array(M, (-1, 5000) if cut == "columns" else (13, -1)).persist()
    models = []
    for deadline in (-1, 11):  # the first pass reads four blocks, and so does each later step
        calls.write_bytes(b"")
        before = set(client.nthreads())
        lazy = X.map_blocks(read, deadline, meta=M[:0, :0])
        models.append(JointScreeningLasso(0.02).fit(lazy, y))
    assert calls.stat().st_size > 15
    assert before - set(client.nthreads())
    assert_array_equal(models[1].coef_, models[0].coef_)
    assert_allclose(models[1].coef_, JointScreeningLasso(0.02).fit(M, y).coef_, atol=1e-7)
