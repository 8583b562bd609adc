"""``nnls`` against the function that it replaces."""

from concurrent.futures import ThreadPoolExecutor

import ill_posed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from sklearn_jointscreen import nnls

A = np.random.default_rng(0).standard_normal((20, 7))
B = np.random.default_rng(1).standard_normal((20, 9))


@pytest.mark.parametrize("seed", range(60))
def test_it_gives_scipys_answer(seed):
    rng = np.random.default_rng(seed)
    n, p = [(1, 1), (3, 3), (40, 5), (12, 9), (9, 30), (300, 130)][seed % 6]
    A, B = rng.standard_normal((n, p)) + rng.choice([0, 2]), rng.standard_normal((n, 5)) + 1
    A *= 10.0 ** rng.uniform(-3, 3, p)
    if seed % 5 == 0:
        A[:, 0] = B[:, 1] = 0
    A = [A, np.asfortranarray(A), np.repeat(A, 2, 0)[::2]][seed // 6 % 3]
    many, norms = nnls(A, B)
    assert many.shape == (p, 5)
    for k, b in enumerate(B.T):
        theirs = optimize.nnls(A, b, maxiter=9999)[0]
        for x, rnorm in (nnls(A, b), (many[:, k], norms[k])):
            assert x.min() >= 0 and isinstance(rnorm, float)
            assert rnorm == pytest.approx(np.linalg.norm(A @ x - b), abs=1e-11)
            assert rnorm <= np.linalg.norm(A @ theirs - b) + 1e-10
            if n >= p:
                assert_allclose((x - theirs) * np.linalg.norm(A, axis=0), 0, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_ill_conditioned_atoms_are_fitted_as_well(seed):
    rng = np.random.default_rng([seed, 8])
    kinds = ill_posed.decays, ill_posed.peaks_outside, ill_posed.heavy_rows, ill_posed.tall
    A, b = kinds[seed % 4](rng)
    best = ill_posed.loss(A, b, optimize.nnls(A, b, maxiter=10**5)[0])
    for x in (nnls(A, b)[0], nnls(A, np.tile(b, (9, 1)).T)[0][:, 8]):
        assert ill_posed.loss(A, b, x) <= 1.001 * best


@pytest.mark.parametrize("scale", [1e-160, 1e-70, 1e70, 1e140])
def test_any_scale(scale):
    x, rnorm = nnls(A, B[:, 0])
    assert_allclose(nnls(A * scale, B[:, 0])[0] * scale, x, atol=1e-12)
    assert_allclose(np.append(*nnls(A, B[:, 0] * scale)) / scale, np.append(x, rnorm), atol=1e-12)


@pytest.mark.parametrize("given", [np.ndarray.tolist, pd.DataFrame, np.float32, np.int8])
def test_it_converts_as_scipy_does(given):
    first, second = (9 * A).round(), (9 * B[:, :1]).round()
    before = first.copy()
    x, rnorm = nnls(given(first), given(second))
    assert (x.dtype, x.shape, type(rnorm)) == (np.float64, (7,), float)
    assert_allclose(x, optimize.nnls(first, second[:, 0])[0], atol=1e-12)
    assert_array_equal(first, before)


@pytest.mark.parametrize("b", [B[:, 0], B, 0 * B[:, 0]])
@pytest.mark.parametrize(("bad", "name"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_what_is_not_finite_is_refused(b, bad, name):
    for which in range(2):
        arrays = [A.copy(), b.copy()]
        arrays[which].flat[-1] = bad
        with pytest.raises(ValueError, match=f"{'Ab'[which]} contains {name}"):
            nnls(*arrays)
    assert_allclose(nnls(A, B[:, 0])[0], optimize.nnls(A, B[:, 0])[0], atol=1e-12)


def test_shapes_and_limits():
    for first, second, message in [
        (A[0], B[0], "Expected a 2D array"),
        (A, B.T[:, :, None], "Incompatible dimensions"),
        (A, np.ones((20, 3, 20)), "samples first or last"),
        (A, 1.0, "Incompatible dimensions"),
        (A, B[0], "Incompatible dimensions"),
    ]:
        with pytest.raises(ValueError, match=message):
            nnls(first, second)
    assert nnls(A[:, :0], B[:, 0])[1] == pytest.approx(np.linalg.norm(B[:, 0]))
    assert nnls(A[:0], B[:0, 0])[0].tolist() == [0] * 7
    assert nnls(A, B[:, :0])[0].shape == (7, 0)
    wide = np.random.default_rng(0).random((30, 200))
    for b in (wide.sum(axis=1), wide @ np.ones((200, 2))):
        with pytest.raises(RuntimeError, match="Maximum number of iterations"):
            nnls(wide, b, maxiter=1)


def test_threads_do_not_share_a_solver():
    problems = np.random.default_rng(0).standard_normal((300, 40, 31))
    expected = [nnls(a[:, 1:], a[:, 0])[0] for a in problems]
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(lambda a: nnls(a[:, 1:], a[:, 0])[0], problems)), expected)
