"""Runs a route on a block of signals that all meet the same atoms."""

from typing import Any

from numpy.typing import NDArray

from sklearn_jointscreen._core.gram.compiled import GramCoder, Reader
from sklearn_jointscreen._core.plan.assemble import make_fit
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import lane_count
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.search.compiled import PackedPass
from sklearn_jointscreen._core.solve.compiled import Signals, run


def run_loop(
    plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
) -> Solutions:
    """Solve for dense signals in the general loop: in turn, or side by side with shared scans."""
    if batch.listed is not None:
        plan = plan.selective
    dictionary = plan.dictionary
    if batch.products is None and plan.gram is not None:  # no others are left to compute
        batch = batch._replace(products=dictionary.atoms.correlate_many(batch.signals))
    shared, n_lanes = None, 1
    if route.signals.part == "shared_scans":
        n_lanes = lane_count(plan, batch.size)
        shared = PackedPass(dictionary, n_lanes, plan.packed(route))
    record = task.record(dictionary, batch.size, progress)
    run([make_fit(plan, task, route, record, shared) for _ in range(n_lanes)], Signals(batch))
    found = Solutions.from_compiled(record.arrays())
    if task.wants_residual_norms:
        last, atoms = found.last_step(), dictionary.atoms.plain
        norms = atoms.residual_norms(batch.signals, last.atoms, last.values, last.counts)
        found = found._replace(residual_norms=norms)
    return found


def run_on_gram(plan: Plan, task: Task, route: Route, batch: Batch) -> tuple[NDArray[Any], ...]:
    """Return the fields of a ``Solutions``, or only the verdicts if the batch has an ``out``."""
    dictionary, shared, given = plan.dictionary, plan.shared_gram, batch.readable()
    if shared.rows is None:
        given = given._replace(products=dictionary.atoms.correlate_many(batch.signals))
    pieces = dictionary.smooth_pieces if route.pivoting.part == "block_pivoting" else None
    descends = route.signals.part == "gram_descent"
    schedule, in_blocks = task.schedule(dictionary), route.pivoting.part != "none"
    coder = GramCoder(shared, plan.penalty(), task, schedule, given, descends, pieces, in_blocks)
    return coder.solve(Reader(given.signals))
