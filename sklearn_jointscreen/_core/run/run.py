"""Solves a batch of signals against one dictionary, in blocks and threads."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import BY_ALPHA, Options, automatic_options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import ON_GRAM, choose_route, needs_trial, prepare_for
from sklearn_jointscreen._core.plan.preparation import make_plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch, UncheckedSignal
from sklearn_jointscreen._core.run.dispatch import solve_block, write_block
from sklearn_jointscreen._core.run.parallel import run_tasks, uses_threads
from sklearn_jointscreen._core.run.progress import Progress, progress_through, show_route
from sklearn_jointscreen._core.run.solutions import DenseWriter, Solutions, concatenate
from sklearn_jointscreen._core.run.verdicts import refuse_overflow

Check = Callable[[], None]  # it refuses signals that are not finite


class BlockSolver:
    """Solves the blocks of a batch. This one is the core; the methods above it override it."""

    @property
    def is_joint(self) -> bool:
        """Whether the signals share a penalty, so that they must all be in one block."""
        return False

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        """Plan a batch. Its check is put off if the solver reads each signal, and would notice."""
        work = batch.workload()
        plan = prepare_for(plan, task, work)
        route = choose_route(plan, task, work)
        if route.signals.part != "gram_active_set" and batch.size:
            check()
        return plan, route

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        return solve_block(plan, task, route, batch, progress)


CORE = BlockSolver()


def solve(
    plan: Plan,
    task: Task,
    batch: Batch,
    writer: DenseWriter | None = None,
    check: Check = lambda: None,
    solver: BlockSolver = CORE,
) -> tuple[Solutions, Route]:
    """Solve for each signal, and say by which route.

    A ``writer`` takes the coefficients, block by block, and the result then has none.
    """

    def collect(part: Solutions) -> None:
        parts.append(writer.take(part) if writer else part)
        # Without its coefficients a part is mostly headers, so those of like size are joined.
        while writer and len(parts) > 1 and len(parts[-2].gaps) < 2 * len(parts[-1].gaps):
            parts[-2:] = [concatenate(parts[-2:])]

    parts: list[Solutions] = []
    plan, route = solver.start(plan, task, batch, check)
    if batch.size == 0:
        return Solutions.from_compiled(task.record(plan.dictionary, 0, None).arrays()), route
    try:
        route = _solve_blocks(solver, plan, task, route, batch, collect, light=writer is not None)
    except UncheckedSignal:
        check()  # its error names the signal
        raise
    return concatenate(parts), route


def solve_by_core(dictionary: Dictionary, l1: float, batch: Batch, tol: float) -> Solutions:
    """Solve a LASSO with automatic options, as one step of a method above the core."""
    options = replace(automatic_options(1000), tol=tol)
    task = Task(np.array([l1], np.float64), np.zeros(1), options, np.float64)
    plan = make_plan(dictionary, options, n_signals=batch.size, has_l1=l1 > 0)
    return solve(plan, task, batch)[0]


def write_codes(
    plan: Plan, task: Task, batch: Batch, writer: DenseWriter, check: Check, solver: BlockSolver
) -> NDArray[np.uint8]:
    """Give a writer the codes, and keep nothing else but the verdicts that call for a warning."""

    def note(verdicts: NDArray[np.uint8]) -> None:
        failures.extend(verdicts.tobytes().replace(b"\0", b"") if verdicts.any() else b"")

    def note_block(verdicts: NDArray[np.uint8]) -> None:
        note(verdicts)
        report(len(verdicts))

    failures = bytearray()
    if batch.size == 0:
        return np.empty(0, np.uint8)
    plan, route = solver.start(plan, task, batch, check)
    one_stage = task.selection._replace(by_noise=False) == BY_ALPHA and not writer.split_sign
    try:
        if one_stage and route.signals.part in ON_GRAM and (batch.size == 1 or uses_threads()):
            batch = batch._replace(out=writer.flush())
            blocks = _blocks(plan, task, batch, 0, tuning.WRITTEN_BLOCK)
            tasks = [(plan, task, route, block) for block in blocks]
            show_route(route, task.options.verbose)
            with progress_through(batch.size, "signals", task.options.verbose) as report:
                run_tasks(write_block, tasks, task.options.n_jobs, note_block)
        else:
            _solve_blocks(
                solver, plan, task, route, batch, lambda p: note(writer.take(p).verdicts), True
            )
    except UncheckedSignal:
        check()
        raise
    return np.frombuffer(failures, np.uint8)


def _solve_blocks(
    solver: BlockSolver,
    plan: Plan,
    task: Task,
    route: Route,
    batch: Batch,
    collect: Callable[[Solutions], None],
    light: bool,
) -> Route:
    """Give ``collect`` the solutions of each block in order, and return the route that they took.

    ``light`` blocks are small, so that their coefficients take little memory.
    """

    def take(part: Solutions) -> None:
        refuse_overflow(part.verdicts, task.dtype)
        collect(part)

    def take_block(part: Solutions) -> None:
        take(part)
        report(len(part.gaps))

    options, start = task.options, 0
    if batch.size > tuning.TRIAL_SIGNALS and needs_trial(plan, route):
        start = tuning.TRIAL_SIGNALS
        first = batch.take(slice(start))
        own_route = choose_route(plan, task, first.workload())
        take(trial := solver.solve_block(plan, task, own_route, first))
        passes = trial.n_passes.sum() / (trial.n_iter.sum() + start)
        route = choose_route(plan, task, batch.workload()._replace(index_passes=passes))
    show_route(route, options.verbose)
    if batch.size == 1 or solver.is_joint:
        with progress_through(len(task.l1), "alphas", options.verbose) as report:
            take(solver.solve_block(plan, task, route, batch, report if options.verbose else None))
        return route
    if route.signals.part == "shared_scans" and uses_threads():
        plan.packed(route)  # this packs the atoms once, for all the threads
    # Another backend may send the plan with every block, so it gets few.
    size = _light_block(plan, batch.size) if light and uses_threads() else tuning.BLOCK
    if route.signals.part in ON_GRAM:
        size = max(size, tuning.SMALL_BLOCK // plan.dictionary.atoms.shape[1])
    tasks = [(plan, task, route, block) for block in _blocks(plan, task, batch, start, size)]
    with progress_through(batch.size, "signals", options.verbose) as report:
        report(start)
        run_tasks(solver.solve_block, tasks, options.n_jobs, take_block)
    return route


def _blocks(plan: Plan, task: Task, batch: Batch, start: int, size: int) -> list[Batch]:
    if plan.sparse_gram is not None:  # a block's products are dense, and far larger than it
        size = tuning.THREAD_BLOCK
    size = min(size, max(1, tuning.BLOCK_ENTRIES // batch.signals.shape[1]))
    edges = _edges(start, batch.size, size, task.options)
    return [batch.take(slice(*ends)) for ends in pairwise(edges)]


def _light_block(plan: Plan, n_signals: int) -> int:
    """Return a size of block whose coefficients take little room beside the plan."""
    atoms = plan.dictionary.atoms
    entries = round(atoms.atom_cost * atoms.shape[1]) + (0 if plan.gram is None else plan.gram.size)
    most = min(atoms.shape)
    if 3 * n_signals * most <= entries:  # a coefficient takes 12 bytes, and an entry 8
        return tuning.BLOCK
    room = max(entries // tuning.LIGHT_SHARE, tuning.BLOCK)
    return min(tuning.BLOCK, max(tuning.LIGHT_BLOCK, room // most))


def _edges(start: int, stop: int, size: int, options: Options) -> list[int]:
    """Cut a range of signals into equal blocks of at most ``size``, as many for each worker."""
    count, n_workers = stop - start, effective_n_jobs(options.n_jobs)
    if options.verbose:
        least = 1 if stop < tuning.FEW_SIGNALS else 2 * tuning.FEW_SIGNALS  # they share scans
        size = min(size, max(least, count // tuning.SHOWN_BLOCKS))
    if n_workers > 1 and uses_threads():
        size = min(size, max(tuning.THREAD_BLOCK, count // (tuning.BLOCKS_A_THREAD * n_workers)))
    n_blocks = min(-(-count // (size * n_workers)) * n_workers, count)
    return [start + count * k // n_blocks for k in range(n_blocks + 1)]
