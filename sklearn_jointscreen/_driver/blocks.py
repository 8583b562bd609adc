"""Solves one block of signals in one thread: in turn, or abreast with shared scans."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._driver.assemble import Task, make_driver
from sklearn_jointscreen._driver.batch import MAX_LANES, run_abreast, run_in_turn
from sklearn_jointscreen._driver.parallel import Progress
from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._driver.solutions import Solutions
from sklearn_jointscreen._index.multiplier import BlasMultiplier, Multiplier
from sklearn_jointscreen._index.packed import PackedMultiplier
from sklearn_jointscreen._problem.dictionary import Floats
from sklearn_jointscreen._problem.working_set import is_faint

CACHED_ENTRIES = 2**18  # so few packed entries stay in the cache of one core


def solve_in_turn(
    plan: Plan,
    task: Task,
    signals: Any,
    starts: Floats | None,
    products: Floats | None = None,
    progress: Progress | None = None,
) -> Solutions:
    signals, record = _prepare(plan, task, signals)
    X = plan.dictionary.X
    plain = isinstance(X, np.ndarray) and X.dtype == np.float64 and not plan.dictionary.centred
    if products is None and plan.gram is not None and plain:
        products = signals @ X  # the only products that a Gram matrix leaves to compute
    if starts is None and _reduction_pays(plan, task, signals):
        starts = _solve_reduced(plan, task, signals)
    driver = make_driver(plan, task, plan.dictionary.design(), record, progress, abreast=False)
    run_in_turn(driver, signals, products, starts)
    return Solutions(*record.arrays())


def solve_abreast(
    plan: Plan,
    task: Task,
    signals: Any,
    starts: Floats | None,
) -> Solutions:
    signals, record = _prepare(plan, task, signals)
    design, X = plan.dictionary.design(), plan.dictionary.X
    multiplier: Multiplier
    if not task.reads_packed:  # each pass converts the atoms, which only many lanes repay
        n_lanes = _lanes(X, len(signals), max(16, len(signals) // 4))
        multiplier = BlasMultiplier(design, n_lanes)
    else:  # few lanes keep their working sets in the cache; more share a read from memory
        wanted = 1 if X.size <= CACHED_ENTRIES else 4 * min(8, 1 + X.size // 2_500_000)
        n_lanes = _lanes(X, len(signals), wanted)
        multiplier = PackedMultiplier(design, n_lanes, plan.packed)
    drivers = [make_driver(plan, task, design, record, None, abreast=True) for _ in range(n_lanes)]
    run_abreast(drivers, multiplier, signals, starts)
    return Solutions(*record.arrays())


def _reduction_pays(plan: Plan, task: Task, signals: Floats) -> bool:
    """Say whether many signals meet tall atoms that their Gram matrix cannot resolve."""
    (n_samples, n_atoms), dictionary = plan.dictionary.X.shape, plan.dictionary
    if plan.gram is None or dictionary.is_sparse or len(task.l1) > 1 or task.solver != "auto":
        return False
    if n_samples < 4 * n_atoms or len(signals) < max(8, n_atoms / 4):
        return False
    size = np.abs(signals[0]).max() * np.sqrt(n_samples)
    return is_faint(task.l1[0], task.l2[0], size, dictionary.max_reach) and not np.isfinite(
        plan.inverse_trace
    )


def _solve_reduced(plan: Plan, task: Task, signals: Floats) -> Floats:
    """Solve on R and Q'y, where X = QR. X itself then has only to confirm the answers."""
    basis, reduced = plan.reduced
    quiet = replace(task, region=None, single=False, detailed=False)
    return solve_in_turn(reduced, quiet, signals @ basis, None).dense(basis.shape[1], np.float64)


def _prepare(plan: Plan, task: Task, signals: Any) -> tuple[Floats, Record]:
    if sparse.issparse(signals):
        signals = signals.toarray()
    record = Record(len(signals), len(task.l1), plan.dictionary.X.shape[1], task.detailed)
    return np.ascontiguousarray(signals, np.float64), record


def _lanes(X: Any, n_signals: int, wanted: int) -> int:
    """Return how many signals to solve at once, within a third of the size of X."""
    lane_bytes = 5 * X.shape[1] + 32 * X.shape[0] + 80_000
    affordable = max(4, int(max(X.nbytes / 3, 14e6) // lane_bytes))
    return min(wanted, affordable, n_signals, MAX_LANES)
