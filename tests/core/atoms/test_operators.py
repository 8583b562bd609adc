"""Convolutions, operators and sparse X with local overlaps, against their explicit matrices."""

import pickle
import tracemalloc

import numpy as np
import oracle
import pylops
import pytest
import qp
import scipy
from numpy.testing import assert_allclose
from scipy import signal, sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from twins import atom_pairs, check_option, check_twin, option_sets

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._core.regression import reduce_regression
from sklearn_jointscreen.operators import Convolution
from sklearn_jointscreen.safe_regions import GapSphere

# Plain descent goes before neighbourhoods on sparse atoms, and would leave them little to do.
SKIP_DESCENT = {"first_solver": "none", "iterative_solver": "fista"}
SHAPES = [  # of the kernel and the image
    [(1,), (1,)],
    [(4,), (37,)],
    [(23,), (9,)],
    [(5, 12), (11, 13)],
    [(3, 3), (1, 20)],
    [(2, 3, 4), (5, 4, 6)],
    [(9, 1, 3), (3, 7, 1)],
]


def matrix(kernel, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([signal.convolve(w, kernel, "same", "direct").ravel() for w in units]).T


def spot(sigma, radius, n_dims=2):
    grid = np.mgrid[(slice(-radius, radius + 1),) * n_dims]
    return np.exp(-(grid**2).sum(axis=0) / (2 * sigma**2))


def scene(X, seed, share=0.03, noise=0.02):
    rng = np.random.default_rng(seed)
    w = rng.uniform(0.5, 1.5, X.shape[1]) * (rng.random(X.shape[1]) < share)
    return X @ w + noise * rng.standard_normal(X.shape[0])


@pytest.fixture(params=["direct", "transforms"])
def summation(request, monkeypatch):
    """Small images are summed directly, unless transforms seem free and exact."""
    if request.param == "transforms":
        monkeypatch.setattr(tuning, "TRANSFORM_COST", 0)
        monkeypatch.setattr(Blur, "transform_error", 1e-15)


@pytest.mark.parametrize(("size", "shape"), SHAPES)
@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize(("intercept", "weighted"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_convolved_atoms(size, shape, padded, intercept, weighted, summation):
    rng = np.random.default_rng(0)
    kernel = rng.standard_normal(size)
    kernel = np.pad(kernel, [(k + 2, 0) for k in size]) if padded and min(shape) > 3 else kernel
    X, M = Convolution(kernel, shape), matrix(kernel, shape)
    y, w = rng.standard_normal((2, len(M)))
    weights = rng.choice([0, 0.3, 2], len(M)) + np.eye(len(M))[0] if weighted else None
    options = {"fit_intercept": intercept, "penalty_weights": None, "positive": True}
    regression = reduce_regression(as_source(X), y[:, None], weights, **options)
    A, b = oracle.reduced(M, y, intercept, weights)
    atoms, listed = regression.dictionary.atoms, rng.permutation(len(M))[::2].astype(np.intc)
    starts, others, values = atoms.overlaps(listed, np.inf)
    raw = oracle.reduced(M, y, False, weights)[0][:, listed]
    for ours, expected in [
        (X @ w, M @ w),
        (X.T @ y, M.T @ y),
        *atom_pairs(regression, A, b, listed, y, w),
        (sparse.csr_array((values, others, starts), (len(listed),) * 2).toarray(), raw.T @ raw),
    ]:
        assert_allclose(ours, expected, atol=1e-11)


def test_atoms_that_a_transform_cannot_resolve_are_summed_directly():
    kernel, weights = spot(2, 15), np.ones((64, 64))
    weights[10:50, 10:50] = 0  # of the atoms in this hole, only the faintest tails count
    X, y = Convolution(kernel, (64, 64)), np.random.default_rng(0).standard_normal(4096)
    options = {"fit_intercept": False, "penalty_weights": None, "positive": True}
    regression = reduce_regression(as_source(X), y[:, None], weights.ravel(), **options)
    atoms, image = regression.dictionary.atoms, y.reshape(64, 64) * weights / weights.mean()
    exact = signal.correlate(image, kernel, "same", "direct").ravel()
    assert X._blur.transform_cost < atoms.atom_cost * 4096
    assert 0 < atoms.norms[atoms.norms > 0].min() < 1e-11
    assert (abs(regression.products[0] - exact) <= 1e-11 * atoms.norms * np.linalg.norm(y)).all()


def twins(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "matrix":
        M, y = oracle.coherent(seed, *[(24, 90), (60, 25)][seed % 2], spread=0.4)
        return aslinearoperator(M), M, y
    if kind == "pylops":
        X = pylops.Restriction(128, np.sort(rng.choice(128, 60, replace=False)))
        X = X @ pylops.signalprocessing.DCT(128) @ pylops.Diagonal(rng.uniform(0.3, 3, 128))
        return X, X.todense(), scene(X, seed, 0.06)
    kernel, shape = [
        (spot(1, 3), (14, 15)),
        (np.append(np.zeros(9), 0.7 ** np.arange(10)), (300,)),
    ][seed % 2]
    M = matrix(kernel, shape)
    return (
        Convolution(kernel, shape) if kind == "blur" else sparse.csc_array(M),
        M,
        scene(M, seed, 0.15),
    )


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("kind", ["matrix", "pylops", "blur", "sparse"])
def test_fits_have_the_true_gap_and_screen_safely(kind, seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(tuning, "OPERATOR_COPIES", 0)
        monkeypatch.setattr(tuning, "TRANSFORM_COST", 0)
    with forcing(**SKIP_DESCENT if kind == "sparse" and seed % 2 else {}):
        model = check_twin(*twins(kind, seed), seed)
    if kind in ("matrix", "pylops"):
        assert (model.screening_, model.n_screened_) == ("none", 0)
    elif model.l1_ratio == 1:
        assert model.n_screened_ > 0


@pytest.mark.parametrize("options", option_sets())
@pytest.mark.parametrize("kind", ["pylops", "blur", "sparse"])
def test_other_options_give_what_the_matrix_gives(kind, options):
    with forcing(**SKIP_DESCENT if kind == "sparse" else {}):
        check_option(*twins(kind, 0), options)


@pytest.mark.parametrize("seed", range(20))
def test_operators_keep_any_constraints(seed, monkeypatch):
    monkeypatch.setattr(tuning, "OPERATOR_COPIES", seed % 2 * 2**21)
    problem = qp.draw(np.random.default_rng([seed, 17]))
    n = len(problem.y)
    model = JointScreeningLasso(
        (problem.l1 + problem.l2) / n, fit_intercept=False, tol=1e-8, **problem.options()
    ).fit(aslinearoperator(problem.X), problem.y)
    problem.check(model.coef_, n * model.dual_gap_)


@pytest.mark.parametrize("kind", ["matrix", "pylops", "blur"])
@pytest.mark.parametrize("seed", [0, 1])
def test_no_penalty_is_solved_as_scipy_solves_it(kind, seed):
    X, M, y = twins(kind, seed)
    model = JointScreeningLasso(0, fit_intercept=False).fit(X, y)
    assert np.linalg.norm(y - M @ model.coef_) <= nnls(M, y)[1] + 1e-10 * np.linalg.norm(y)


@pytest.mark.parametrize("as_matrix", [False, True])
def test_neighbourhoods_need_few_sweeps_where_plain_descent_runs_out(as_matrix):
    X = Convolution(spot(2, 8, 1), 20_000)
    y = scene(X, 0, 0.02)
    A = sparse.diags(X.kernel, range(-8, 9), X.shape, "csc") if as_matrix else X
    model = JointScreeningLasso(1e-6, max_iter=40, tol=1e-8).fit(A, y)
    assert model.solver_ == "coordinate_descent"
    assert np.count_nonzero(model.coef_) > 500
    with pytest.warns(UserWarning, match="rounds ran out"):
        model.set_params(solver="coordinate_descent").fit(A, y)


def test_an_image_needs_the_memory_of_some_images():
    X = Convolution(spot(2, 8), (128, 128))
    y = scene(X, 0, 0.01)
    tracemalloc.start()
    model = JointScreeningLasso(0.01 * (X.T @ y).max() / len(y)).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * y.nbytes
    assert model.n_screened_ > 0.9 * len(y)


def test_the_check_catches_a_radius_that_is_too_small():
    class TooSmall(GapSphere):
        def ball(self, state):
            centre, radius = super().ball(state)
            return centre, radius / 50

    with pytest.raises(AssertionError, match="was screened"):
        for seed in range(10):
            check_twin(*twins("blur", seed), seed, safe_region=TooSmall(), max_iter=5)


def test_an_operator_in_float32_converges_with_a_true_gap():
    M, y = oracle.coherent(0, 200, 400, spread=2, nonzero=20)
    M = M.astype("f")
    X = LinearOperator(M.shape, lambda w: M @ w.astype("f"), lambda v: v.astype("f") @ M, dtype="f")
    alpha = 0.02 * oracle.alpha_max(M, y)
    model = JointScreeningLasso(alpha, fit_intercept=False).fit(X, y)
    gap = oracle.gap(M.astype(float), y, model.coef_, alpha)
    assert gap < 1e-5 * np.mean(y**2)
    assert model.dual_gap_ == pytest.approx(gap, abs=1e-6 * np.mean(y**2))


def test_an_operator_may_write_to_its_argument_and_reuse_its_result():
    M, y = oracle.coherent(0)
    buffers = np.empty(24), np.empty(90)

    def careless(A, out):
        return lambda v: (np.dot(A, v, out=out), v.fill(np.nan))[0]

    X = LinearOperator(M.shape, careless(M, buffers[0]), careless(M.T, buffers[1]), dtype=float)
    check_twin(X, M, y, 0)


M, Y = oracle.coherent(0)
NEARLY = M + 1e-6 * np.eye(24, 90, 60) * (np.arange(90) == 70)


@pytest.mark.parametrize(
    ("matvec", "rmatvec", "error", "message"),
    [
        (M.dot, NEARLY.T.dot, ValueError, "rmatvec is not the adjoint"),
        (M.dot, (2 * M.T).dot, ValueError, "rmatvec is not the adjoint"),
        ((0 * M).dot, M.T.dot, ValueError, "rmatvec is not the adjoint"),
        (M.dot, None, TypeError, "no rmatvec"),
        (lambda w: M @ w + 1, M.T.dot, ValueError, "not linear"),
        (lambda w: M @ w * np.nan, M.T.dot, ValueError, "its matvec, contains NaN"),
        (lambda w: M @ w * 1j, M.T.dot, ValueError, "real numbers"),
        ((1e200 * M).dot, (1e200 * M.T).dot, ValueError, "rescale"),
    ],
)
def test_a_faulty_operator_is_refused(matvec, rmatvec, error, message):
    with pytest.raises(error, match=message):
        JointScreeningLasso(0.1).fit(LinearOperator(M.shape, matvec, rmatvec, dtype=float), Y)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("options", [{"alpha": 0.1}, {"alpha": 0, "sum_to": 2}])
def test_an_error_in_any_call_of_an_operator_ends_the_fit(error, options):
    calls, last = [], np.inf

    def counted(A):
        def call(v):
            calls.append(1)
            if len(calls) == last:
                raise error
            return A @ v

        return call

    X = LinearOperator(M.shape, counted(M), counted(M.T), dtype=float)
    total = JointScreeningLasso(**options).fit(X, Y) and len(calls)
    for last in {*range(1, total, 1 + total // 40), total - 1, total}:  # noqa: B007
        calls.clear()
        model = JointScreeningLasso(**options)
        with pytest.raises(error):
            model.fit(X, Y)
        assert not hasattr(model, "coef_")


@pytest.mark.parametrize(
    ("options", "blur_has_it"),
    [
        ({"precompute": True}, False),
        ({"precompute": np.eye(90)}, False),
        ({"screening": "dome"}, False),
        ({"n_regions": 3}, False),
        ({"test_vectors": "min_dome"}, False),
        ({"screening": "standard"}, True),
        ({"safe_region": "static"}, True),
        ({"solver": "coordinate_descent"}, True),
        ({"max_nonzero": 2}, True),
    ],
)
def test_an_option_that_needs_the_entries_is_refused(options, blur_has_it):
    (name,), model = options, JointScreeningLasso(0.01, tol=1e-10, **options)
    with pytest.raises(ValueError, match=f"{name}.* needs the entries of X"):
        model.fit(aslinearoperator(M), Y)
    X, A, y = twins("blur", 1)
    if blur_has_it:
        assert_allclose(model.fit(X, y).coef_, model.fit(A, y).coef_, atol=1e-6)
    else:
        with pytest.raises(ValueError, match=f"{name}.* needs the entries of X"):
            model.fit(X, y)


def test_entry_points_that_need_the_entries_say_so():
    X = aslinearoperator(M)
    with pytest.raises(TypeError, match="X is an operator, but its entries are needed"):
        JointScreeningLassoCV().fit(X, Y)
    with pytest.raises(TypeError, match="dictionary is an operator"):
        JointScreeningCoder(X).fit()
    with pytest.raises(ValueError, match="X has 24 features"):
        JointScreeningLasso().fit(X, Y).predict(X.T)
    with pytest.raises(ValueError, match=r"y\.ravel"):
        joint_lasso_path(X, Y.reshape(4, 6))


@pytest.mark.parametrize(
    ("kernel", "shape", "message"),
    [
        (np.ones((2, 2)), 5, "as many dimensions"),
        (np.ones((1, 1, 1, 1)), (2, 2, 2, 2), "from one to three"),
        ([], 5, "must have entries"),
        ([1, np.nan], 5, "kernel contains NaN"),
        ([0, 0], 5, "largest entry"),
        ([1j], 5, "real numbers"),
        ([1], 0, "at least 1"),
        ([1], 2.5, "integer"),
        ([[1]], (10**10, 10**10), "over the limit"),
    ],
)
def test_a_bad_convolution_is_refused(kernel, shape, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Convolution(kernel, shape)


def test_a_kernel_that_misses_the_image_gives_zeros():
    X = Convolution([1, 0, 0, 0, 0, 0, 0], 2, origin=3)
    assert not JointScreeningLasso(0).fit(X, [1, 2]).coef_.any()


def test_a_convolution_owns_its_kernel_and_pickles():
    kernel = spot(1, 2)
    X = Convolution(kernel, (6, 7))
    y = scene(X, 0, 0.3)
    expected, kernel[:] = matrix(kernel, (6, 7)) @ y, 0
    assert_allclose(pickle.loads(pickle.dumps(X)) @ y, expected, atol=1e-12)


@pytest.mark.skipif(
    tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 18), reason="SciPy takes no batch yet"
)
def test_a_convolution_takes_a_batch_of_rows():
    blur, rows = Convolution([1, 2, 4], 8), np.random.default_rng(0).random((3, 8))
    matrix = 2 * np.eye(8) + np.eye(8, k=1) + 4 * np.eye(8, k=-1)
    assert_allclose(blur.matvec(rows), rows @ matrix.T)
    assert_allclose(blur.rmatvec(rows), rows @ matrix)
