"""The function that replaces ``scipy.optimize.nnls``."""

from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sklearn_jointscreen._api.arguments import Arguments
from sklearn_jointscreen._api.convolution import check_convolution
from sklearn_jointscreen._api.entry import Setup
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._api.rows import check_rows
from sklearn_jointscreen._api.samples import image_shape, pixels_as_rows
from sklearn_jointscreen._api.sources import as_source
from sklearn_jointscreen._api.validation import as_columns, check_matrix, is_operator
from sklearn_jointscreen._checks import check_count, real_array, refuse
from sklearn_jointscreen._containers import is_dask_array
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.gram.compiled import SmallNnls
from sklearn_jointscreen._core.inner.compiled import QrActiveSet, WorkingSet
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.plan.options import BY_ALPHA, automatic_options
from sklearn_jointscreen._core.plan.planner import choose_for_nnls
from sklearn_jointscreen._core.plan.preparation import make_plan
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.solutions import DenseWriter
from sklearn_jointscreen._core.run.verdicts import warn_unconverged
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._limits import check_dense_size
from sklearn_jointscreen._methods.squares import LEAST_SQUARES
from sklearn_jointscreen._types import Floats

FLOAT = np.dtype(np.float64)


def nnls(A: Any, b: ArrayLike, maxiter: int | None = None) -> tuple[Floats, Any]:
    """Minimise ``norm(A @ x - b)`` over ``x >= 0``, for one right-hand side or many.

    The answer is exact, also on ill-conditioned ``A``. Many right-hand sides in one call are far
    faster than a call for each.

    Parameters
    ----------
    A : {array-like, sparse matrix, LinearOperator} of shape (n_samples, n_atoms)
        The atoms, as columns. It is converted to float64. An operator is never made a matrix.
    b : array-like of shape (n_samples,), (n_samples, n_signals), or a volume
        The right-hand sides. As in SciPy, a single column counts as a vector. A volume has
        three axes or more, of which either the first or the last has the samples. For a
        ``Convolution``, b may also be an image or a stack of them.
    maxiter : int, default=None
        Most sweeps over the atoms; a sweep can let in several. None means three for each
        atom, and 1,000 more.

    Returns
    -------
    x : ndarray of shape (n_atoms,) or (n_atoms, n_signals)
        The solutions. For a volume or images, x is laid out as b is, with atoms for samples.
    rnorm : float or ndarray of shape (n_signals,)
        The norms of their residuals, laid out as the signals of b are.

    Raises
    ------
    ValueError
        If the shapes do not match, or an entry is not finite.
    RuntimeError
        If ``maxiter`` is reached.

    Examples
    --------
    >>> from sklearn_jointscreen import nnls
    >>> x, rnorm = nnls([[1, 0], [1, 0], [0, 1]], [2, 1, -1])
    >>> x.round(2), round(rnorm, 2)
    (array([1.5, 0. ]), 1.22)
    """
    if type(b) is not np.ndarray:
        check_rows("A", A, b=b)
    A, b = _atoms(A), _floats("b", b)
    sweeps = min(check_count("maxiter", maxiter) if maxiter else 3 * A.shape[1] + 1000, 2**31 - 1)
    if b.ndim != 1 or len(b) != A.shape[0]:
        return _solve_laid_out(A, b, sweeps)
    return _solve_one(A, b, sweeps)


def _atoms(A: Any) -> Any:
    """Return A as a float64 array or sparse matrix, or else the operator or Dask array as it is."""
    if sparse.issparse(A):
        return check_matrix(A, "A").astype(FLOAT, copy=False) if min(A.shape) else A.toarray()
    if type(A) is not np.ndarray and (is_operator(A) or is_dask_array(A)):
        return A
    A = _floats("A", A)
    if A.ndim != 2:
        raise ValueError(f"Expected a 2D array, but the shape of A is {A.shape}.")
    return A


def _solve_laid_out(A: Any, b: Floats, sweeps: int) -> tuple[Floats, Any]:
    """Solve for a b that is more than a vector, and give x its layout."""
    n_samples, n_atoms = A.shape
    if b.ndim == 2 and len(b) == n_samples:
        return _solve_one(A, b[:, 0], sweeps) if b.shape[1] == 1 else _solve_many(A, b, sweeps)
    if (image := image_shape(A)) is not None and b.ndim:
        columns = pixels_as_rows("b", b, image)
        x, rnorm = (_solve_one if columns.ndim == 1 else _solve_many)(A, columns, sweeps)
        frames_first = columns.ndim == 2 and b.shape[1:] == image
        x = x.T if frames_first else x
        return x.reshape(b.shape) if n_atoms == n_samples else x, rnorm
    first, last = b.shape[:1] == (n_samples,), b.ndim > 2 and b.shape[-1] == n_samples
    if first and last:
        raise ValueError(
            f"b of shape {b.shape} could have its {n_samples} samples first or last. Pass it with "
            f"the shape ({n_samples}, n_signals)."
        )
    if not (first or last):
        raise ValueError(
            f"Incompatible dimensions. The first dimension of A is {n_samples}, while the shape "
            f"of b is {b.shape}."
        )
    signals = b.shape[1:] if first else b.shape[:-1]
    columns = (
        b.reshape(n_samples, prod(signals)) if first else b.reshape(prod(signals), n_samples).T
    )
    x, rnorm = _solve_many(A, columns, sweeps)
    x = x.reshape(n_atoms, *signals) if first else x.T.reshape(*signals, n_atoms)
    return x, rnorm.reshape(signals)


def _solve_one(A: Any, b: Floats, sweeps: int) -> tuple[Floats, float]:
    """A small call takes ten microseconds, which is less than it takes to make a ``Problem``."""
    if type(A) is np.ndarray and A.size and (part := choose_for_nnls(A.shape)) != "none":
        idle = _idle_solvers(A.shape, part)
        try:
            solver = idle.pop()
        except IndexError:
            solver = _make_solver(A.shape, part)
        found = solver.solve(A, b, sweeps)
        idle.append(solver)
        if found is not None:
            return found
    x, rnorm = _solve_many(A, b[:, np.newaxis], sweeps)
    return x[:, 0], float(rnorm[0])


def _floats(name: str, values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == FLOAT and values.flags.aligned:
        return values
    return real_array(name, values)


@lru_cache(tuning.NNLS_SHAPES)
def _idle_solvers(shape: tuple[int, int], part: str) -> list[SmallNnls]:
    """A caller takes a solver out of the list while it runs, so threads never share one."""
    return []


def _make_solver(shape: tuple[int, int], part: str) -> SmallNnls:
    atoms = measure(np.ones(shape, order="F"), np.zeros(shape[0]), None)[0]
    dictionary = weigh(atoms, None, signed=False)
    qr = QrActiveSet(WorkingSet(atoms, dictionary.penalty()))
    return SmallNnls(dictionary, qr, part == "ready_gram")


def _solve_many(A: Any, B: Floats, sweeps: int) -> tuple[Floats, Floats]:
    def check() -> None:
        if not np.maximum(B.max(initial=0), -B.min(initial=0)) < 1e150:
            refuse(B, "b")

    n_atoms, n_signals = A.shape[1], B.shape[1]
    if n_atoms == 0 or B.size == 0:
        check()
        return np.zeros((n_atoms, n_signals)), np.linalg.norm(B, axis=0)
    check_dense_size(n_signals, n_atoms, FLOAT)
    if (source := as_source(A)) is not None:
        check()
        check_convolution(A, B)
        atoms = source.measure(np.zeros(len(B)), None, False).atoms
    else:
        atoms = measure(as_columns(check_matrix(A), "A"), np.zeros(len(B)), None, "A").atoms
    setup = Setup(Arguments(), LEAST_SQUARES, automatic_options(sweeps), BY_ALPHA)
    dictionary = weigh(atoms, None, signed=False)
    plan = make_plan(dictionary, setup.options, n_signals=n_signals, has_l1=False)
    problem = Problem(setup, plan, Batch(check_matrix(B).T), FLOAT, check)
    task = problem.task(np.zeros(1), 1.0, wants_residual_norms=True)
    found, _ = problem.solve(task, writer := DenseWriter(n_signals, n_atoms, FLOAT, False))
    if Verdict.OUT_OF_ROUNDS in found.verdicts.tobytes():
        raise RuntimeError("Maximum number of iterations reached.")
    warn_unconverged(found.verdicts, FLOAT, "right-hand sides")
    return writer.flush().T, found.residual_norms
