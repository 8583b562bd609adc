"""Minimises a sparse quadratic within a box, by Mehrotra's interior-point method.

A stiff sheet that no data holds touches its bound at only a few points. Projections press whole
regions onto that bound, and let them go by one ring of atoms in each round. A barrier finds those
points in some twenty factors, however large the sheet is.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import diagonal_matrix
from sklearn_jointscreen._types import Floats


def sparse_inverse(matrix: Any) -> Linear:
    """Factor a positive definite matrix. On a grid, narrow panels take half the usual time."""
    solve: Linear = splu(
        sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    ).solve
    return solve


def move_in_box(
    hessian: Any, descent: Floats, room: tuple[Floats, Floats], enough: float
) -> Floats:
    """Return the move between the two ends of ``room`` that gains most, but for ``enough``."""
    free_move = sparse_inverse(hessian)(descent)
    # Each finite end is a constraint: its *slack*, way * move - end, must not be negative.
    below, above = (np.flatnonzero(np.isfinite(ends)) for ends in room)
    atoms, ways = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
    ends = np.append(room[0][below], -room[1][above])
    if (ways * free_move[atoms] >= ends).all():
        return free_move
    # The move of each atom by itself tells how far the start is from the optimum.
    steps, move = np.clip(descent / hessian.diagonal(), *room), np.zeros(len(descent))
    if not (gain := descent @ steps) > 0:
        return move
    slacks = tuning.BARRIER_START * np.abs(steps).max() - ends
    pushes = tuning.BARRIER_START**2 * gain / len(atoms) / slacks  # the multipliers
    pushes += np.maximum(-ways * descent[atoms], 0)

    def on_atoms(values: Floats) -> Floats:
        return np.bincount(atoms, values, len(move)).astype(float)

    for _ in range(tuning.BARRIER_STEPS):
        solve = sparse_inverse(hessian + diagonal_matrix(on_atoms(pushes / slacks)))
        left, short = descent - hessian @ move, ways * move[atoms] - ends - slacks
        aims: Floats | float = 0.0  # for the product of each slack with its multiplier
        for is_predictor in (True, False):
            step = solve(left + on_atoms(ways * (aims - pushes * short) / slacks))
            of_slacks = ways * step[atoms] + short
            of_pushes = (aims - pushes * of_slacks) / slacks - pushes
            fall = max((-of_slacks / slacks).max(), (-of_pushes / pushes).max())
            length = 1 / max(fall / tuning.TO_THE_BOUND, 1)
            gap = (slacks + length * of_slacks) @ (pushes + length * of_pushes)
            if is_predictor:
                aims = gap * (gap / (slacks @ pushes)) ** 2 / len(atoms) - of_slacks * of_pushes
        move += length * step
        slacks += length * of_slacks
        pushes += length * of_pushes
        if gap <= enough and length > 1 / 2:
            break
    # A slack that is still falling, and faster than its multiplier, ends at zero.
    rests = of_slacks / slacks < np.minimum(of_pushes / pushes, -1)
    move[atoms[rests]] = (ways * ends)[rests]
    return np.clip(move, *room)
