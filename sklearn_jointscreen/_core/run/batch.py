"""Signals, with what may differ from one to the next."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointscreen._core.plan.planner import Workload
from sklearn_jointscreen._core.tuning import FEW_SIGNALS
from sklearn_jointscreen._types import Floats


class UncheckedSignal(ValueError):
    """A signal is not finite, and its check had been put off."""


class Batch(NamedTuple):
    """Each array has a row for each signal."""

    signals: Any
    products: Floats | None = None  # X'y
    starts: Floats | None = None
    penalty_scales: Floats | None = None  # a factor on each signal's penalty
    noise_levels: Floats | None = None  # the RMS that each signal's residual may have
    means: Floats | None = None  # what centring has taken out of each signal
    weights: Any = None  # each signal's weights of the samples
    background: Any = None  # for counts: what is known to add to each signal's mean
    numbers: Any = None  # for counts: each signal's place in the whole batch, for errors to name
    listed: Any = None  # a canonical CSR mask of the atoms that a signal may not use
    out: Any = None  # zeros for the codes, if a solver may write them there itself
    only_listed: bool = False  # `listed` has the only atoms that a signal may use
    omit_nan: bool = False

    @property
    def size(self) -> int:
        return int(self.signals.shape[0])

    def workload(self) -> Workload:
        return Workload(
            self.size,
            has_starts=self.starts is not None,
            has_products=self.products is not None,
            has_weights=self.weights is not None,
            may_have_gaps=self.omit_nan,
            weighs_apart=self._weighs_apart(),
            excludes=self.listed is not None,
            on_supports=self.only_listed,
        )

    def _weighs_apart(self) -> bool:
        if self.size < FEW_SIGNALS or (self.weights is None and not self.omit_nan):
            return False
        weights = self.take(slice(FEW_SIGNALS)).dense().weights
        return weights is not None and bool((weights != weights[0]).any())

    def take(self, rows: Any) -> "Batch":
        arrays = [None if field is None else field[rows] for field in self[:-2]]
        return Batch._make([*arrays, *self[-2:]])

    def dense(self) -> "Batch":
        """Return a block with contiguous float64 rows, and a weight of zero for each NaN."""
        signals, weights = _dense(self.signals), None
        if self.weights is not None:
            weights = _dense(self.weights)
        if self.omit_nan and (missing := np.isnan(signals)).any():
            signals = np.where(missing, 0, signals)
            weights = (~missing).astype(float) if weights is None else np.where(missing, 0, weights)
        if signals is self.signals and weights is self.weights and not self.omit_nan:
            return self
        return self._replace(signals=signals, weights=weights, omit_nan=False)

    def readable(self) -> "Batch":
        """Return a block for a ``Reader``, which takes dense signals of any layout."""
        usable = not sparse.issparse(self.signals) and self.signals.flags.aligned
        return self._replace(
            signals=self.signals if usable else np.require(_dense(self.signals), None, "A"),
            weights=None if self.weights is None else _dense(self.weights),
        )


def _dense(rows: Any) -> Floats:
    return np.ascontiguousarray(rows.toarray() if sparse.issparse(rows) else rows, float)
