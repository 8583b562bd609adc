"""The products of dense and sparse atoms, against a few lines of NumPy."""

import numpy as np
import oracle
import pytest
from scipy import sparse

from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._core.regression import reduce_regression


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(2, 1), (3, 5), (23, 1030), (803, 9)])
@pytest.mark.parametrize(("intercept", "weighted"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_every_product(layout, dtype, shape, intercept, weighted):
    rng = np.random.default_rng(0)
    X = ((rng.standard_normal(shape) + 2) * (rng.random(shape) < 0.7)).astype(dtype)
    y, w = rng.standard_normal(shape[0]), rng.standard_normal(shape[1])
    weights = rng.uniform(0.1, 2, shape[0]) if weighted else None
    regression = reduce_regression(
        as_columns(layout(X)),
        y[:, None],
        weights,
        fit_intercept=intercept,
        penalty_weights=None,
        positive=True,
    )
    A, b = oracle.reduced(X, y, intercept, weights)
    atoms, listed = regression.dictionary.atoms, np.arange(shape[1], dtype=np.intc)[::-2].copy()
    for ours, expected in [
        (regression.dictionary.atoms.norms, np.linalg.norm(A, axis=0)),
        (regression.products[0], A.T @ b),
        (atoms.correlate(y), A.T @ y),
        (atoms.combine(w), A @ w),
        (atoms.head(2), A[:2]),
        (atoms.rows(listed), A.T[listed]),
        (atoms.gram(listed), A.T[listed] @ A[:, listed]),
    ]:
        np.testing.assert_allclose(ours, expected, atol=1e-10)
