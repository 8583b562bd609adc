"""The planner's first half: what is worth computing once, before any signal is solved."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.compiled import (
    Atoms,
    CoarseCopy,
    Runs,
    Summary,
    run_distance,
    sample_centre,
)
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.given import check_gram
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Candidates, choose
from sklearn_jointscreen._core.search.build import KINDS, Grouping, build_index, group_atoms
from sklearn_jointscreen._core.search.compiled import IS_FAST, index_runs
from sklearn_jointscreen._core.search.tree import is_coherent
from sklearn_jointscreen._limits import check_gram_size, memory
from sklearn_jointscreen._types import Floats

ATOM_BYTES = 64  # what a fit allocates for each atom in any case
LEAF_BYTES = 58  # what an index of runs takes for each atom
RUN_LENGTHS = 128, 256  # a run has at most 16 leaves of 16 atoms

# What the first pass over X leaves for the later ones.


def threads_for(entries: int, n_jobs: int | None) -> int:
    """Return how many threads should share a pass over so many entries."""
    most = entries // tuning.THREAD_ENTRIES
    return min(most, effective_n_jobs(n_jobs)) if most > 1 else 1


def may_summarise(options: Options, n_signals: int, precompute: Any, has_sum: bool) -> bool:
    """Say whether the scans ahead could read a summary, which the first pass makes of X alone."""
    scanned = options.screening == "auto" and options.working_set and precompute is False
    return scanned and n_signals < tuning.FEW_SIGNALS and not has_sum


def choose_summary(
    atoms: Atoms, y: Floats, options: Options, n_steps: int, l1: float | None
) -> Summary | None:
    """Return runs if a sample shows that consecutive atoms are alike, or else a coarse copy.

    ``l1`` is the last penalty, if that can be compared with the atoms' products with y.
    """
    n_samples, n_atoms = atoms.shape
    atom_bytes = n_samples * (4 if atoms.single else 8)
    # This many bytes are left for each atom's share of the summary.
    room = atom_bytes * tuning.EXTRA_MEMORY - ATOM_BYTES
    large = n_atoms * atom_bytes >= tuning.RUN_BYTES and n_atoms >= 2 * n_samples
    worth_a_look = large and l1 != 0 and room >= min(n_samples, LEAF_BYTES)
    if not (worth_a_look or "summary" in options.forced):
        return None
    depth = 0.0 if l1 is None else _depth(atoms, y, l1)
    centre, length = None, 0
    if worth_a_look and depth <= tuning.RUN_DEPTH:
        centre, spread = sample_centre(atoms)
        length = _longest_run(atoms, tuning.NEAR_RUN * spread)
    runs_pay = length > 0 and LEAF_BYTES + 64 * n_samples / length <= room
    copy_pays = (
        centre is not None
        and depth <= tuning.COARSE_DEPTH
        and n_steps <= tuning.COARSE_STEPS
        and n_samples * n_atoms >= tuning.COARSE_ENTRIES
        and n_samples <= min(room, tuning.COARSE_SAMPLES)
    )
    candidates = ("runs", runs_pay), ("coarse_copy", copy_pays), ("none", True)
    part = choose("summary", options.forced, candidates).part
    if part == "coarse_copy":
        return CoarseCopy(atoms, sample_centre(atoms)[0] if centre is None else centre)
    return Runs(atoms, length or RUN_LENGTHS[0]) if part == "runs" else None


def _depth(atoms: Atoms, y: Floats, l1: float) -> float:
    """Return l1 over the largest product of a sample; near 1, a fit needs no second pass."""
    listed = np.arange(0, atoms.shape[1], atoms.shape[1] // tuning.DEPTH_SAMPLE | 1, dtype=np.intc)
    with np.errstate(all="ignore"):  # the atoms are unchecked
        return float(l1 / np.abs(atoms.rows(listed) @ y).max())


def _longest_run(atoms: Atoms, limit: float) -> int:
    """Return the longest length at which two of three sampled runs lie near their bases, or 0."""
    best = 0
    for length in RUN_LENGTHS:
        misses, tried = 0, min(length, atoms.shape[1])
        for place in (0.15, 0.55, 0.85):
            misses += not run_distance(atoms, int(place * (atoms.shape[1] - tried)), tried) < limit
            if misses == 2:
                return best
        best = length
    return best


# The Gram matrix and the index.


def make_plan(
    dictionary: Dictionary,
    options: Options,
    *,
    n_signals: int | None,
    n_steps: int = 1,
    precompute: Any = False,
    grouping: Grouping | None = None,
    summary: Summary | None = None,
    has_l1: bool = True,
) -> Plan:
    """Weigh the cost of preparing against the work ahead, which has no end if not ``n_signals``."""
    gram = None
    if not isinstance(precompute, bool):
        gram, precompute = check_gram(precompute, dictionary), True
    is_given = gram is not None
    if is_asked := precompute:
        kind = _asked_gram(dictionary, options, is_given)
    else:
        candidates = _gram_matrices(dictionary, options, n_signals or inf, n_steps, has_l1)
        kind = choose("gram_matrix", options.forced, candidates).part
    if kind == "whole" and len(live := dictionary.live_atoms()):
        gram = dictionary.atoms.gram(live)

    screening, index = options.screening, None
    if from_runs := gram is None and isinstance(summary, Runs):
        screening, index = "subspace", index_runs(dictionary, summary)
    elif screening == "auto":
        candidates = () if gram is not None else _indexes(dictionary, options, n_signals, n_steps)
        clustered = choose("regions", options.forced, candidates).part == "clusters"
        screening = "subspace" if clustered else "standard"
    if not dictionary.atoms.exact_norms:
        screening = "none"
    if screening in KINDS and index is None:
        grouping = grouping or find_groups(dictionary, screening, options)
        index = build_index(dictionary, screening, grouping, options.seed)
    elif options.screening == "auto" and dictionary.atoms.costs.cell > 1:
        screening = "subspace"  # the cells need no index
    # A whole matrix cannot serve signals that exclude atoms, so those may need a partial one.
    partial_gram = is_asked or kind == "working_set"
    partial_gram |= kind == "whole" and _steps_are_long(dictionary.atoms, n_steps)
    return Plan(
        dictionary,
        screening,
        index,
        gram,
        is_given,
        partial_gram,
        orthogonal=kind == "orthogonal",
        coarse=summary.arrays if isinstance(summary, CoarseCopy) else None,
        from_runs=from_runs,
    )


def plan_again(plan: Plan, dictionary: Dictionary, options: Options, n_signals: int) -> Plan:
    """Return a plan for atoms that differ a little from those of another, with the same groups."""
    grouping = None
    if plan.index is not None and options.screening != "auto":  # any test vector is safe
        vectors, labels = plan.index["test_vectors"], plan.index["labels"]
        depths = plan.index.get("depths", np.ones(len(vectors)))
        grouping = Grouping(vectors, labels, depths, cover_all=False)
    return make_plan(dictionary, options, n_signals=n_signals, grouping=grouping)


def with_sparse_gram(plan: Plan, options: Options, n_signals: int) -> Plan:
    """Add the Gram matrix of sparse atoms, if this one batch repays it. It is too large to keep."""
    atoms = plan.dictionary.atoms
    if plan.gram is not None:
        return plan
    n_bytes = 8 * atoms.shape[1] ** 2
    pays = (
        n_signals >= tuning.FEW_SIGNALS
        and n_signals * (tuning.PASSES_A_FIT + 1) >= atoms.costs.sparse_gram
        and (n_bytes <= tuning.GRAM_BYTES or n_bytes <= tuning.SPARSE_GRAM_SHARE * memory())
    )
    if choose("gram_matrix", options.forced, [("sparse", pays), ("none", True)]).part == "none":
        return plan
    return replace(plan, sparse_gram=atoms.gram(np.arange(atoms.shape[1], dtype=np.intc)))


def with_gram_for_masks(plan: Plan, options: Options, n_signals: int) -> Plan:
    """Add a whole Gram matrix for one batch, whose weights would each need a copy of the atoms."""
    dictionary, atoms = plan.dictionary, plan.dictionary.atoms
    pays = (
        n_signals * tuning.PASSES_A_MASK >= atoms.costs.gram
        and 8 * atoms.shape[1] ** 2 <= tuning.GRAM_BYTES
        and atoms.shape[1] * atoms.length <= tuning.SMALL_ENTRIES
    )
    part = choose("gram_matrix", options.forced, [("whole", pays), ("none", True)]).part
    if plan.gram is not None or part == "none" or len(live := dictionary.live_atoms()) == 0:
        return plan
    return Plan(dictionary, "standard", gram=atoms.gram(live))


def find_groups(dictionary: Dictionary, kind: str, options: Options) -> Grouping | None:
    return group_atoms(dictionary, kind, options.fitter, options.n_regions, options.seed)


def can_step_at_once(atoms: Atoms, options: Options) -> bool:
    """Say whether all coefficients may move in one reading of X, with no copy of the atoms."""
    return options.solver == "auto" and options.working_set and atoms.costs.fused_step < inf


def _asked_gram(dictionary: Dictionary, options: Options, is_given: bool) -> str:
    """Return the Gram matrix that ``precompute`` gets: the whole, unless that is too large."""
    n_samples, n_atoms = dictionary.atoms.shape
    whole = n_atoms <= n_samples or 8 * n_atoms**2 < tuning.GRAM_BYTES
    if not is_given and (whole or not options.working_set):
        check_gram_size(n_atoms - len(dictionary.always_zero))
    return "given" if is_given else "whole" if whole else "working_set"


def _gram_matrices(
    dictionary: Dictionary, options: Options, n_signals: float, n_steps: int, has_l1: bool
) -> Candidates:
    atoms = dictionary.atoms
    n_samples, n_atoms = atoms.shape
    if atoms.costs.gram < inf and options.screening not in KINDS and options.working_set:
        most_work = tuning.CHEAP_GRAM if has_l1 else tuning.CHEAP_GRAM_WITHOUT_L1
        is_cheap = n_samples >= n_atoms and n_samples * n_atoms**2 / 2 <= most_work * n_signals
        if is_cheap and atoms.costs.repack < inf:
            yield "whole", True
        elif n_samples >= 2 * n_atoms:
            yield "whole", n_signals * (tuning.PASSES_A_FIT + n_steps) >= atoms.costs.gram
        else:
            small = n_atoms <= min(tuning.SMALL_DICTIONARY, tuning.GRAM_WIDTH * n_samples)
            yield "whole", small and n_signals >= max(2, atoms.costs.gram / tuning.PASSES_A_SIGNAL)
    if atoms.costs.repack < inf:
        # A copy of float32 atoms would be twice the size of X, since the solvers work in float64.
        if can_step_at_once(atoms, options) or not (atoms.costs.most_copies and atoms.single):
            yield "orthogonal", _nearly_orthogonal(atoms)
        yield "working_set", _steps_are_long(atoms, n_steps)
    yield "none", True


def _steps_are_long(atoms: Atoms, n_steps: int) -> bool:
    """Say whether the atoms are so long that a solver's steps cost less on their Gram matrix."""
    n_samples, n_atoms = atoms.shape
    if atoms.costs.repack == inf or n_samples < n_atoms:
        return False
    return n_samples >= tuning.TALL * n_atoms or atoms.costs.gram <= tuning.LEAST_SWEEPS + n_steps


def _nearly_orthogonal(atoms: Atoms) -> bool:
    """Say whether the atoms are very tall, with the cosines of chance on their first rows."""
    n_samples, n_atoms = atoms.shape
    if n_samples < max(tuning.VERY_TALL * n_atoms, tuning.ORTHOGONAL_SAMPLES):
        return False
    rows = atoms.plain.head(2 * n_atoms)
    # Scaling by the largest entry first keeps the squares of an atom's far tail from underflowing.
    rows /= np.maximum(np.abs(rows).max(axis=0), 1e-300)
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->j", rows, rows)), 1e-100)
    probe = np.resize([1.0, -1.0, -1.0, 1.0, 1.0], n_atoms)
    return bool(np.mean((rows.T @ (rows @ probe) - probe) ** 2) < tuning.CHANCE_COSINES)


def _indexes(
    dictionary: Dictionary, options: Options, n_signals: int | None, n_steps: int
) -> Candidates:
    """An index helps only where atoms have close neighbours.

    One signal does better by reusing its own passes, and a moderate batch by sharing them.
    """
    (n_samples, n_atoms), costs = dictionary.atoms.shape, dictionary.atoms.costs
    if costs.repack < inf:
        least = tuning.INDEX_ENTRIES * (tuning.PACKED_GAIN if n_signals is None and IS_FAST else 1)
        large = n_samples * n_atoms >= least and n_atoms >= tuning.WIDE * n_samples
        repaid = n_signals is None or (
            n_signals >= tuning.FEW_SIGNALS
            and n_signals * n_steps >= tuning.INDEX_PROBLEMS
            and n_atoms >= tuning.INDEX_ATOMS
            and not costs.most_copies  # a search reads its atoms one by one
        )
        yield "clusters", large and repaid and is_coherent(dictionary, options.seed)
    yield "none", True
