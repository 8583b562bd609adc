"""Decides what to compute once for a dictionary: an index, a Gram matrix, or nothing."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import qr

from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._driver.options import Options
from sklearn_jointscreen._index.build import KINDS, Grouping, Index, build_index, group_atoms
from sklearn_jointscreen._index.packed import IS_FAST, pack
from sklearn_jointscreen._index.principal import principal_half
from sklearn_jointscreen._index.tree import is_coherent
from sklearn_jointscreen._limits import check_gram_size
from sklearn_jointscreen._problem.dictionary import SMALLEST_SQUARE, Dictionary, Floats
from sklearn_jointscreen._problem.mapped import is_mapped
from sklearn_jointscreen._problem.unpenalised import HalfSpace, half_space, inverse_trace

GRAM_BYTES = 100e6  # the most that a wide problem spends on a whole Gram matrix
SMALL_DICTIONARY = 1024  # atoms; below this, many signals are fastest on a Gram matrix
INDEX_ENTRIES = 2e5  # a pass over fewer entries costs no more than a search of an index
PACKED_GAIN = 6  # how much faster a pass is over packed atoms


@dataclass(frozen=True)
class Plan:
    dictionary: Dictionary
    screening: str  # what "auto" chose, or the option as given
    index: Index | None = None
    gram: Floats | None = None  # of all live atoms
    gram_is_given: bool = False
    partial_gram: bool = False  # keep the Gram matrix of the working set
    orthogonal: bool = False  # nearly, so that a few sweeps of coordinate descent are enough

    @cached_property
    def packed(self) -> Any:
        """The atoms as 16-bit integers. They are cheap to rebuild, and so are not stored."""
        # Shortening them costs less than an index, and pays where an index was worth building.
        basis = None if self.index is None else principal_half(self.dictionary)
        return pack(self.dictionary.design(), basis)

    @cached_property
    def half_space(self) -> HalfSpace:
        return half_space(self.dictionary, self.dictionary.live_atoms())

    @cached_property
    def inverse_trace(self) -> float:
        """An estimate of the Gram matrix's condition number; infinite if that is too large."""
        if self.gram is None:
            return np.inf
        return inverse_trace(self.gram, self.dictionary.norms[self.dictionary.live_atoms()])

    @cached_property
    def reduced(self) -> tuple[Floats, "Plan"]:
        """For tall X = QR: Q, and a plan for R, whose atoms have the same norms and products."""
        atoms = self.dictionary.design().rows(np.arange(self.dictionary.X.shape[1], dtype=np.intc))
        basis, triangle = qr(atoms.T, overwrite_a=True, mode="economic", check_finite=False)
        dictionary = replace(
            self.dictionary,
            X=np.asfortranarray(triangle),
            centred=False,
            means=np.zeros(len(triangle)),
            atom_cost=float(len(triangle)),
        )
        return basis, Plan(dictionary, "standard", gram=self.gram)


def packs_well(dictionary: Dictionary) -> bool:
    """Say whether scans are faster on packed atoms. Mapped ones must stay out of memory."""
    return IS_FAST and not (dictionary.is_sparse or is_mapped(dictionary.X))


def make_plan(
    dictionary: Dictionary,
    options: Options,
    *,
    n_signals: int | None,
    n_levels: int = 1,
    precompute: Any = False,
    grouping: Grouping | None = None,
) -> Plan:
    """Weigh the cost of preparing against the work ahead; no end is known if not n_signals."""
    n_samples, n_atoms = dictionary.X.shape
    dense, screening = not dictionary.is_sparse, options.screening
    gram, given = None, False
    if not isinstance(precompute, bool | np.bool_ | str):
        gram = _check_gram(precompute, dictionary)
        given, precompute = gram is not None, True
    asked = not isinstance(precompute, str) and bool(precompute)
    if asked:
        whole = n_atoms <= n_samples or 8 * n_atoms**2 < GRAM_BYTES
    else:
        whole = dense and screening not in KINDS and options.working_set
        whole = whole and _gram_pays(n_samples, n_atoms, n_signals, n_levels)
    if whole and gram is None and len(dictionary.inert) < n_atoms:
        if asked:
            check_gram_size(n_atoms - len(dictionary.inert))
        gram = dictionary.design().gram(dictionary.live_atoms())
    if screening == "auto":
        indexed = gram is None and _index_pays(dictionary, n_signals, n_levels, options.seed)
        screening = "subspace" if indexed else "standard"
    index = None
    if screening in KINDS:
        grouping = grouping or find_groups(dictionary, screening, options)
        index = build_index(dictionary, screening, grouping, options.seed)
    tall = dense and n_samples >= max(4 * n_atoms, 512)
    # A copy in float64 of float32 atoms in C order would be twice the size of X.
    orthogonal = tall and gram is None and not (dictionary.strided and dictionary.X.itemsize == 4)
    orthogonal = orthogonal and not asked and _nearly_orthogonal(dictionary)
    partial_gram = asked or (tall and not orthogonal)
    return Plan(dictionary, screening, index, gram, given, partial_gram, orthogonal)


def find_groups(dictionary: Dictionary, kind: str, options: Options) -> Grouping | None:
    return group_atoms(dictionary, kind, options.fitter, options.n_regions, options.seed)


def _gram_pays(n_samples: int, n_atoms: int, n_signals: int | None, n_levels: int) -> bool:
    """A Gram matrix costs about n_atoms / 20 passes, and then spares all others."""
    passes_ahead = np.inf if n_signals is None else n_signals * (4 + n_levels)
    if n_samples >= 2 * n_atoms:
        return passes_ahead >= n_atoms / 20
    small = n_atoms <= min(SMALL_DICTIONARY, 16 * n_samples)
    return small and (n_signals is None or n_signals >= max(2, n_atoms / 32))


def _nearly_orthogonal(dictionary: Dictionary) -> bool:
    """Say whether, on the first rows, the cosines of the atoms are what chance gives."""
    n_samples, n_atoms = dictionary.X.shape
    if n_samples < 32 * n_atoms:
        return False
    rows = dictionary.X[: 2 * n_atoms] - dictionary.means
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->j", rows, rows)), 1e-300)
    probe = np.resize([1.0, -1.0, -1.0, 1.0, 1.0], n_atoms)
    # The sum of an atom's squared cosines with the others: a half, for so many random rows.
    return bool(np.mean((rows.T @ (rows @ probe) - probe) ** 2) < 0.75)


def _index_pays(dictionary: Dictionary, n_signals: int | None, n_levels: int, seed: int) -> bool:
    """An index costs some fifty passes, and helps only where atoms have close neighbours.

    One signal does better by reusing its own passes, and a moderate batch by sharing them.
    """
    n_samples, n_atoms = dictionary.X.shape
    least = INDEX_ENTRIES * (PACKED_GAIN if n_signals is None and packs_well(dictionary) else 1)
    if dictionary.is_sparse or n_samples * n_atoms < least or n_atoms < 4 * n_samples:
        return False
    if n_signals is not None and (
        dictionary.strided or n_atoms < 20_000 or n_signals < 8 or n_signals * n_levels < 200
    ):
        return False
    return is_coherent(dictionary, seed)


def _check_gram(precompute: Any, dictionary: Dictionary) -> Floats | None:
    """Return the caller's Gram matrix on the live atoms, or None if it must be recomputed."""
    gram, live = real_array("precompute", precompute), dictionary.live_atoms()
    n_atoms = len(dictionary.norms)
    if gram.shape != (n_atoms, n_atoms):
        raise ValueError(f"precompute must have shape {(n_atoms, n_atoms)}, got {gram.shape}.")
    if len(live) == 0:
        return None
    gram = gram[np.ix_(live, live)]
    probe = np.zeros(n_atoms)
    norms = np.maximum(dictionary.norms[live], SMALLEST_SQUARE**0.5)
    probe[live] = np.random.default_rng(0).standard_normal(len(live)) / norms
    design = dictionary.design()
    error = gram @ probe[live] - design.correlate(design.combine(probe))[live]
    if np.abs(error / norms).max() <= 1e-4 * np.sqrt(len(live)):
        return gram
    if not (dictionary.centred and np.isfinite(gram).all()):
        raise ValueError(
            "precompute is not the Gram matrix of X, as centred and weighted for this fit."
        )
    warnings.warn(
        "precompute is not the Gram matrix of X centred to fit the intercept; recomputing it.",
        UserWarning,
        stacklevel=5,
    )
    return None
