"""What has been computed once for a dictionary, and serves all its signals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._core.penalty.compiled import Penalty
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.penalty.unpenalised import (
    HalfSpace,
    half_space,
    independence,
    inverse_trace,
    scaled_squares,
)
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.search.build import Index
from sklearn_jointscreen._core.search.compiled import pack
from sklearn_jointscreen._core.search.principal import principal_half
from sklearn_jointscreen._types import Floats


class SharedGram(NamedTuple):
    """What the solvers on a Gram matrix need. It has every atom, and no row for a sum."""

    dictionary: Dictionary
    rows: Floats | None  # the atoms; None if they are sparse
    gram: Floats
    inverse_trace: float


@dataclass(frozen=True)
class Plan:
    dictionary: Dictionary
    screening: str  # what "auto" chose, or the option as given
    index: Index | None = None
    gram: Floats | None = None  # the Gram matrix of all live atoms
    gram_is_given: bool = False
    partial_gram: bool = False  # the working set keeps the Gram matrix of its own atoms
    orthogonal: bool = False  # the atoms are so nearly orthogonal that a few sweeps are enough
    # The rest lasts for one call, and is never stored.
    sparse_gram: Floats | None = None  # the Gram matrix of all atoms, if they are sparse
    coarse: tuple[Any, ...] | None = None  # the arrays of a CoarseCopy
    from_runs: bool = False  # the index was made from Runs

    @cached_property
    def principal_half(self) -> Floats | None:
        return principal_half(self.dictionary)

    @cached_property
    def _packed(self) -> dict[bool, Any]:
        return {}

    def packed(self, route: Route) -> Any:
        """Return the atoms as 16-bit integers. They are cheap to rebuild, and so are not stored."""
        short = route.packing.part == "shortened"
        if short not in self._packed:
            self._packed[short] = pack(self.dictionary, self.principal_half if short else None)
        return self._packed[short]

    @cached_property
    def half_space(self) -> HalfSpace:
        return half_space(self.dictionary, self.dictionary.live_atoms())

    @cached_property
    def independence(self) -> float:
        gram = None if self.gram_is_given else self.gram
        return independence(self.dictionary, self.dictionary.live_atoms(), gram)

    @cached_property
    def unpenalised_independence(self) -> float:
        free = self.dictionary.unpenalised
        return half_space(self.dictionary, free).least_cosine or independence(self.dictionary, free)

    def penalty(self) -> Penalty:
        """Return a penalty for one solver, which knows what limits the unpenalised atoms."""
        dictionary, penalty = self.dictionary, self.dictionary.penalty()
        # The bound rests on the norms, and does not count the row of a sum.
        if len(dictionary.unpenalised) and dictionary.atoms.exact_norms and not dictionary.has_sum:
            penalty.measure_unpenalised(self.unpenalised_independence, scaled_squares(dictionary))
        return penalty

    @cached_property
    def inverse_trace(self) -> float:
        """An estimate of the Gram matrix's condition number; infinite if that is too large."""
        if self.gram is None or self.gram_is_given:
            return np.inf
        norms = self.dictionary.atoms.norms[self.dictionary.live_atoms()]
        return inverse_trace(self.dictionary, self.gram, norms)

    @cached_property
    def shared_gram(self) -> SharedGram:
        if self.sparse_gram is not None:
            return SharedGram(self.dictionary, None, self.sparse_gram, np.inf)
        atoms, gram = self.dictionary.atoms, self.gram
        rows = atoms.plain.as_rows()
        if gram is None or len(gram) < len(rows) or atoms is not atoms.plain:
            gram = rows @ rows.T
        return SharedGram(self.dictionary, rows, gram, self.inverse_trace)

    @cached_property
    def selective(self) -> "Plan":
        """A plan whose working set need not hold every atom, so that some can be excluded."""
        return self if self.gram is None else replace(self, gram=None, gram_is_given=False)
