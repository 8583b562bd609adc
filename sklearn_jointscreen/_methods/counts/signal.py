"""One signal of counts, and its fit on chosen atoms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._methods.counts.compiled import CountFit
from sklearn_jointscreen._methods.method import Subset
from sklearn_jointscreen._types import Floats


class Signal:
    """Lends a fit to one row of a batch."""

    def __init__(self, fit: CountFit, batch: Batch, row: int) -> None:
        self.fit, self.batch, self.row = fit, batch, row
        self.data = [
            None if rows is None else np.ascontiguousarray(rows[row], np.float64)
            for rows in (batch.signals, batch.weights, batch.background)
        ]

    def begin(self) -> None:
        """Set the fit to the atoms and the start that the batch has for this row."""
        batch, row = self.batch, self.row
        listed: Any = batch.listed
        if listed is not None:
            listed = listed.indices[listed.indptr[row] : listed.indptr[row + 1]].astype(np.intc)
        self._begin(listed, batch.only_listed, None if batch.starts is None else batch.starts[row])

    def _begin(self, listed: Any, only_listed: bool, start: Floats | None) -> None:
        y, weights, background = self.data
        assert y is not None
        self.fit.begin_signal(y, weights, background, listed, only_listed, start)

    def solve_on(self, atoms: NDArray[np.intc], near: Subset, l1: float, l2: float) -> Subset:
        start = np.zeros(self.fit.n_atoms + 1)
        start[near.atoms] = near.values
        self._begin(atoms, True, start)
        verdict = self.fit.solve(l1, l2)
        objective = self.fit.objective
        return Subset(*self.fit.conclude(verdict, False)[:2], objective)
