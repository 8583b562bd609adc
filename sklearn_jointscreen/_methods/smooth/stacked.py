"""Smooth least squares for the core: the root of l2 times L goes under X, and zeros under y."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.atoms.operator import Operator
from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.preparation import make_plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import CORE
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods.observed import DenseDesign, Design, Observed
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan
from sklearn_jointscreen._methods.smooth.roughness import Roughness
from sklearn_jointscreen._types import Floats


def solve_stacked(
    plan: SmoothPlan, design: Design, task: Task, l1: float, l2: float, batch: Batch
) -> Solutions:
    """Solve a dense batch at one penalty. The gap of the stacked problem is that of ours."""
    given, roots = batch, np.ones(1)
    if batch.weights is not None and l2 and not isinstance(design, DenseDesign):
        # The core cannot weigh an operator. Such a batch has one signal, so its weights go inside.
        (roots,) = np.sqrt(batch.weights)
        batch = batch._replace(signals=batch.signals * roots, weights=None)
    stacked = _stacked_plan(plan, design, roots, task, l2, batch.size)
    below = (0, 0), (0, stacked.dictionary.atoms.plain.shape[0] - design.n_samples)
    padded = batch._replace(
        signals=np.pad(batch.signals, below),
        weights=None if batch.weights is None else np.pad(batch.weights, below, constant_values=1),
        penalty_scales=None,
        noise_levels=None,
    )
    own = replace(
        task, l1=np.array([l1]), l2=np.zeros(1), selection=BY_ALPHA, wants_residual_norms=False
    )
    stacked, route = CORE.start(stacked, own, padded, lambda: None)
    found = CORE.solve_block(stacked, own, route, padded)
    if task.wants_residual_norms:
        found = found._replace(residual_norms=_residual_norms(design, given, found))
    return found


def _stacked_plan(
    plan: SmoothPlan, design: Design, roots: Floats, task: Task, l2: float, n_signals: int
) -> Plan:
    """Other threads may replace the last plan at any time, so it is read only once."""
    key, stacked = plan.last_stacked[0]
    if key != (wanted := (l2, type(design), task.options.forced)):
        atoms = stacked_atoms(design, roots, plan.smoothing.roughness, l2) if l2 else design.atoms
        stacked = make_plan(
            plan.smoothing.on(atoms), task.options, n_signals=n_signals, has_l1=bool(task.l1[0])
        )
        if isinstance(design, DenseDesign):  # an operator keeps its last products, for one thread
            plan.last_stacked[0] = wanted, stacked
    return stacked


def stacked_atoms(design: Design, roots: Floats, roughness: Roughness, l2: float) -> Atoms:
    """Return X with each sample times its root, over the root of l2 times L."""
    n_samples, root = design.n_samples, np.sqrt(l2)
    if isinstance(design, DenseDesign):
        rough = np.pad(roughness.dense.T, ((0, int(design.has_intercept)), (0, 0)))
        columns = np.hstack([design.matrix * roots, root * rough]).T
        return measure(columns, np.zeros(len(columns)), None, "smoothness, times alpha,").atoms
    L = roughness.matrix
    operator = LinearOperator(
        (n_samples + L.shape[0], design.n_atoms),
        matvec=lambda w: np.append(roots * design.forward(w), root * (L @ w)),
        rmatvec=lambda v: design.adjoint(roots * v[:n_samples]) + root * (v[n_samples:] @ L),
        dtype=np.float64,
    )
    return Operator(operator).measure(np.zeros(operator.shape[0]), None, False).atoms


def _residual_norms(design: Design, batch: Batch, found: Solutions) -> Floats:
    """Return the norms of the residuals without the rows of L."""
    if batch.weights is None:
        return design.atoms.residual_norms(batch.signals, found.atoms, found.values, found.counts)
    fits = map(design.forward, found.dense(design.size, float))
    signals = (Observed(batch.take(slice(row, row + 1))) for row in range(batch.size))
    return np.sqrt(list(map(Observed.loss, signals, fits)))
