"""Puts a driver together from its three choices: working set, inner solver, scanner."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any

from sklearn_jointscreen._driver.loop import Driver
from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._index.build import Index
from sklearn_jointscreen._index.cones import ConeScanner
from sklearn_jointscreen._index.fallback import FallbackScanner
from sklearn_jointscreen._index.flat import FlatScanner
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._index.sketch import SketchScanner
from sklearn_jointscreen._index.subspaces import SubspaceScanner
from sklearn_jointscreen._inner.active_set import ActiveSet
from sklearn_jointscreen._inner.automatic import Automatic
from sklearn_jointscreen._inner.base import InnerSolver
from sklearn_jointscreen._inner.descent import CoordinateDescent
from sklearn_jointscreen._inner.fista import Fista
from sklearn_jointscreen._problem.cached_sets import CopiedSet, GramSet
from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats
from sklearn_jointscreen._problem.working_set import WorkingSet

SOLVER_CLASSES = {"active_set": ActiveSet, "fista": Fista, "coordinate_descent": CoordinateDescent}


@dataclass(frozen=True)
class Task:
    """What to do for each signal."""

    l1: Floats  # one for each level of the path
    l2: Floats
    tol: float
    max_iter: int
    solver: str
    working_set: bool
    region: Any  # None: bounds spare the scan, and nothing is discarded
    independence: Floats  # of the atoms with no penalty, at each level
    reuse: bool  # earlier passes may stand in for new ones
    single: bool  # the coefficients will be stored as float32
    detailed: bool  # keep the screened masks and a row for each test


def make_driver(
    plan: Plan,
    task: Task,
    design: Design,
    record: Record,
    progress: Callable[[], None] | None,
    *,
    abreast: bool,
) -> Driver:
    working_set = _make_working_set(plan, design)
    scanner = FlatScanner(design, served=True) if abreast else _make_scanner(plan, task, design)
    solver = _make_solver(plan, task, working_set)
    return Driver(solver, scanner, record, plan.dictionary, task, _pool(plan, abreast), progress)


def index_scanner(design: Design, index: Index) -> Scanner:
    return (SubspaceScanner if index["kind"] == "subspace" else ConeScanner)(design, index)


def _make_scanner(plan: Plan, task: Task, design: Design) -> Scanner:
    dictionary = plan.dictionary
    # Reuse keeps some twenty numbers for each atom and for each sample, and a pass that
    # reads little more than those cannot be undercut.
    reuse = task.reuse and task.working_set and plan.gram is None
    reuse = reuse and not (plan.partial_gram or plan.orthogonal)
    reuse = reuse and not dictionary.is_sparse and min(dictionary.X.shape) >= 48
    plain = SketchScanner if reuse else FlatScanner
    if plan.index is None:
        return plain(design)
    indexed = index_scanner(design, plan.index)
    return FallbackScanner(indexed, plain) if task.reuse else indexed


def _make_working_set(plan: Plan, design: Design) -> WorkingSet:
    if plan.gram is not None:
        return GramSet(design, plan.dictionary.live_atoms(), plan.gram, not plan.gram_is_given)
    if plan.partial_gram:
        return GramSet(design)
    return CopiedSet(design) if plan.dictionary.strided else WorkingSet(design)


def _make_solver(plan: Plan, task: Task, working_set: WorkingSet) -> InnerSolver:
    if task.solver != "auto":
        return SOLVER_CLASSES[task.solver](working_set)
    cheap = CoordinateDescent(working_set) if task.working_set else Fista(working_set)
    return Automatic(working_set, cheap, plan.orthogonal or not task.working_set)


def _pool(plan: Plan, abreast: bool) -> int:
    """Return how many zero atoms to hold: the dearer a scan, the more it should buy."""
    n_atoms = plan.dictionary.X.shape[1]
    if plan.orthogonal:
        return n_atoms
    if plan.partial_gram:  # their Gram matrix costs about two passes
        return max(32, round(sqrt(48 * n_atoms)))
    if plan.screening == "subspace" and not abreast:
        return max(32, round(3 * sqrt(n_atoms)))
    share, least = (96, 64) if abreast else (64 if plan.dictionary.strided else 32, 128)
    return min(4096, max(least, n_atoms // share // 8 * 8))
