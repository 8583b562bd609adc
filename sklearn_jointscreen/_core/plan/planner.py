"""The planner's second half: the route that some signals take through a plan.

Each function that returns ``Candidates`` lists the parts that can fill one role, best first, and
says of each whether it would pay.
"""

from functools import lru_cache
from math import inf, sqrt
from typing import NamedTuple

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.preparation import (
    can_step_at_once,
    with_gram_for_masks,
    with_sparse_gram,
)
from sklearn_jointscreen._core.plan.route import (
    CHOICES,
    NONE,
    Candidates,
    Choice,
    Route,
    asked,
    choose,
    forced_parts,
)
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.search.compiled import IS_FAST
from sklearn_jointscreen._core.solve.compiled import MAX_LANES

ON_GRAM = "gram_active_set", "gram_descent"  # the ways to solve signals that need no loop


class Workload(NamedTuple):
    """What the planner knows of a batch."""

    n_signals: int = 1
    has_starts: bool = False
    has_products: bool = False  # one regression comes with X'y, and wants the history of its rounds
    has_weights: bool = False
    may_have_gaps: bool = False  # NaN is to be left out
    weighs_apart: bool = False  # the first signals differ in their weights or their gaps
    excludes: bool = False  # some signals may not use some atoms
    on_supports: bool = False  # each signal may use only a few listed atoms
    #: The passes that a scan by the index took, on the first signals; None until that is measured.
    index_passes: float | None = None


def prepare_for(plan: Plan, task: Task, work: Workload) -> Plan:
    """Return the plan with what is worth computing for this one batch."""
    costs = plan.dictionary.atoms.costs
    if work.weighs_apart and costs.repack < inf and _may_skip_the_loop(plan, task, work):
        return with_gram_for_masks(plan, task.options, work.n_signals)
    plain = not (work.has_weights or work.may_have_gaps or task.selection.by_noise)
    if plain and costs.sparse_gram < inf and _may_skip_the_loop(plan, task, work):
        return with_sparse_gram(plan, task.options, work.n_signals)
    return plan


def choose_route(plan: Plan, task: Task, work: Workload) -> Route:
    options, forced = task.options, task.options.forced
    signals = choose("signals", forced, _signals(plan, task, work))
    pivoting = choose("pivoting", forced, _pivoting(plan, task, work, signals.part))
    prepared = _prepared(plan, task)

    plan = plan.selective if work.excludes else plan
    fallback = NONE
    if signals.part == "shared_scans":
        scanner = CHOICES["scanner"]["packed"]
    elif plan.index is not None and options.screening != "auto":
        scanner = asked(plan.index["kind"])
    elif (scanner := choose("scanner", forced, _scanners(plan, task))).part == "subspace":
        fallback = choose("fallback_scanner", forced, _fallback_scanners(plan, task))
    working_set = choose("working_set", forced, _working_sets(plan, task))
    if plan.gram is not None:
        update = NONE
    else:
        update = CHOICES["update"]["bucket_winners" if options.working_set else "all_unscreened"]
    return Route(
        *prepared,
        signals,
        pivoting,
        scanner,
        fallback,
        choose("packing", forced, _packings(plan, "packed" in (scanner.part, fallback.part))),
        choose("screening", forced, _screenings(plan, task)),
        working_set,
        update,
        *_solvers(plan, task, working_set.part),
        choose("finish", forced, (("gradients_then_qr", True), ("qr", True))),
    )


def needs_trial(plan: Plan, route: Route) -> bool:
    """Say whether the first signals should show if the index beats scans that all would share."""
    return plan.index is not None and route.signals == CHOICES["signals"]["shared_scans"]


def choose_for_nnls(shape: tuple[int, int]) -> str:
    """Return how one right-hand side of ``nnls`` starts; "none" leaves it to the usual route."""
    return _start_of_nnls(shape, forced_parts().get("nnls"))


@lru_cache(tuning.NNLS_SHAPES)  # a whole call may take only ten microseconds
def _start_of_nnls(shape: tuple[int, int], forced: str | None) -> str:
    n_samples, n_atoms = shape
    # On a few atoms a QR factor costs little, so their Gram matrix must be likely to serve.
    tall = n_samples >= (2 if n_atoms < tuning.BLOCK_SUPPORT else 1) * n_atoms
    candidates = (
        ("ready_gram", tall and n_samples * n_atoms <= tuning.SMALL_GRAM_NNLS),
        ("ready_qr", n_samples * n_atoms <= tuning.SMALL_NNLS),
        ("none", True),
    )
    return forced or choose("nnls", {}, candidates).part


def _prepared(plan: Plan, task: Task) -> tuple[Choice, Choice, Choice]:
    """Name what ``preparation`` chose: the summary, the Gram matrix and the regions."""
    summary = "runs" if plan.from_runs else "none" if plan.coarse is None else "coarse_copy"
    if plan.gram is not None:
        gram = "given" if plan.gram_is_given else "whole"
    elif plan.sparse_gram is not None:
        gram = "sparse"
    else:
        gram = "working_set" if plan.partial_gram else "orthogonal" if plan.orthogonal else "none"
    if plan.index is None:
        regions = NONE
    elif task.options.screening == "auto":
        regions = CHOICES["regions"]["runs" if plan.from_runs else "clusters"]
    else:
        regions = asked("clusters")
    return CHOICES["summary"][summary], CHOICES["gram_matrix"][gram], regions


def _may_skip_the_loop(plan: Plan, task: Task, work: Workload) -> bool:
    """The solvers on a Gram matrix are part of "auto", for one penalty and a cold start."""
    options = task.options
    automatic = options.solver == options.screening == "auto" and options.region is None
    if not (automatic and options.working_set) or len(task.l1) > 1:
        return False
    if work.has_starts or work.has_products:
        return False
    least, most = plan.dictionary.norm_range  # they do not rescale, so squares must stay in range
    return bool(least > 1e-50 and most < 1e50)


def _signals(plan: Plan, task: Task, work: Workload) -> Candidates:
    atoms, options = plan.dictionary.atoms, task.options
    can_repack = atoms.costs.repack < inf
    if plan.sparse_gram is not None and _may_skip_the_loop(plan, task, work):
        yield "gram_descent", True
    if plan.gram is not None:
        small = atoms.shape[1] <= min(tuning.SMALL_DICTIONARY, tuning.SMALL_ENTRIES / atoms.length)
        if can_repack and not plan.gram_is_given and _may_skip_the_loop(plan, task, work):
            yield "gram_active_set", small or work.weighs_apart
    elif can_repack and options.screening == "auto" and options.working_set:
        many = work.n_signals >= tuning.FEW_SIGNALS and not work.on_supports
        beats_index = work.index_passes is None or work.index_passes > tuning.SHARED_PASS
        yield "shared_scans", IS_FAST and many and beats_index
    yield "one_by_one", True


def _pivoting(plan: Plan, task: Task, work: Workload, signals: str) -> Candidates:
    """List the ways to exchange many atoms at once. Both need a Gram matrix that is regular."""
    n_samples, n_atoms = plan.dictionary.atoms.shape
    if signals == "gram_active_set" and n_atoms <= tuning.PIVOT_ATOMS:
        # Several signals pivot side by side, so they must share the matrix, and meet no kink.
        alike = not (work.has_weights or work.excludes or task.selection.by_noise)
        smooth = task.l1[0] == 0 or not plan.dictionary.has_kinks
        if alike and smooth and plan.inverse_trace < inf:
            yield "block_pivoting", True
    has_gram = plan.partial_gram or (plan.gram is not None and not work.excludes)
    if has_gram and task.options.solver == "auto":
        yield "block_start", n_samples >= n_atoms or task.l2[0] > 0
    yield "none", True


def _plain_scanners(plan: Plan, task: Task) -> Candidates:
    """List the scanners that need no index."""
    atoms, options = plan.dictionary.atoms, task.options
    if atoms.costs.least_scan:
        if atoms.costs.cell > 1 and options.screening == "auto":
            yield "cells", True
        yield "products", True
        return
    # With a Gram matrix, or on very long atoms, scans are too few to be worth sparing.
    worth_sparing = not (plan.gram is not None or plan.partial_gram or plan.orthogonal)
    if options.screening == "auto" and options.working_set and atoms.costs.repack < inf:
        yield "packed", worth_sparing and task.plan_is_reused and IS_FAST
        if plan.coarse is not None:
            yield "coarse", worth_sparing
        yield "sketch", worth_sparing and min(atoms.shape) >= tuning.SKETCH_SIZE
    yield "flat", True


def _scanners(plan: Plan, task: Task) -> Candidates:
    if plan.index is not None:
        yield "subspace", True
    yield from _plain_scanners(plan, task)


def _fallback_scanners(plan: Plan, task: Task) -> Candidates:
    yield from _plain_scanners(plan, task)
    yield "none", True


def _packings(plan: Plan, is_packed: bool) -> Candidates:
    """Shortening the atoms costs less than an index, and pays where an index was worth building."""
    if is_packed and plan.index is not None and plan.principal_half is not None:
        yield "shortened", True
    yield "none", True


def _screenings(plan: Plan, task: Task) -> Candidates:
    """The bounds spare the scans anyway, so "auto" discards atoms only where that is reported."""
    options, dictionary = task.options, plan.dictionary
    if options.screening != "none" and dictionary.atoms.exact_norms:
        unseen = task.stats == "none" and options.screening == "auto" and options.working_set
        wanted = options.region is not None or not unseen
        yield "residual" if dictionary.is_constrained else "scaled_residual", wanted
    yield "none", True


def _working_sets(plan: Plan, task: Task) -> Candidates:
    atoms = plan.dictionary.atoms
    if plan.gram is not None:
        yield "whole_gram", True
        return
    if not atoms.costs.call:
        yield "gram", plan.partial_gram
    if atoms.costs.most_copies or atoms.costs.call:
        yield "copied", not (plan.orthogonal and can_step_at_once(atoms, task.options))
    if not atoms.costs.call:  # only a copy can show the true norm of an atom that is called for
        yield "in_place", True


def _solvers(
    plan: Plan, task: Task, working_set: str
) -> tuple[Choice, Choice, Choice, Choice, Choice]:
    """Return the five inner solvers in the order in which they hand over to one another."""
    options, atoms = task.options, plan.dictionary.atoms
    if options.solver != "auto":
        return NONE, NONE, NONE, NONE, asked(options.solver)
    forced, costs = options.forced, atoms.costs
    on_gram = working_set in ("gram", "whole_gram")
    # Coordinate descent reads one atom at a time, where the gradient methods take whole products.
    direct = atoms.shape[1] * atoms.atom_cost * costs.entry
    slow_alone = bool(costs.call or (costs.most_copies and working_set == "in_place"))
    slow_alone |= direct > tuning.DESCENT_GAIN * costs.transform
    descends = options.working_set and (on_gram or not slow_alone)

    largest_support = atoms.shape[1] if task.l2[0] > 0 else min(atoms.shape)
    iterates = not costs.copy or largest_support > min(tuning.FEW_COPIES, costs.most_copies / 4)

    fast = []
    if can_step_at_once(atoms, options) and not on_gram:
        fast.append(("simultaneous", plan.orthogonal))
    if options.working_set and not on_gram:
        if costs.overlaps < inf:
            # A ridge alone lets in so many sparse atoms that each of them overlaps most others.
            fast.append(("neighbourhoods", costs.transform < inf or task.l1[0] > 0))
        fast.append(("spectral", costs.least_scan > 0 and iterates))
    iterative = [("fista", iterates and not descends)]
    if on_gram or not costs.call:
        iterative.insert(0, ("coordinate_descent", iterates and descends))
    starts_small = options.working_set and not plan.orthogonal and (on_gram or not costs.copy)
    newton = []
    if task.l2[0] > 0 and not costs.call:
        n_samples, n_atoms = atoms.shape
        newton.append(("dual_newton", n_samples < n_atoms and n_samples <= tuning.NEWTON_SAMPLES))
    return (
        choose("first_solver", forced, (("active_set", starts_small), ("none", True))),
        choose("fast_solver", forced, (*fast, ("none", True))),
        choose("iterative_solver", forced, (*iterative, ("none", True))),
        choose("ridge_solver", forced, (*newton, ("none", True))),
        CHOICES["last_solver"]["active_set"],
    )


# The sizes that go with a route.


def pool_size(plan: Plan, route: Route) -> int:
    """Return how many zero atoms the working set holds. The dearer a scan, the more it must buy."""
    (n_samples, n_atoms), costs = plan.dictionary.atoms.shape, plan.dictionary.atoms.costs
    if plan.orthogonal:
        return n_atoms
    if route.working_set.part == "gram":
        # The pool's own Gram matrix should cost about one pass, unless passes are cheaper.
        square = n_atoms <= n_samples < tuning.TALL * n_atoms
        return max(tuning.LEAST_POOL, 0 if square else round(sqrt(tuning.GRAM_POOL * n_atoms)))
    usual = min(tuning.MOST_POOL, n_atoms // tuning.ATOMS_A_SLOT // 8 * 8)
    if costs.least_scan:  # the support grows with the signal, and a slot costs next to nothing
        free_copies = 0 if costs.copy else min(costs.most_copies // 4, usual)
        return max(
            tuning.LEAST_POOL, free_copies, 2 * min(n_samples, n_atoms) // tuning.ATOMS_A_SLOT
        )
    if route.signals.part == "shared_scans" or (
        plan.screening == "subspace" and not plan.from_runs
    ):
        return max(2 * tuning.LEAST_POOL, usual // 32 * 8)
    return max(4 * tuning.LEAST_POOL, usual)


def has_dense_atoms(plan: Plan) -> bool:
    atoms = plan.dictionary.atoms
    return atoms.atom_cost >= atoms.shape[0] * tuning.SPARSE_SHARE


def first_support(plan: Plan) -> int:
    """Return the support up to which the active-set method goes first."""
    return tuning.ACTIVE_DENSE if has_dense_atoms(plan) else tuning.ACTIVE_SPARSE


def newton_support(plan: Plan) -> int:
    """Return the support from which Newton's method in the dual beats the active-set method."""
    share = tuning.NEWTON_SUPPORT if has_dense_atoms(plan) else tuning.NEWTON_SPARSE
    return int(share * plan.dictionary.atoms.shape[0])


def index_budget(plan: Plan, route: Route) -> float:
    """Return the multiply-adds that a search of the index gets for the price of a plain scan."""
    gain = tuning.PACKED_GAIN if route.fallback_scanner.part == "packed" else 1
    gain *= 2 if route.packing.part == "shortened" else 1  # such atoms have half the length
    atoms = plan.dictionary.atoms
    return tuning.INDEX_SHARE * atoms.shape[1] * atoms.atom_cost / gain


def lane_count(plan: Plan, n_signals: int) -> int:
    """Return how many signals share a scan, within the memory that their fits may take."""
    atoms = plan.dictionary.atoms
    n_samples, n_atoms = atoms.shape
    if n_samples * n_atoms <= tuning.CACHED_ENTRIES:
        return 1
    n_bytes = n_samples * n_atoms * (4 if atoms.single else 8)
    room = max(n_bytes * tuning.EXTRA_MEMORY, tuning.LANE_BYTES)
    affordable = max(4, int(room // (5 * n_atoms + 32 * n_samples + 80_000)))
    return min(tuning.MOST_LANES, affordable, n_signals, MAX_LANES)
