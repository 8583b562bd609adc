"""Runs the loop on a block of signals: in turn, or side by side with shared scans."""

from dataclasses import replace

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import Atoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.compiled import is_faint
from sklearn_jointscreen._plan.assemble import Task, make_fit
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.progress import Progress
from sklearn_jointscreen._run.solutions import Solutions
from sklearn_jointscreen._search.compiled import BlasMultiplier, Multiplier, PackedMultiplier
from sklearn_jointscreen._solve.compiled import MAX_LANES, Signals, run


def solve_in_turn(
    plan: Plan, task: Task, batch: Batch, progress: Progress | None = None
) -> Solutions:
    if batch.products is None and plan.gram is not None:  # the only ones that are left to compute
        batch = batch._replace(products=plan.dictionary.atoms.correlate_many(batch.signals))
    if _reduction_pays(plan, task, batch):
        batch = batch._replace(starts=_solve_reduced(plan, task, batch.signals))
    record = task.record(plan, batch.size, progress)
    run([make_fit(plan, task, record)], Signals(batch))
    return Solutions(*record.arrays())


def solve_together(plan: Plan, task: Task, batch: Batch) -> Solutions:
    signals, atoms = batch.signals, plan.dictionary.atoms
    entries = atoms.shape[0] * atoms.shape[1]
    shared: Multiplier
    if task.reads_packed(plan):
        best = min(tuning.PACKED_LANES, 4 * (1 + entries // tuning.ENTRIES_FOR_LANES))
        n_lanes = _lanes(atoms, len(signals), 1 if entries <= tuning.CACHED_ENTRIES else best)
        shared = PackedMultiplier(plan.dictionary, n_lanes, plan.packed)
    else:
        n_lanes = _lanes(atoms, len(signals), max(tuning.BLAS_LANES, len(signals) // 4))
        shared = BlasMultiplier(plan.dictionary, n_lanes)
    record = task.record(plan, len(signals), None)
    fits = [make_fit(plan, task, record, shared) for _ in range(n_lanes)]
    run(fits, Signals(batch))
    return Solutions(*record.arrays())


def _reduction_pays(plan: Plan, task: Task, batch: Batch) -> bool:
    """Say whether many signals meet tall atoms that their Gram matrix cannot resolve."""
    atoms, signals = plan.dictionary.atoms, batch.signals
    if batch.starts is not None or batch.levels is not None or atoms.row:
        return False
    n_samples, n_atoms = atoms.shape
    if plan.gram is None or not atoms.is_dense or len(task.l1) > 1 or task.options.solver != "auto":
        return False
    if n_samples < tuning.TALL * n_atoms or len(signals) < max(tuning.FEW_SIGNALS, n_atoms / 4):
        return False
    size = np.abs(signals[0]).max() * np.sqrt(n_samples)
    faint = is_faint(task.l1[0], task.l2[0], size, plan.dictionary.max_reach)
    return faint and plan.inverse_trace == np.inf


def _solve_reduced(plan: Plan, task: Task, signals: Floats) -> Floats:
    """Solve on R and Q'y, where X = QR. X itself then has only to confirm the answers."""
    basis, reduced = plan.reduced
    quiet = Task(task.l1, task.l2, replace(task.options, screening="none"), np.float64)
    return solve_in_turn(reduced, quiet, Batch(signals @ basis)).dense(basis.shape[1], np.float64)


def _lanes(atoms: Atoms, n_signals: int, best: int) -> int:
    """Return how many signals to solve at once, within the memory that lanes may take."""
    n_samples, n_atoms = atoms.shape
    n_bytes = n_samples * n_atoms * (4 if atoms.single else 8)
    lane_bytes = 5 * n_atoms + 32 * n_samples + 80_000
    affordable = max(4, int(max(n_bytes * tuning.LANE_SHARE, tuning.LANE_BYTES) // lane_bytes))
    return min(best, affordable, n_signals, MAX_LANES)
