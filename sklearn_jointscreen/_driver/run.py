"""Solves a batch of signals against one dictionary, in blocks and threads."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse

from sklearn_jointscreen._driver.assemble import Task, make_driver
from sklearn_jointscreen._driver.batch import MAX_LANES, run_abreast, run_in_turn
from sklearn_jointscreen._driver.options import REGIONS, Options
from sklearn_jointscreen._driver.parallel import Progress, run_tasks
from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._driver.solutions import Solutions, concatenate
from sklearn_jointscreen._problem.dictionary import Floats
from sklearn_jointscreen._problem.unpenalised import independence

BLOCK = 2048  # signals
FEW = 8  # signals; fewer gain nothing from sharing a matrix product
TRIAL = 4  # signals solved to see what the index is worth
SHARED_PASS = 0.05  # what a signal's share of a matrix product costs, in passes


def make_task(
    plan: Plan, options: Options, l1: Floats, l2: Floats, *, single: bool, stats: int = 0
) -> Task:
    """``stats`` is 0 for none, 1 for counts, and 2 for masks and a history as well."""
    region = options.region
    if options.screening == "none":
        region = None
    elif region is None and (stats or options.screening != "auto" or not options.working_set):
        region = REGIONS["ryu"]
    return Task(
        l1=l1,
        l2=l2,
        tol=options.tol,
        max_iter=options.max_iter,
        solver=options.solver,
        working_set=options.working_set,
        region=region,
        independence=np.zeros(len(l1)) if region is None else independence(plan.dictionary, l1, l2),
        reuse=options.screening == "auto",
        single=single,
        detailed=stats == 2,
    )


def solve(
    plan: Plan,
    task: Task,
    options: Options,
    signals: Any,
    *,
    products: Floats | None = None,
    starts: Floats | None = None,
    poll: Callable[[], None] | None = None,
) -> Solutions:
    """Solve for each row of ``signals``, from the matching row of ``starts`` if given."""
    n_signals = signals.shape[0]
    if n_signals == 1:
        progress = Progress(len(task.l1), "alphas", options.verbose) if options.verbose else None
        return _solve_block(plan, task, signals, starts, False, poll, products, progress)

    def block(start: int, stop: int, abreast: bool) -> tuple[Any, ...]:
        own_starts = None if starts is None else starts[start:stop]
        return plan, task, signals[start:stop], own_starts, abreast

    report = Progress(n_signals, "signals", options.verbose)
    parts, done = [], 0
    abreast = n_signals >= FEW and task.working_set
    abreast = abreast and plan.gram is None and not plan.dictionary.is_sparse
    if plan.index is not None and abreast and options.screening == "auto":
        trial = _solve_block(*block(0, TRIAL, False))
        abreast = trial.n_passes.sum() > SHARED_PASS * (trial.n_iter.sum() + TRIAL)
        parts, done = [trial], TRIAL
        report(TRIAL)
    elif plan.index is not None:
        abreast = False
    n_workers = effective_n_jobs(options.n_jobs)
    size = min(BLOCK, max(2 * FEW, n_signals // 10)) if options.verbose else BLOCK
    n_blocks = min(-(-(n_signals - done) // (size * n_workers)) * n_workers, n_signals - done)
    edges = np.linspace(done, n_signals, n_blocks + 1).astype(int)
    blocks = [block(start, stop, abreast) for start, stop in pairwise(edges)]
    parts += run_tasks(_solve_block, blocks, options.n_jobs, lambda part: report(len(part.gaps)))
    return concatenate(parts)


def _solve_block(
    plan: Plan,
    task: Task,
    signals: Any,
    starts: Floats | None,
    abreast: bool,
    poll: Callable[[], None] | None = None,
    products: Floats | None = None,
    progress: Progress | None = None,
) -> Solutions:
    if sparse.issparse(signals):
        signals = signals.toarray()
    signals = np.ascontiguousarray(signals, np.float64)
    design = plan.dictionary.design(poll)
    n_samples, n_atoms = plan.dictionary.X.shape
    record = Record(len(signals), len(task.l1), n_atoms, task.detailed)
    if abreast:
        lane_bytes = 5 * n_atoms + 32 * n_samples + 80_000
        affordable = max(plan.dictionary.X.nbytes / 3, 14e6) // lane_bytes
        n_lanes = int(min(MAX_LANES, max(affordable, 4), max(2 * FEW, len(signals) // 4)))
        drivers = [
            make_driver(plan, task, design, record, progress, abreast=True)
            for _ in range(min(n_lanes, len(signals)))
        ]
        run_abreast(drivers, signals, starts)
    else:
        X = plan.dictionary.X
        plain = isinstance(X, np.ndarray) and X.dtype == np.float64 and not plan.dictionary.centred
        if products is None and plan.gram is not None and plain:
            products = signals @ X  # the only products that a Gram matrix leaves to compute
        driver = make_driver(plan, task, design, record, progress, abreast=False)
        run_in_turn(driver, signals, products, starts)
    return Solutions(*record.arrays())
