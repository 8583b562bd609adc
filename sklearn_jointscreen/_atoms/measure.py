"""The one pass that checks X and finds the means and norms of its atoms."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._atoms import compiled
from sklearn_jointscreen._tuning import EPSILON

Floats = NDArray[np.float64]
SMALLEST_SQUARE = 1e-280  # a smaller squared norm may have lost its digits to underflow
SMALLEST_NORM = 1e-250  # a smaller atom counts as zero
BOOST = 2.0**400  # brings the norms between those two into range


class Moments(NamedTuple):
    """Atom j is column j of X less ``means[j]`` times the intercept's column."""

    centred: bool
    intercept: Floats | None  # the intercept's column, for sparse X; for dense X it is ones
    means: Floats
    norms: Floats
    precision: float  # bounds the relative error of a norm, and of a product relative to the norms
    atom_cost: float  # multiply-adds in the product with a typical atom


def make_atoms(X: Any, moments: Moments) -> compiled.Atoms:
    """Return the atoms of a contiguous array, or of a canonical CSC matrix."""
    if sparse.issparse(X):
        return compiled.SparseAtoms(X, moments)
    return (compiled.ColumnAtoms if X.flags.f_contiguous else compiled.RowAtoms)(X, moments)


def measure(
    X: Any, probe: Floats, intercept: Floats | None, name: str = "X"
) -> tuple[compiled.Atoms, Floats]:
    """Return the atoms of X and their products with ``probe``, which must be centred."""
    (n_samples, n_atoms), is_sparse = X.shape, sparse.issparse(X)
    with np.errstate(all="ignore"):
        statistics = _sparse_statistics if is_sparse else _dense_statistics
        means, squares, products, inflation = statistics(X, intercept, probe)
    if not squares.max() < 1e300:
        refuse(X.data if is_sparse else X, name)
    norms = np.sqrt(squares)
    if squares.min() < SMALLEST_SQUARE:
        tiny = np.flatnonzero(squares < SMALLEST_SQUARE)
        norms[tiny] = _tiny_norms(X, tiny, intercept)
        if not norms.any() and 0 < abs(X).max() < SMALLEST_NORM:
            raise ValueError(f"Input {name} has only values below {SMALLEST_NORM}; rescale it.")
    precision = (n_samples + 8) * EPSILON * inflation
    cost = max(X.nnz / n_atoms, 1.0) if is_sparse else float(n_samples)
    column = intercept if is_sparse else None
    moments = Moments(intercept is not None, column, means, norms, precision, cost)
    return make_atoms(X, moments), products


def _tiny_norms(X: Any, atoms: NDArray[np.intp], intercept: Floats | None) -> Floats:
    """Return the norms of atoms whose squares underflow; with no penalty they matter too."""
    norms, is_sparse = np.zeros(len(atoms)), sparse.issparse(X)
    if X.dtype == np.float32:  # the square of any such number fits in float64
        return norms
    places = np.flatnonzero(np.diff(X.indptr)[atoms]) if is_sparse else np.arange(len(atoms))
    step = max(1, len(places) if is_sparse else 2**18 // X.shape[0])
    moments = _sparse_statistics if is_sparse else _dense_statistics
    for start in range(0, len(places), step):
        some = places[start : start + step]
        with np.errstate(all="ignore"):  # a large constant atom gives NaN, and stays zero
            squares = moments(X[:, atoms[some]] * BOOST, intercept, np.zeros(X.shape[0]))[1]
            norms[some] = np.where(squares < 1, np.sqrt(squares) / BOOST, 0)
    return np.where(norms < SMALLEST_NORM, 0, norms)


def _dense_statistics(
    X: NDArray[Any], intercept: Floats | None, probe: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Return means, squared norms, products, and how much centring inflates their error."""
    n_samples, n_atoms = X.shape
    if intercept is None:
        zeros = np.zeros(n_atoms)
        _, squares, products = compiled.dense_moments(X, zeros, probe)
        return zeros, squares, products, 1.0
    # Measured from the first row, a large mean cancels nothing and a constant gives zero.
    shifts = X[0].astype(np.float64)
    sums, shifted, products = compiled.dense_moments(X, shifts, probe)
    means = shifts + sums / n_samples
    squares = np.maximum(shifted - sums * sums / n_samples, 0)
    loss = (3 * shifted + EPSILON * means * means) / squares
    return means, squares, products, float(loss.max(where=squares >= SMALLEST_SQUARE, initial=1))


def _sparse_statistics(
    X: Any, intercept: Floats | None, probe: Floats
) -> tuple[Floats, Floats, Floats, float]:
    means, squares, raw, products = compiled.sparse_moments(X, intercept, probe)
    squares[squares < raw * (4 * X.shape[0] * EPSILON) ** 2] = 0  # constant, but for rounding
    loss = (raw / squares).max(where=squares >= SMALLEST_SQUARE, initial=1)
    return np.ascontiguousarray(means), squares, products, float(loss)


def refuse(values: NDArray[Any], name: str) -> NoReturn:
    """Raise the error for values whose norm is not finite."""
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise ValueError(f"Input {name} contains NaN.")
    if np.isinf(lowest) or np.isinf(highest):
        raise ValueError(f"Input {name} contains infinity.")
    raise ValueError(f"Input {name} has values too large to square in float64; rescale it.")
