"""The dictionary with its norms and penalty weights, as plain arrays."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._problem.dense import ColumnDesign, RowDesign, dense_moments
from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.sparse import SparseDesign, sparse_moments

Floats = NDArray[np.float64]
EPSILON = float(np.finfo(np.float64).eps)
SMALLEST_SQUARE = 1e-280  # a smaller squared norm may have lost its digits to underflow
SMALLEST_NORM = 1e-250  # a smaller atom counts as zero
BOOST = 2.0**400  # brings the norms between those two into range


@dataclass(frozen=True)
class Dictionary:
    """Atom j is column j of ``X`` less ``means[j]`` times the intercept's column.

    The fields of this class are part of the stored format of a coder.
    """

    X: Any  # a contiguous array, or a canonical CSC matrix
    centred: bool
    intercept: Floats | None  # the intercept's column, for sparse X; for dense X it is ones
    means: Floats
    norms: Floats
    weights: Floats | None  # of the penalty
    signed: bool
    #: norms / weights / max_reach, rounded up; zero for inert and unpenalised atoms.
    reach: NDArray[np.float32]
    max_reach: float
    inert: NDArray[np.intc]  # zero or excluded atoms
    unpenalised: NDArray[np.intc]
    #: Bounds the relative error of a norm, and of a product relative to the norms.
    precision: float
    atom_cost: float  # multiply-adds in the product with a typical atom

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.X, np.ndarray)

    @property
    def strided(self) -> bool:
        return not (self.is_sparse or self.X.flags.f_contiguous)

    def live_atoms(self) -> NDArray[np.intc]:
        """Return the atoms that may be nonzero."""
        atoms = np.arange(self.X.shape[1], dtype=np.intc)
        return np.delete(atoms, self.inert) if len(self.inert) else atoms

    def design(self) -> Design:
        """Return a compiled view for one thread."""
        if self.is_sparse:
            return SparseDesign(self)
        return RowDesign(self) if self.strided else ColumnDesign(self)


def measure(
    X: Any,
    probe: Floats,
    *,
    intercept: Floats | None,
    weights: Floats | None,
    signed: bool,
    name: str = "X",
) -> tuple[Dictionary, Floats]:
    """Return the dictionary of X and its products with ``probe``, from one pass.

    That pass is also the check for NaN and infinity. ``probe`` must be centred.
    """
    n_samples, n_atoms = X.shape
    is_sparse = sparse.issparse(X)
    with np.errstate(all="ignore"):
        moments = _sparse_statistics if is_sparse else _dense_statistics
        means, squares, products, inflation = moments(X, intercept, probe)
    if not squares.max() < 1e300:
        refuse(X.data if is_sparse else X, name)
    norms = np.sqrt(squares)
    inert = unpenalised = np.empty(0, np.intc)
    reach = norms
    if weights is not None or squares.min() < SMALLEST_SQUARE:
        tiny = np.flatnonzero(squares < SMALLEST_SQUARE)
        norms[tiny] = _tiny_norms(X, tiny, intercept)
        if not norms.any() and 0 < abs(X).max() < SMALLEST_NORM:
            raise ValueError(f"Input {name} has only values below {SMALLEST_NORM}; rescale it.")
        is_inert = norms == 0
        if weights is not None:
            is_inert |= np.isinf(weights)
            unpenalised = np.flatnonzero((weights == 0) & ~is_inert).astype(np.intc)
            if (norms * 1e-150 > weights)[weights > 0].any():
                raise ValueError("penalty_weights has values too small to divide by; use 0.")
            reach = np.divide(norms, weights, out=np.zeros(n_atoms), where=weights > 0)
            is_inert |= (reach == 0) & (weights > 0)  # a weight so large that it underflows
        inert = np.flatnonzero(is_inert).astype(np.intc)
    max_reach = float(reach.max())
    # The factor outweighs the rounding to float32, and the floor keeps clear of underflow.
    relative = (reach * ((1 + 2e-7) / (max_reach or 1))).astype(np.float32)
    if relative.min() < 1e-20:
        relative[(reach > 0) & (relative < 1e-20)] = 1e-20
    dictionary = Dictionary(
        X=X,
        centred=intercept is not None,
        intercept=intercept if is_sparse else None,
        means=means,
        norms=norms,
        weights=weights,
        signed=signed,
        reach=relative,
        max_reach=max_reach,
        inert=inert,
        unpenalised=unpenalised,
        precision=(n_samples + 8) * EPSILON * inflation,
        atom_cost=max(X.nnz / n_atoms, 1.0) if is_sparse else float(n_samples),
    )
    return dictionary, products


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
        _, squares, products = dense_moments(X, zeros, probe)
        return zeros, squares, products, 1.0
    # Measured from the first row, a large mean cancels nothing and a constant gives zero.
    shifts = X[0].astype(np.float64)
    sums, shifted, products = dense_moments(X, shifts, probe)
    means = shifts + sums / n_samples
    squares = np.maximum(shifted - sums * sums / n_samples, 0)
    loss = (3 * shifted + EPSILON * means * means) / squares
    return means, squares, products, float(loss.max(where=squares >= SMALLEST_SQUARE, initial=1))


def _sparse_statistics(
    X: Any, intercept: Floats | None, probe: Floats
) -> tuple[Floats, Floats, Floats, float]:
    means, squares, raw, products = sparse_moments(X, intercept, probe)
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
