"""The linear algebra of damped Newton steps within bounds, for a stack of small problems."""

import numpy as np

from sklearn_jointscreen._continuous.tuning import BOUND_PASSES, LEAST_DAMPING
from sklearn_jointscreen._types import Floats, Mask


def bounded_steps(
    hessians: Floats, descents: Floats, lower: Floats, upper: Floats, dampings: Floats
) -> tuple[Floats, Floats]:
    """Return each problem's step, and the fall of the squares that it promises.

    An unknown that passes a bound is put there, and the others are solved for again.
    """
    is_fixed, steps = stuck(hessians, descents, lower, upper), np.zeros(descents.shape)
    wanted = descents
    for _ in range(BOUND_PASSES):
        free = solve(hessians, wanted[:, :, np.newaxis], is_fixed, dampings)[:, :, 0]
        free = np.where(is_fixed, steps, free)
        steps = np.minimum(np.maximum(free, lower), upper)
        if not (is_out := steps != free).any():
            break
        is_fixed |= is_out
        wanted = descents - _times(hessians, steps * is_fixed)
    return steps, np.einsum("ij,ij->i", steps, 2 * descents - _times(hessians, steps))


def stuck(hessians: Floats, descents: Floats, lower: Floats, upper: Floats) -> Mask:
    """Mark the unknowns that have no effect, or that push against a bound."""
    return ~(diagonals(hessians) > 0) | np.where(descents > 0, upper <= 0, lower >= 0)


def solve(hessians: Floats, columns: Floats, is_fixed: Mask, dampings: Floats | float) -> Floats:
    """Solve each system for the unknowns that are not fixed, and give the others 0."""
    matrices, scales = equilibrated(hessians, is_fixed, dampings)
    return scales * np.linalg.solve(matrices, scales * columns)


def equilibrated(
    hessians: Floats, is_fixed: Mask, dampings: Floats | float
) -> tuple[Floats, Floats]:
    """Return the damped matrices with a diagonal of about 1, and the columns that scale them so."""
    scales = (~is_fixed / np.sqrt(np.where(is_fixed, 1, diagonals(hessians))))[:, :, np.newaxis]
    matrices = hessians * scales * scales.transpose(0, 2, 1)
    diagonals(matrices)[:] = 1 + LEAST_DAMPING + np.reshape(dampings, (-1, 1))
    return matrices, scales


def diagonals(matrices: Floats) -> Floats:
    """Return a view of the diagonals."""
    return np.einsum("ijj->ij", matrices)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, np.newaxis])[:, :, 0]
