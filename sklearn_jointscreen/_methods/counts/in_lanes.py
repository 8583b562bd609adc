"""Gives a block of counts on a few atoms to the solver in lanes, and reports what it found."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.solutions import FINISHERS, ROUND, Solutions
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods.counts.compiled import NewtonInLanes


def solve_in_lanes(
    dictionary: Dictionary, has_intercept: bool, task: Task, batch: Batch, screens: bool
) -> Solutions:
    """A signal that the lanes cannot certify is ``UNSOLVED``.

    ``Results`` would take ten times as long over a signal as its solve, so this builds the arrays.
    """
    columns, (n_samples, n_atoms) = dictionary.atoms.as_rows().T, dictionary.atoms.shape
    factors = np.ones(n_atoms) if dictionary.weights is None else dictionary.weights.copy()
    factors[dictionary.always_zero] = np.inf
    if has_intercept:
        columns, factors = np.column_stack([columns, np.ones(n_samples)]), np.append(factors, 0)
    lanes = NewtonInLanes(columns, factors, task, screens and task.stats != "none")
    lanes.solve(batch)
    codes, steps = np.asarray(lanes.codes), np.asarray(lanes.steps)[:, np.newaxis]
    screened = np.asarray(lanes.screened).view(bool)[:, : n_atoms * (task.stats != "none")]
    is_used = codes > 0
    found = Solutions(
        atoms=np.tile(np.arange(len(factors), dtype=np.intc), len(codes))[is_used.ravel()],
        values=codes[is_used],
        counts=_row_counts(is_used),
        gaps=np.asarray(lanes.gaps)[:, np.newaxis],
        n_iter=np.maximum(steps, 1),
        verdicts=np.where(steps < 0, np.uint8(Verdict.UNSOLVED), np.uint8(Verdict.CONVERGED)),
        scales=np.ones(batch.size) if batch.penalty_scales is None else batch.penalty_scales.copy(),
        residual_norms=np.sqrt(lanes.deviances),
        n_passes=np.zeros(batch.size),  # as for a CountFit that holds every atom, there is no scan
        n_screened=_row_counts(screened),
        solvers=np.full(batch.size, FINISHERS.index("newton_on_hessian"), np.intc),
        screened=screened if task.stats == "history" else screened[:, :0],
        history=np.zeros(batch.size * (task.stats == "history"), ROUND),
    )
    if task.stats == "history":
        rounds = found.history
        rounds["signal"], rounds["iteration"] = np.arange(batch.size), steps[:, 0]
        rounds["n_screened"], rounds["n_nonzero"] = found.n_screened, is_used[:, :n_atoms].sum(1)
        rounds["gap"], rounds["scale"] = found.gaps[:, 0], found.scales
    return found


def _row_counts(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """NumPy is slow to sum many short rows, and quick to add a few long ones."""
    return np.asarray(np.ascontiguousarray(mask.T).sum(axis=0), np.intp)
