"""Puts a driver together from its three choices: working set, inner solver, scanner."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any, Literal

import numpy as np

from sklearn_jointscreen._driver.loop import Driver
from sklearn_jointscreen._driver.options import REGIONS, Options
from sklearn_jointscreen._driver.plan import PACKED_GAIN, Plan, packs_well
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._index.build import Index
from sklearn_jointscreen._index.cones import ConeScanner
from sklearn_jointscreen._index.fallback import FallbackScanner
from sklearn_jointscreen._index.flat import FlatScanner
from sklearn_jointscreen._index.packed import IS_FAST, PackedScanner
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
from sklearn_jointscreen._problem.unpenalised import independence
from sklearn_jointscreen._problem.working_set import WorkingSet

Statistics = Literal["none", "counts", "history"]  # what the caller wants to know of screening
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
    packable: bool  # passes may read the packed atoms
    lasting: bool  # the plan outlives this call, so that packing pays even for one signal
    single: bool  # the coefficients will be stored as float32
    detailed: bool  # keep the screened masks and a row for each test

    @property
    def dtype(self) -> type:
        return np.float32 if self.single else np.float64

    @property
    def reads_packed(self) -> bool:
        return self.packable and IS_FAST  # a task may travel to another kind of processor


def make_task(
    plan: Plan,
    options: Options,
    l1: Floats,
    l2: Floats,
    *,
    single: bool,
    stats: Statistics = "none",
    lasting: bool = False,
) -> Task:
    region = options.region
    needs_region = stats != "none" or options.screening != "auto" or not options.working_set
    if options.screening == "none":
        region = None
    elif region is None and needs_region:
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
        packable=options.screening == "auto" and packs_well(plan.dictionary),
        lasting=lasting,
        single=single,
        detailed=stats == "history",
    )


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
    return Driver(solver, scanner, record, plan, task, _pool(plan, abreast), progress)


def index_scanner(design: Design, index: Index) -> Scanner:
    return (SubspaceScanner if index["kind"] == "subspace" else ConeScanner)(design, index)


def _make_scanner(plan: Plan, task: Task, design: Design) -> Scanner:
    plain = _plain_scanner(plan, task)
    if plan.index is None:
        return plain(design, None)
    indexed = index_scanner(design, plan.index)
    if not task.reuse:
        return indexed
    # An atom read alone costs some six times its share of a pass.
    share = 6 * (PACKED_GAIN if task.lasting and task.reads_packed else 1)
    return FallbackScanner(indexed, plain, plan.dictionary.X.shape[1] // share)


def _plain_scanner(plan: Plan, task: Task) -> Callable[[Design, Any], Scanner]:
    """Return what makes the best scanner that needs no index, from a design and a scan."""
    dictionary = plan.dictionary
    tall = plan.partial_gram or plan.orthogonal
    if not (task.reuse and task.working_set) or plan.gram is not None or tall:
        return FlatScanner
    if task.lasting and task.reads_packed:
        return lambda design, scan: PackedScanner(design, plan.packed, scan)
    # Reuse keeps some twenty numbers for each atom and for each sample, and a pass that
    # reads little more than those cannot be undercut.
    return FlatScanner if dictionary.is_sparse or min(dictionary.X.shape) < 48 else SketchScanner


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
        return min(256, max(32, round(3 * sqrt(n_atoms))))
    share, least = (256, 64) if abreast else (64 if plan.dictionary.strided else 32, 128)
    return min(4096, max(least, n_atoms // share // 8 * 8))
