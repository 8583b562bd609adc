"""Solves a block of signals on the Gram matrix of all atoms, and certifies them together."""

import numpy as np

from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.results import Results
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Verdict, after_rounding, gap_limits
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.certificate import certify_each, proven_zero
from sklearn_jointscreen._methods.groups.compiled import GroupCoder
from sklearn_jointscreen._methods.groups.trials import GroupPlan
from sklearn_jointscreen._methods.method import nonnegative_program


def solve_on_gram(plan: GroupPlan, task: Task, batch: Batch) -> Solutions:
    """A signal that has weights or no penalty, or that is not certified, is ``UNSOLVED``."""
    penalty, tol = plan.groups.at(task.l1[0], task.l2[0]), task.options.tol
    (rows, gram), atoms = plan.rows_and_gram, plan.dictionary.atoms
    given = np.ones(batch.size) if batch.penalty_scales is None else batch.penalty_scales
    is_usable = (given > 1e-50) & (given < 1e50)
    if batch.weights is not None:
        is_usable &= (batch.weights == 1).all(axis=1)
    # A signal over its own factor has the penalty of the task, and its code shrinks alike.
    scales = np.where(is_usable, given, 1)[:, np.newaxis]
    signals = batch.signals * (is_usable[:, np.newaxis] / scales)
    sizes = np.einsum("si,si->s", signals, signals)
    most_steps = min(task.options.max_iter, tuning.MOST_GROUP_STEPS)
    coder = GroupCoder(gram, penalty, nonnegative_program())
    w, steps = coder.solve(signals @ rows.T, sizes, tol, most_steps)
    found = certify_each(penalty, rows, signals, w)
    screened = np.empty(w.shape, bool)
    screened[:, penalty.groups.atoms] = proven_zero(atoms, penalty, found, sizes[:, np.newaxis])
    codes, rises = np.empty(w.shape), np.zeros(found.gap.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # an overflow gets its verdict below
        codes[:, penalty.groups.atoms] = stored = (w * scales).astype(task.dtype)
        if task.dtype == np.float32:
            rounded = certify_each(penalty, rows, signals, stored / scales)
            rises = rounded.objective - found.objective
        losses = np.square(batch.signals - stored @ rows).sum(axis=1)
    screened &= codes == 0
    results = Results(task, len(rows))
    numbers = np.hstack([found.gap, found.objective, rises, scales]).tolist()
    for row, (gap, objective, rise, scale) in enumerate(numbers):
        verdict, size = Verdict.UNSOLVED, sizes[row]
        if is_usable[row] and gap <= gap_limits(tol, size, objective)[0]:
            verdict = after_rounding(Verdict.CONVERGED, rise, objective, tol, size, size)
        used, gap = codes[row].nonzero()[0].astype(np.intc), max(gap + rise, 0) * scale * scale
        n_screened = np.count_nonzero(screened[row])
        results.add_round(
            iteration=steps[row],
            gap=gap,
            n_screened_joint=int(n_screened),
            n_screened=n_screened,
            n_inner_products=len(rows),
            n_nonzero=len(used),
        )
        results.add_answer(used, codes[row, used], gap=gap, n_iter=steps[row], verdict=verdict)
        results.end_signal(
            scale=scale,
            loss=losses[row],
            n_passes=1,
            screened=screened[row],
            solver="newton_on_scales",
        )
    return results.solutions()
