"""Degrees of freedom: the trace of X (X'X + P)^+ X', for the free atoms X and a penalty's P."""

import numpy as np
from scipy.linalg import blas, lapack, orth

from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.conjugate import Linear, conjugate_gradients
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._types import Floats


def pivoted_factor(matrix: Floats) -> tuple[Floats, np.ndarray]:
    """Return an F with F F' = matrix and a column for each independent row, and those rows.

    On the rows that are returned, and in their order, F is lower triangular.
    """
    norms = np.sqrt(np.diagonal(matrix))
    norms[norms == 0] = 1
    unit = matrix / norms / norms[:, np.newaxis]
    triangle, order, rank, _ = lapack.dpstrf(unit.T, tol=tuning.RANK_PIVOT, lower=1, overwrite_a=1)
    factor = np.empty((len(matrix), rank))
    factor[order - 1] = np.tril(triangle[:, :rank])
    return factor * norms[:, np.newaxis], order[:rank] - 1


def exact_freedom(root: Floats, hessian: Floats) -> float:
    """Return the trace, where X'X is ``root @ root.T`` and the Hessian is that plus P."""
    if root.size == 0:
        return 0.0
    factor, failed = lapack.dpotrf(hessian.T, lower=1, clean=0)
    if failed or (np.diagonal(factor) ** 2 <= tuning.RANK_PIVOT * np.diagonal(hessian)).any():
        # An atom that depends on others, in the penalty too, adds nothing to the trace.
        factor, kept = pivoted_factor(hessian)
        factor, root = factor[kept], root[kept]
    solved = blas.dtrsm(1.0, factor, root.T, side=1, lower=1, trans_a=1).ravel("K")
    return float(solved @ solved)


def ridge_freedom(rows: Floats, ridges: Floats) -> float:
    """Return the trace for a diagonal P, from the smaller Gram matrix. The atoms are rows."""
    bare, rank = rows[ridges == 0], 0
    rows = rows[ridges > 0] / np.sqrt(ridges[ridges > 0, np.newaxis])
    if len(bare) and len(rows) == 0:
        return len(pivoted_factor(bare @ bare.T)[1])
    if len(bare):  # each of their directions counts in full, and the others fit what is left
        basis = orth(bare.T / np.linalg.norm(bare, axis=1).clip(1e-300), tuning.RANK_PIVOT**0.5)
        rows, rank = rows - rows @ basis @ basis.T, basis.shape[1]
    rows = rows if len(rows) <= rows.shape[1] else rows.T
    squares = np.linalg.eigvalsh(rows @ rows.T).clip(0)
    return rank + float((squares / (squares + 1)).sum())


def probed_freedom(
    design: Design, weights: Floats | None, times: Linear, precondition: Linear
) -> float:
    """Estimate the trace by Hutchinson's method. The preconditioner must keep to the free atoms.

    Every alpha meets the same probes, so that their error hardly moves the minimum of a curve.
    """
    n_samples, rng = design.n_samples, np.random.default_rng(0)
    n_probes = min(max(tuning.PROBE_ENTRIES // n_samples, 1), tuning.MOST_PROBES)
    total, limits = 0.0, (tuning.PROBE_ERROR, 0, tuning.PROBE_STEPS)
    for _ in range(n_probes):
        probe = rng.integers(0, 2, n_samples) * 2.0 - 1
        b = design.adjoint(probe if weights is None else probe * np.sqrt(weights))
        total += conjugate_gradients(times, precondition, b, *limits).energy
    return float(total / n_probes)
