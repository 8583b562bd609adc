"""Open edges, a finer grid and an origin, against their explicit matrices."""

import pickle

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import drawn, matrix_of, spot
from scipy import signal, sparse
from scipy.optimize import nnls as scipy_nnls
from twins import atom_pairs, check_option, check_twin, option_sets

from sklearn_jointscreen import JointScreeningLasso, nnls
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.regression import reduce_regression
from sklearn_jointscreen.operators import Convolution, differences

# These scenes are random, and so some are bright at an edge.
pytestmark = pytest.mark.filterwarnings("ignore:The image is bright")


def problem(seed, **fixed):
    X, rng = drawn(seed, **fixed), np.random.default_rng(seed)
    w = rng.uniform(0.5, 1.5, X.shape[1]) * (rng.random(X.shape[1]) < 0.1)
    return X, matrix_of(X), X @ w + 0.05 * rng.standard_normal(X.shape[0])


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.parametrize("by_transforms", [False, True])
def test_the_atoms_are_those_of_the_matrix(seed, by_transforms, monkeypatch):
    if by_transforms:
        monkeypatch.setattr(tuning, "TRANSFORM_COST", 0)
        monkeypatch.setattr(Blur, "transform_error", 1e-15)
    X, rng = drawn(seed, signed=True), np.random.default_rng(seed)
    M, intercept = matrix_of(X), bool(rng.integers(2))
    y, w = rng.standard_normal(X.shape[0]), rng.standard_normal(X.shape[1])
    weights = rng.choice([0, 0.3, 2], len(y)) + (np.arange(len(y)) < 2) if seed % 2 else None
    options = {"fit_intercept": intercept, "penalty_weights": None, "positive": True}
    regression = reduce_regression(as_source(X), y[:, None], weights, **options)
    A, b = oracle.reduced(M, y, intercept, weights)
    listed = rng.permutation(len(w))[::2].astype(np.intc)
    starts, others, values = regression.dictionary.atoms.overlaps(listed, np.inf)
    raw = oracle.reduced(M, y, False, weights)[0][:, listed]
    for ours, expected in [
        (X @ w, M @ w),
        (X.T @ y, M.T @ y),
        (pickle.loads(pickle.dumps(X)) @ w, M @ w),
        *atom_pairs(regression, A, b, listed, y, w),
        (sparse.csr_array((values, others, starts), (len(listed),) * 2).toarray(), raw.T @ raw),
    ]:
        assert_allclose(ours, expected, atol=1e-11)


@pytest.mark.parametrize("intercept", [False, True])
def test_the_gram_matrix_of_a_small_kernel_comes_from_its_overlaps(intercept):
    rng = np.random.default_rng(0)
    X = Convolution(rng.random((3, 4)), (9, 8), upsample=(1, 2))
    y, listed = rng.random(X.shape[0]), rng.permutation(X.shape[1])[:50].astype(np.intc)
    options = {"fit_intercept": intercept, "penalty_weights": None, "positive": True}
    atoms = reduce_regression(as_source(X), y[:, None], None, **options).dictionary.atoms
    A = oracle.reduced(matrix_of(X), y, intercept, None)[0][:, listed]
    assert_allclose(atoms.gram(listed), A.T @ A, atol=1e-12)


def test_the_products_are_those_that_the_manual_names():
    kernel, w = np.array([3.0, 2, 1, 0.5]), np.random.default_rng(0).random(12)
    assert_allclose(Convolution(kernel, 9, edges="open") @ w, np.convolve(w, kernel, "valid"))
    assert_allclose(Convolution(kernel, 12, origin=0) @ w, signal.lfilter(kernel, 1, w))
    blocks = signal.convolve(w, kernel, "same").reshape(4, 3)
    assert_allclose(Convolution(kernel, 4, upsample=3) @ w, blocks.sum(axis=1))


@pytest.mark.parametrize("seed", range(18))
def test_a_source_inside_the_frame_looks_the_same_with_either_edges(seed):
    dark, wide = drawn(seed, edges="dark"), drawn(seed, edges="open")
    inside = wide.image(np.arange(wide.shape[1]))
    assert inside.shape == dark.scene_shape
    assert_allclose(matrix_of(wide)[:, inside.ravel()], matrix_of(dark), atol=1e-14)
    stack = np.random.default_rng(seed).random((2, wide.shape[1]))
    for coef in (stack, sparse.csr_array(stack)):
        assert_array_equal(wide.image(coef), stack[:, inside])


@pytest.mark.parametrize("seed", range(54))
def test_fits_have_the_true_gap_and_screen_safely(seed):
    # Under a ridge alone, the oracle gives noise to the atoms that the weights leave empty.
    check_twin(*problem(seed), seed, l1_ratio=0.5 if seed % 4 == 0 else 1)


@pytest.mark.parametrize("options", [*option_sets(), {"criterion": "bic"}, {"max_nonzero": 3}])
@pytest.mark.parametrize("edges", ["dark", "open"])
def test_other_options_give_what_the_matrix_gives(options, edges):
    X, rng = Convolution(spot(1.5, 1), 60, edges=edges, upsample=2), np.random.default_rng(3)
    y = X @ (4.0 * (rng.random(X.shape[1]) < 0.05)) + 0.08 * rng.standard_normal(60)
    if "criterion" in options or "max_nonzero" in options:
        ours, theirs = (JointScreeningLasso(**options).fit(A, y) for A in (X, matrix_of(X)))
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-3)
    else:
        check_option(X, matrix_of(X), y, options)


@pytest.mark.parametrize("seed", range(6, 18))
def test_nnls_is_as_near_as_scipy(seed):
    X, M, y = problem(seed)
    x, norm = nnls(X, y.reshape(X.image_shape))
    assert norm == pytest.approx(np.linalg.norm(y - M @ x.ravel()), abs=1e-9)
    assert norm <= scipy_nnls(M, y)[1] + 1e-7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges": "wrap"}, "edges"),
        ({"upsample": 0}, "upsample"),
        ({"upsample": 1.5}, "upsample"),
        ({"upsample": (2, 2, 2)}, "one for each of 2 axes"),
        ({"upsample": 10**9}, "over the limit"),
        ({"origin": 3}, "no entry of a kernel"),
        ({"origin": -1}, "origin"),
        ({"origin": "middle"}, "origin"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Convolution(np.ones((3, 3)), (5, 5), **options)


def test_an_image_of_something_else_is_refused():
    with pytest.raises(ValueError, match="the 49 atoms of the scene"):
        Convolution(np.ones((3, 3)), (5, 5), edges="open").image(np.ones(25))


@pytest.mark.parametrize("shape", [(7,), (4, 6), (2, 5), (4, 3, 5)])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_differences_are_those_of_numpy(shape, order):
    w = np.random.default_rng(0).random(np.prod(shape) + 2)
    expected = [np.diff(w[:-2].reshape(shape), order, axis).ravel() for axis in range(len(shape))]
    assert_allclose(differences(shape, order, n_free=2) @ w, np.concatenate(expected), atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((2, 2), "needs a side longer"), ((5, 0), "order"), ((5, 1, -1), "n_free"), ((0,), "side")],
)
def test_bad_differences_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        differences(*arguments)
