"""Puts the parts of a fit together."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any, Literal

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import Atoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._inner import compiled as inner
from sklearn_jointscreen._penalty.compiled import Bounded, ElasticNet, Penalty
from sklearn_jointscreen._penalty.dictionary import Dictionary
from sklearn_jointscreen._plan.options import BY_ALPHA, REGIONS, Options, Sparsity
from sklearn_jointscreen._plan.plan import Plan, steps_at_once
from sklearn_jointscreen._search import compiled as search
from sklearn_jointscreen._search.build import Index
from sklearn_jointscreen._solve import compiled as parts

Statistics = Literal["none", "counts", "history"]  # what the caller wants to know of screening
SOLVER_CLASSES = {
    "active_set": inner.ActiveSet,
    "fista": inner.Fista,
    "coordinate_descent": inner.CoordinateDescent,
}
JOINT_TESTS = {
    "dome": search.DomeTest,
    "sphere": search.SphereTest,
    "subspace": search.SubspaceScanner,
}


@dataclass(frozen=True)
class Task:
    """What to do for each signal."""

    l1: Floats  # one for each step of the path
    l2: Floats
    options: Options
    dtype: Any  # of the coefficients
    stats: Statistics = "none"
    lasting: bool = False  # the plan outlives this call, so that packing pays even for one signal
    sparsity: Sparsity = BY_ALPHA
    measured: bool = False  # the norms of the residuals are wanted
    atom_means: Floats | None = None  # if there is an intercept

    @property
    def region(self) -> Any:
        """The safe region; None if bounds only spare the scan, and nothing is discarded."""
        options = self.options
        if options.screening == "none":
            return None
        unseen = self.stats == "none" and options.screening == "auto" and options.working_set
        return REGIONS["ryu"] if options.region is None and not unseen else options.region

    def strengths(self, plan: Plan) -> tuple[Floats, Floats]:
        """Return l1 and l2. A constant is left out, for it would only cost digits."""
        return 0 * self.l1 if plan.dictionary.has_constant_l1() else self.l1, self.l2

    def schedule(self, plan: Plan) -> parts.Schedule:
        l1, l2 = self.strengths(plan)
        if not self.sparsity.by_noise:
            return parts.Path(l1, l2)
        if l1[0] == l2[0] == 0:
            raise ValueError(
                "noise_level cannot choose alpha: with this sum_to the l1 penalty is constant. "
                "Use l1_ratio < 1, penalty_weights or a range as sum_to."
            )
        return parts.NoiseLevel(l1[0], l2[0], plan.dictionary)

    def rounded_intercept(self, dictionary: Dictionary) -> parts.RoundedIntercept | None:
        if self.atom_means is None or self.dtype != np.float32:
            return None
        return parts.RoundedIntercept(self.atom_means, dictionary)

    def reads_packed(self, plan: Plan) -> bool:
        dense = plan.dictionary.atoms.is_dense
        return self.options.screening == "auto" and search.IS_FAST and dense

    def record(
        self, plan: Plan, n_signals: int, progress: Callable[[], None] | None
    ) -> parts.Record:
        kind = parts.DetailedRecord if self.stats == "history" else parts.Record
        return kind(n_signals, len(self.l1), plan.dictionary.atoms.shape[1], progress)


def make_fit(
    plan: Plan, task: Task, record: parts.Record, shared: search.Multiplier | None = None
) -> parts.Fit:
    """Return a fit that scans by itself, or in a lane of a ``shared`` pass."""
    options, constrained = task.options, plan.dictionary.constraints is not None
    penalty = (Bounded if constrained else ElasticNet)(plan.dictionary)
    scan, ws = search.Scan(plan.dictionary.atoms, penalty), _working_set(plan, options, penalty)
    scanner = _scanner(plan, task, scan) if shared is None else search.LaneScanner(scan, shared)
    # Without a working set, a round of an iterative solver is one step; a sum needs whole solves.
    summed = plan.dictionary.atoms.row > 0
    steps = options.max_iter if options.working_set or summed else 1
    patience = tuning.IDLE_ROUNDS if options.working_set or summed else tuning.IDLE_STEPS
    relay = (inner.BalancedRelay if summed else inner.Relay)(
        _solver(plan, options, ws), options.max_iter, steps
    )
    stopping = parts.Stopping(relay, options.tol, options.max_iter, patience)
    points = parts.DualPoints(ws, scan, plan)
    region = task.region if plan.dictionary.atoms.exact_norms else None
    screener = parts.BoundedScreener if constrained else parts.SafeScreener
    intercept = task.rounded_intercept(plan.dictionary)
    return parts.Fit(
        task.schedule(plan),
        _renewal(plan, options, relay, scanner, shared is not None),
        parts.Screener() if region is None else screener(scanner, points, region),
        parts.Conclusion(stopping, points, task.dtype == np.float32, intercept),
        record,
    )


def index_scanner(scan: search.Scan, index: Index) -> search.Scanner:
    return JOINT_TESTS[index["kind"]](scan, index)


def _scanner(plan: Plan, task: Task, scan: search.Scan) -> search.Scanner:
    packed = task.lasting and task.reads_packed(plan)
    plain = _plain_scanner(plan, task.options, packed)
    if plan.index is None:
        return plain(scan)
    indexed = index_scanner(scan, plan.index)
    if task.options.screening != "auto":
        return indexed
    share = tuning.READ_ALONE * (tuning.PACKED_GAIN if packed else 1)
    return search.FallbackScanner(indexed, plain, plan.dictionary.atoms.shape[1] // share)


def _plain_scanner(
    plan: Plan, options: Options, packed: bool
) -> Callable[[search.Scan], search.Scanner]:
    """Return what makes the best scanner that needs no index."""
    atoms, tall = plan.dictionary.atoms, plan.partial_gram or plan.orthogonal
    if atoms.sharded and not atoms.row and plan.gram is None:
        return lambda scan: search.ShardScanner(scan, plan.dictionary)
    if not (atoms.is_dense or atoms.is_sparse):
        return search.ProductScanner
    if options.screening != "auto" or not options.working_set or plan.gram is not None or tall:
        return search.FlatScanner
    if packed:
        return lambda scan: search.SoleScanner(
            scan, search.PackedMultiplier(plan.dictionary, 1, plan.packed)
        )
    if (coarse := plan.coarse) is not None:
        return lambda scan: search.CoarseScanner(scan, coarse)
    short = atoms.is_sparse or min(atoms.shape) < tuning.SKETCH_SIZE
    return search.FlatScanner if short else search.SketchScanner


def _working_set(plan: Plan, options: Options, penalty: Penalty) -> inner.WorkingSet:
    atoms = plan.dictionary.atoms
    if plan.gram is not None:
        whole = inner.GivenGramSet if plan.gram_is_given else inner.WholeGramSet
        return whole(atoms, penalty, plan.dictionary.live_atoms(), plan.gram)
    if atoms.called:  # a shard sends many columns at once, but an operator makes them one by one
        return inner.FetchedSet(atoms, penalty, _most_copies(atoms), atoms.sharded)
    if plan.partial_gram:
        return inner.GramSet(atoms, penalty)
    copied = atoms.strided and not (plan.orthogonal and steps_at_once(atoms, options))
    return (inner.CopiedSet if copied else inner.WorkingSet)(atoms, penalty)


def _most_copies(atoms: Atoms) -> int:
    return (tuning.SHARD_COPIES if atoms.sharded else tuning.OPERATOR_COPIES) // atoms.shape[0]


def _solver(plan: Plan, options: Options, ws: inner.WorkingSet) -> inner.InnerSolver:
    if options.solver != "auto":
        return SOLVER_CLASSES[options.solver](ws)
    if not options.working_set:
        return inner.Automatic(ws, inner.Fista(ws), True)
    atoms, on_gram = plan.dictionary.atoms, plan.gram is not None or plan.partial_gram
    cheap: inner.InnerSolver
    if plan.orthogonal and steps_at_once(atoms, options):
        patient = inner.Fista if atoms.strided else inner.CoordinateDescent  # there is no copy
        cheap = inner.Simultaneous(ws, patient(ws))
    elif on_gram or atoms.is_dense or (atoms.is_sparse and atoms.row):
        cheap = inner.CoordinateDescent(ws)
    elif atoms.is_sparse:
        cheap = inner.Neighbourhoods(ws, inner.CoordinateDescent(ws), tuning.HEAD_START)
    elif atoms.called or atoms.row:
        cheap = inner.Spectral(ws, inner.Fista(ws))
    else:
        cheap = inner.Neighbourhoods(ws, inner.Fista(ws), 0)
    return inner.Automatic(ws, cheap, plan.orthogonal)


def _renewal(
    plan: Plan, options: Options, relay: inner.Relay, scanner: search.Scanner, shared: bool
) -> parts.Renewal:
    n_samples, n_atoms = plan.dictionary.atoms.shape
    if plan.gram is not None:
        return parts.Renewal(relay, scanner)
    if not options.working_set:
        return parts.EveryAtom(relay, scanner)
    kind = parts.GrowingBuckets if plan.partial_gram and n_atoms <= n_samples else parts.Buckets
    whole_scans = options.screening == "auto" or isinstance(scanner, search.ProductScanner)
    return kind(relay, scanner, _pool(plan, shared), whole_scans)


def _pool(plan: Plan, shared: bool) -> int:
    """Return how many zero atoms the working set holds."""
    atoms = plan.dictionary.atoms
    n_atoms = atoms.shape[1]
    if plan.orthogonal:
        return n_atoms
    if atoms.sharded:
        return max(
            tuning.LEAST_POOL, min(tuning.SHARD_POOL, _most_copies(atoms) // 4, n_atoms // 16)
        )
    if not (atoms.is_dense or atoms.is_sparse):
        share = tuning.OPERATOR_POOL if atoms.called else tuning.IMAGE_POOL
        return max(tuning.LEAST_POOL, min(atoms.shape) // share)
    if plan.partial_gram:
        square = n_atoms <= atoms.shape[0] < tuning.TALL * n_atoms  # a pass is cheap beside it
        return max(tuning.LEAST_POOL, 0 if square else round(sqrt(tuning.GRAM_POOL * n_atoms)))
    if plan.coarse is not None or plan.from_runs:
        share, least, most = tuning.DIGEST_POOL
        return min(most, max(least, n_atoms // share // 8 * 8))
    if plan.screening == "subspace" and not shared:
        factor, most = tuning.INDEX_POOL
        return min(most, max(tuning.LEAST_POOL, round(factor * sqrt(n_atoms))))
    alone = tuning.STRIDED_POOL if atoms.strided else tuning.PLAIN_POOL
    alone = tuning.SPARSE_POOL if atoms.is_sparse else alone
    share, least = tuning.SHARED_POOL if shared else alone
    return min(tuning.MOST_POOL, max(least, n_atoms // share // 8 * 8))
