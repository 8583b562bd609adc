"""The one pass that checks X and finds the means and norms of its atoms."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._core.atoms import compiled
from sklearn_jointscreen._types import EPSILON, Floats

SMALLEST_SQUARE = 1e-280  # a smaller squared norm may have lost its digits to underflow
SMALLEST_ROOT = SMALLEST_SQUARE**0.5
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


#: Chooses a summary from the probe, and from atoms that are not yet measured.
Summariser = Callable[[compiled.Atoms, Floats], compiled.Summary | None]


class Measured(NamedTuple):
    atoms: compiled.Atoms
    products: Floats  # each atom's product with the probe
    summary: compiled.Summary | None


def measure(
    X: Any,
    probe: Floats,
    intercept: Floats | None,
    name: str = "X",
    summariser: Summariser | None = None,
    n_threads: int = 1,
) -> Measured:
    """Check X, and multiply its atoms by ``probe``, which must be centred."""
    atoms, products, spreads, summary = first_pass(X, probe, intercept, summariser, n_threads)
    norms, inflation = atoms.norms, 1.0
    if not norms.max() < 1e150:
        refuse(X.data if sparse.issparse(X) else X, name)
    if intercept is not None:
        with np.errstate(all="ignore"):
            inflation = (spreads / norms / norms).max(where=norms >= SMALLEST_ROOT, initial=1)
    if norms.min() < SMALLEST_ROOT:
        tiny = np.flatnonzero(norms < SMALLEST_ROOT)
        seen, norms[tiny] = norms[tiny], _tiny_norms(X, tiny, intercept)
        if not norms.any() and 0 < abs(X).max() < SMALLEST_NORM:
            raise ValueError(f"Input {name} has only values below {SMALLEST_NORM}; rescale it.")
        if summary is not None and (seen.any() or norms[tiny].any()):  # it cannot resolve these
            return measure(X, probe, intercept, name, None, n_threads)
    if inflation > 1:
        atoms = make_atoms(X, atoms.moments._replace(precision=atoms.precision * float(inflation)))
        atoms.n_threads = n_threads
    return Measured(atoms, products, summary)


def first_pass(
    X: Any,
    probe: Floats,
    intercept: Floats | None,
    summariser: Summariser | None = None,
    n_threads: int = 1,
) -> tuple[compiled.Atoms, Floats, Floats, compiled.Summary | None]:
    """Return unchecked atoms, the products and spreads of a ``FirstPass``, and the summary."""
    (n_samples, n_atoms), is_sparse = X.shape, sparse.issparse(X)
    moments = Moments(
        centred=intercept is not None,
        intercept=intercept if is_sparse else None,
        means=np.zeros(n_atoms),
        norms=np.empty(n_atoms),
        precision=(n_samples + 8) * EPSILON,
        atom_cost=max(X.nnz / n_atoms, 1.0) if is_sparse else float(n_samples),
    )
    atoms = make_atoms(X, moments)
    atoms.n_threads = n_threads
    if is_sparse:
        return atoms, *compiled.SparsePass(atoms, probe).make(), None
    summary = None if summariser is None else summariser(atoms, probe)
    return atoms, *compiled.DensePass(atoms, probe, summary).make(), summary


def _tiny_norms(X: Any, atoms: NDArray[np.intp], intercept: Floats | None) -> Floats:
    """Return the norms of atoms whose squares underflow; with no penalty they matter too."""
    norms, is_sparse = np.zeros(len(atoms)), sparse.issparse(X)
    if X.dtype == np.float32:  # the square of any such number fits in float64
        return norms
    places = np.flatnonzero(np.diff(X.indptr)[atoms]) if is_sparse else np.arange(len(atoms))
    step = max(1, len(places) if is_sparse else 2**18 // X.shape[0])
    for start in range(0, len(places), step):
        some = places[start : start + step]
        with np.errstate(all="ignore"):  # a large constant atom gives NaN, and stays zero
            found = first_pass(X[:, atoms[some]] * BOOST, np.zeros(X.shape[0]), intercept)[0].norms
            norms[some] = np.where(found < 1, found / BOOST, 0)
    return np.where(norms < SMALLEST_NORM, 0, norms)
