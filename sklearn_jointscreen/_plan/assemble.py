"""Puts the parts of a fit together."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any, Literal

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._inner.active_set import ActiveSet
from sklearn_jointscreen._inner.automatic import Automatic
from sklearn_jointscreen._inner.base import InnerSolver
from sklearn_jointscreen._inner.cached_sets import CopiedSet, GivenGramSet, GramSet, WholeGramSet
from sklearn_jointscreen._inner.descent import CoordinateDescent
from sklearn_jointscreen._inner.fista import Fista
from sklearn_jointscreen._inner.relay import Relay
from sklearn_jointscreen._inner.working_set import WorkingSet
from sklearn_jointscreen._penalty.base import Penalty
from sklearn_jointscreen._penalty.elastic_net import ElasticNet
from sklearn_jointscreen._plan.options import REGIONS, Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._search.build import Index
from sklearn_jointscreen._search.dome_sphere import DomeTest, SphereTest
from sklearn_jointscreen._search.fallback import FallbackScanner
from sklearn_jointscreen._search.flat import FlatScanner
from sklearn_jointscreen._search.multiplier import LaneScanner, Multiplier, SoleScanner
from sklearn_jointscreen._search.packed import IS_FAST, PackedMultiplier
from sklearn_jointscreen._search.scan import Scan, Scanner
from sklearn_jointscreen._search.sketch import SketchScanner
from sklearn_jointscreen._search.subspaces import SubspaceScanner
from sklearn_jointscreen._solve.conclusion import Conclusion
from sklearn_jointscreen._solve.dual_points import DualPoints
from sklearn_jointscreen._solve.fit import Fit
from sklearn_jointscreen._solve.record import DetailedRecord, Record
from sklearn_jointscreen._solve.renewal import Buckets, EveryAtom, GrowingBuckets, Renewal
from sklearn_jointscreen._solve.schedule import Path
from sklearn_jointscreen._solve.screener import SafeScreener, Screener
from sklearn_jointscreen._solve.stopping import Stopping

Statistics = Literal["none", "counts", "history"]  # what the caller wants to know of screening
SOLVER_CLASSES = {"active_set": ActiveSet, "fista": Fista, "coordinate_descent": CoordinateDescent}
JOINT_TESTS = {"dome": DomeTest, "sphere": SphereTest, "subspace": SubspaceScanner}


@dataclass(frozen=True)
class Task:
    """What to do for each signal."""

    l1: Floats  # one for each step of the path
    l2: Floats
    options: Options
    dtype: Any  # of the coefficients
    stats: Statistics = "none"
    lasting: bool = False  # the plan outlives this call, so that packing pays even for one signal

    @property
    def region(self) -> Any:
        """The safe region; None if bounds only spare the scan, and nothing is discarded."""
        options = self.options
        if options.screening == "none":
            return None
        unseen = self.stats == "none" and options.screening == "auto" and options.working_set
        return REGIONS["ryu"] if options.region is None and not unseen else options.region

    def reads_packed(self, plan: Plan) -> bool:
        return self.options.screening == "auto" and IS_FAST and plan.packable

    def record(self, plan: Plan, n_signals: int, progress: Callable[[], None] | None) -> Record:
        kind = DetailedRecord if self.stats == "history" else Record
        return kind(n_signals, len(self.l1), plan.dictionary.atoms.shape[1], progress)


def make_fit(plan: Plan, task: Task, record: Record, shared: Multiplier | None = None) -> Fit:
    """Return a fit that scans by itself, or in a lane of a ``shared`` pass."""
    options, penalty = task.options, ElasticNet(plan.dictionary)
    scan, ws = Scan(plan.dictionary.atoms, penalty), _working_set(plan, penalty)
    scanner = _scanner(plan, task, scan) if shared is None else LaneScanner(scan, shared)
    # Without a working set, a round of an iterative solver is one step.
    steps = options.max_iter if options.working_set else 1
    patience = tuning.IDLE_ROUNDS if options.working_set else tuning.IDLE_STEPS
    relay, points = (
        Relay(_solver(plan, options, ws), options.max_iter, steps),
        DualPoints(ws, scan, plan),
    )
    stopping, region = Stopping(relay, options.tol, options.max_iter, patience), task.region
    return Fit(
        Path(task.l1, task.l2),
        _renewal(plan, options, relay, scanner, shared is not None),
        Screener() if region is None else SafeScreener(scanner, points, region),
        Conclusion(stopping, points, task.dtype == np.float32),
        record,
    )


def index_scanner(scan: Scan, index: Index) -> Scanner:
    return JOINT_TESTS[index["kind"]](scan, index)


def _scanner(plan: Plan, task: Task, scan: Scan) -> Scanner:
    packed = task.lasting and task.reads_packed(plan)
    plain = _plain_scanner(plan, task.options, packed)
    if plan.index is None:
        return plain(scan)
    indexed = index_scanner(scan, plan.index)
    if task.options.screening != "auto":
        return indexed
    share = tuning.READ_ALONE * (tuning.PACKED_GAIN if packed else 1)
    return FallbackScanner(indexed, plain, plan.dictionary.atoms.shape[1] // share)


def _plain_scanner(plan: Plan, options: Options, packed: bool) -> Callable[[Scan], Scanner]:
    """Return what makes the best scanner that needs no index."""
    atoms, tall = plan.dictionary.atoms, plan.partial_gram or plan.orthogonal
    if options.screening != "auto" or not options.working_set or plan.gram is not None or tall:
        return FlatScanner
    if packed:
        return lambda scan: SoleScanner(scan, PackedMultiplier(plan.dictionary, 1, plan.packed))
    return (
        FlatScanner if atoms.is_sparse or min(atoms.shape) < tuning.SKETCH_SIZE else SketchScanner
    )


def _working_set(plan: Plan, penalty: Penalty) -> WorkingSet:
    atoms = plan.dictionary.atoms
    if plan.gram is not None:
        whole = GivenGramSet if plan.gram_is_given else WholeGramSet
        return whole(atoms, penalty, plan.dictionary.live_atoms(), plan.gram)
    kind = GramSet if plan.partial_gram else CopiedSet if atoms.strided else WorkingSet
    return kind(atoms, penalty)


def _solver(plan: Plan, options: Options, ws: WorkingSet) -> InnerSolver:
    if options.solver != "auto":
        return SOLVER_CLASSES[options.solver](ws)
    cheap = CoordinateDescent(ws) if options.working_set else Fista(ws)
    return Automatic(ws, cheap, plan.orthogonal or not options.working_set)


def _renewal(plan: Plan, options: Options, relay: Relay, scanner: Scanner, shared: bool) -> Renewal:
    n_samples, n_atoms = plan.dictionary.atoms.shape
    if plan.gram is not None:
        return Renewal(relay, scanner)
    if not options.working_set:
        return EveryAtom(relay, scanner)
    kind = GrowingBuckets if plan.partial_gram and n_atoms <= n_samples else Buckets
    return kind(relay, scanner, _pool(plan, shared), options.screening == "auto")


def _pool(plan: Plan, shared: bool) -> int:
    """Return how many zero atoms the working set holds."""
    atoms = plan.dictionary.atoms
    n_atoms = atoms.shape[1]
    if plan.orthogonal:
        return n_atoms
    if plan.partial_gram:
        return max(tuning.LEAST_POOL, round(sqrt(tuning.GRAM_POOL * n_atoms)))
    if plan.screening == "subspace" and not shared:
        factor, most = tuning.INDEX_POOL
        return min(most, max(tuning.LEAST_POOL, round(factor * sqrt(n_atoms))))
    alone = tuning.STRIDED_POOL if atoms.strided else tuning.PLAIN_POOL
    share, least = tuning.SHARED_POOL if shared else alone
    return min(tuning.MOST_POOL, max(least, n_atoms // share // 8 * 8))
