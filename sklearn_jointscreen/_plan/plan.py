"""Decides what to compute once for a dictionary: an index, a Gram matrix, or nothing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.linalg import qr

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import Atoms, CoarseCopy, DenseAtoms, Digest, Runs
from sklearn_jointscreen._atoms.measure import Floats, make_atoms, measure
from sklearn_jointscreen._atoms.weighting import scaled_samples
from sklearn_jointscreen._limits import check_gram_size
from sklearn_jointscreen._penalty.dictionary import Dictionary, weigh
from sklearn_jointscreen._penalty.unpenalised import HalfSpace, half_space, inverse_trace, spread
from sklearn_jointscreen._plan.given import check_gram
from sklearn_jointscreen._plan.options import Options
from sklearn_jointscreen._plan.small import Small, dense_small
from sklearn_jointscreen._search.build import KINDS, Grouping, Index, build_index, group_atoms
from sklearn_jointscreen._search.compiled import IS_FAST, index_runs, pack
from sklearn_jointscreen._search.principal import principal_half
from sklearn_jointscreen._search.tree import is_coherent


@dataclass(frozen=True)
class Plan:
    dictionary: Dictionary
    screening: str  # what "auto" chose, or the option as given
    index: Index | None = None
    gram: Floats | None = None  # of all live atoms
    gram_is_given: bool = False
    partial_gram: bool = False  # keep the Gram matrix of the working set
    orthogonal: bool = False  # nearly, so that a few sweeps of coordinate descent are enough
    shared: Small | None = None  # for one batch on sparse atoms
    coarse: tuple[Any, ...] | None = None  # the arrays of a CoarseCopy
    from_runs: bool = False  # so is the index, of Runs

    @cached_property
    def packed(self) -> Any:
        """The atoms as 16-bit integers. They are cheap to rebuild, and so are not stored."""
        # Shortening them costs less than an index, and pays where an index was worth building.
        basis = None if self.index is None else principal_half(self.dictionary)
        return pack(self.dictionary, basis)

    @cached_property
    def half_space(self) -> HalfSpace:
        return half_space(self.dictionary, self.dictionary.live_atoms())

    @cached_property
    def independence(self) -> float:
        return spread(self.dictionary, self.dictionary.live_atoms())

    @cached_property
    def unpenalised_independence(self) -> float:
        free = self.dictionary.unpenalised
        return half_space(self.dictionary, free).least_cosine or spread(self.dictionary, free)

    @cached_property
    def inverse_trace(self) -> float:
        """An estimate of the Gram matrix's condition number; infinite if that is too large."""
        if self.gram is None or self.gram_is_given:
            return np.inf
        return self.trace_of(self.gram, self.dictionary.atoms.norms[self.dictionary.live_atoms()])

    def trace_of(self, gram: Floats, norms: Floats) -> float:
        """Under a range of sums, the row adds curvature that the problem itself may lack."""
        constraints = self.dictionary.constraints
        low, high = (constraints and constraints.total) or (0, 0)
        return np.inf if low < high else inverse_trace(gram, norms)

    @cached_property
    def small(self) -> Small | None:
        if self.gram is None or self.gram_is_given:
            return self.shared
        return dense_small(self.dictionary, self.gram, self.inverse_trace)

    @cached_property
    def selective(self) -> "Plan":
        """A plan whose working set need not hold every atom, so that some can be excluded."""
        return self if self.gram is None else replace(self, gram=None, gram_is_given=False)

    def weighted(self, roots: Floats, options: Options, n_signals: int) -> "Plan":
        """Return a plan for the same atoms with each sample times a factor."""
        columns = scaled_samples(self.dictionary.atoms.plain.contents()[0], roots)
        atoms = measure(columns, roots, None, "dictionary, times sample_weight,")[0]
        return self.on(atoms, options, n_signals)

    def on(self, atoms: Atoms, options: Options, n_signals: int) -> "Plan":
        """Return a plan with the same penalty and groups, for atoms that differ a little."""
        old = self.dictionary
        new = weigh(atoms, old.weights, signed=old.signed, constraints=old.constraints)
        grouping = None
        if self.index is not None and options.screening != "auto":  # any test vector is safe
            vectors, labels = self.index["test_vectors"], self.index["labels"]
            depths = self.index.get("depths", np.ones(len(vectors)))
            grouping = Grouping(vectors, labels, depths, cover_all=False)
        return make_plan(new, options, n_signals=n_signals, grouping=grouping)

    @cached_property
    def reduced(self) -> tuple[Floats, "Plan"]:
        """For tall X = QR: Q, and a plan for R, whose atoms have the same norms and products."""
        atoms, count = self.dictionary.atoms, self.dictionary.atoms.shape[1]
        rows = atoms.rows(np.arange(count, dtype=np.intc))
        basis, triangle = qr(rows.T, overwrite_a=True, mode="economic", check_finite=False)
        moments = atoms.moments._replace(centred=False, means=np.zeros(count), atom_cost=count)
        small = replace(self.dictionary, atoms=make_atoms(np.asfortranarray(triangle), moments))
        return basis, Plan(small, "standard", gram=self.gram)


def make_plan(
    dictionary: Dictionary,
    options: Options,
    *,
    n_signals: int | None,
    n_steps: int = 1,
    precompute: Any = False,
    grouping: Grouping | None = None,
    digest: Digest | None = None,
) -> Plan:
    """Weigh the cost of preparing against the work ahead; no end is known if not n_signals."""
    atoms, screening = dictionary.atoms, options.screening
    (n_samples, n_atoms), dense = atoms.shape, atoms.is_dense
    if not (dense or atoms.is_sparse):
        return _plan_without_entries(dictionary, options)
    gram, given = None, False
    if not isinstance(precompute, bool | np.bool_ | str):
        gram = check_gram(precompute, dictionary)
        given, precompute = gram is not None, True
    asked = not isinstance(precompute, str) and bool(precompute)
    if asked:
        whole = n_atoms <= n_samples or 8 * n_atoms**2 < tuning.GRAM_BYTES
    else:
        whole = dense and screening not in KINDS and options.working_set
        whole = whole and _gram_pays(n_samples, n_atoms, n_signals, n_steps)
    if asked and gram is None and (whole or not options.working_set):
        check_gram_size(n_atoms - len(dictionary.inert))
    if whole and gram is None and len(dictionary.inert) < n_atoms:
        gram = dictionary.atoms.gram(dictionary.live_atoms())
    index, from_runs = None, gram is None and isinstance(digest, Runs)
    if from_runs:
        screening, index = "subspace", index_runs(dictionary, digest)
    elif screening == "auto":
        indexed = gram is None and _index_pays(dictionary, n_signals, n_steps, options.seed)
        screening = "subspace" if indexed else "standard"
    if screening in KINDS and index is None:
        grouping = grouping or find_groups(dictionary, screening, options)
        index = build_index(dictionary, screening, grouping, options.seed)
    tall = dense and n_samples >= max(tuning.TALL * n_atoms, tuning.TALL_SAMPLES)
    # Other solvers would copy atoms in C order, and in float64 that is twice the size of float32.
    in_place = steps_at_once(atoms, options) or not (atoms.strided and atoms.single)
    orthogonal = tall and gram is None and in_place and not asked and _nearly_orthogonal(dictionary)
    square = dense and n_samples >= max(n_atoms, tuning.SQUARE_SAMPLES)
    square = square and n_atoms <= tuning.GRAM_ATOMS_A_PASS * (tuning.LEAST_SWEEPS + n_steps)
    partial_gram = asked or ((tall or square) and not orthogonal)
    coarse = digest.arrays if isinstance(digest, CoarseCopy) else None
    return Plan(
        dictionary, screening, index, gram, given, partial_gram, orthogonal, None, coarse, from_runs
    )


def _plan_without_entries(dictionary: Dictionary, options: Options) -> Plan:
    """Only a tall Dask array has anything to prepare: one pass gives its Gram matrix."""
    atoms, live = dictionary.atoms, dictionary.live_atoms()
    screening = "standard" if atoms.exact_norms and options.screening != "none" else "none"
    tall = 0 < len(live) <= min(tuning.SHARD_GRAM, atoms.shape[0])
    if not (atoms.sharded and tall):
        return Plan(dictionary, screening)
    return Plan(dictionary, screening, gram=atoms.plain.gram(live) + atoms.row**2)


def steps_at_once(atoms: Atoms, options: Options) -> bool:
    """Say whether nearly orthogonal atoms get simultaneous steps. A sum makes them all alike."""
    return options.solver == "auto" and options.working_set and not atoms.row


def find_groups(dictionary: Dictionary, kind: str, options: Options) -> Grouping | None:
    return group_atoms(dictionary, kind, options.fitter, options.n_regions, options.seed)


def _gram_pays(n_samples: int, n_atoms: int, n_signals: int | None, n_steps: int) -> bool:
    passes_ahead = np.inf if n_signals is None else n_signals * (tuning.PASSES_A_FIT + n_steps)
    if n_samples >= 2 * n_atoms:
        return passes_ahead >= n_atoms / tuning.GRAM_ATOMS_A_PASS
    small = n_atoms <= min(tuning.SMALL_DICTIONARY, tuning.GRAM_WIDTH * n_samples)
    return small and (n_signals or np.inf) >= max(2, n_atoms / tuning.GRAM_ATOMS_A_SIGNAL)


def _nearly_orthogonal(dictionary: Dictionary) -> bool:
    """Say whether, on the first rows, the cosines of the atoms are what chance gives."""
    n_samples, n_atoms = dictionary.atoms.shape
    if n_samples < tuning.VERY_TALL * n_atoms:
        return False
    rows = cast(DenseAtoms, dictionary.atoms.plain).head(2 * n_atoms)
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->j", rows, rows)), 1e-300)
    probe = np.resize([1.0, -1.0, -1.0, 1.0, 1.0], n_atoms)
    return bool(np.mean((rows.T @ (rows @ probe) - probe) ** 2) < tuning.CHANCE_COSINES)


def _index_pays(dictionary: Dictionary, n_signals: int | None, n_steps: int, seed: int) -> bool:
    """An index helps only where atoms have close neighbours.

    One signal does better by reusing its own passes, and a moderate batch by sharing them.
    """
    n_samples, n_atoms = dictionary.atoms.shape
    least, atoms = tuning.INDEX_ENTRIES, dictionary.atoms
    if n_signals is None and IS_FAST:
        least *= tuning.PACKED_GAIN
    if atoms.is_sparse or n_samples * n_atoms < least or n_atoms < tuning.WIDE * n_samples:
        return False
    if n_signals is not None:
        few = n_signals < tuning.FEW_SIGNALS or n_signals * n_steps < tuning.INDEX_PROBLEMS
        if few or atoms.strided or n_atoms < tuning.INDEX_ATOMS:
            return False
    return is_coherent(dictionary, seed)
