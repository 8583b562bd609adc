"""The test errors of one fold of a cross-validation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._api.inputs import Inputs
from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._core.search.build import Grouping
from sklearn_jointscreen._types import Floats

Rows = NDArray[np.intp]


class RowSpans(NamedTuple):
    """Rows as spans of consecutive numbers, so that n folds of leave-one-out take linear room."""

    firsts: Rows
    lengths: Rows | None  # None: every span is one row

    @classmethod
    def of(cls, rows: Rows) -> "RowSpans":
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        if 2 * len(starts) > len(rows):
            return cls(rows, None)
        return cls(rows[starts], np.diff(starts, append=len(rows)))

    def rows(self) -> Rows:
        if self.lengths is None:
            return self.firsts
        ends = np.cumsum(self.lengths)
        return np.repeat(self.firsts + self.lengths - ends, self.lengths) + np.arange(ends[-1])


def score_fold(
    inputs: Inputs,
    split: tuple[RowSpans, RowSpans],
    ratios: list[float],
    grids: Floats,
    grouping: Grouping | None,
    unit: float,
) -> tuple[Floats, NDArray[np.uint8]]:
    """Return the test error over ``unit**2``, and the verdict, for each l1_ratio and alpha."""
    train, test = (part.rows() for part in split)
    X, weights = inputs.X, inputs.sample_weight
    test = test if weights is None else test[weights[test] > 0]  # the loss may be infinite there
    by_column = not sparse.issparse(X) and X.flags.f_contiguous
    fold = inputs._replace(
        X=as_columns(X.T.take(train, axis=1).T if by_column else X[train]),
        y=inputs.y[train],
        background=None if inputs.background is None else inputs.background[train],
        options=replace(inputs.options, n_jobs=1),
        sample_weight=None if weights is None else weights[train],
        precompute=inputs.precompute if np.ndim(inputs.precompute) == 0 else True,
    )
    regression = fold.reduce(grids.size)
    plan = fold.plan(regression, grids.size, grouping and grouping.on_rows(train))
    errors, verdicts = np.empty(grids.shape), np.empty(grids.shape, np.uint8)
    for k, (ratio, alphas) in enumerate(zip(ratios, grids, strict=True)):
        solutions, intercepts = fold.split(
            regression, fold.follow(regression, plan, alphas, ratio)[0]
        )
        used, atoms = np.unique(solutions.atoms, return_inverse=True)
        coefs = solutions._replace(atoms=atoms.astype(np.intc)).dense(len(used), np.float64).T
        X_test = X[:, used][test] if sparse.issparse(X) else X[np.ix_(test, used)]
        losses = inputs.errors(X_test @ coefs + intercepts, test, unit)
        errors[k] = np.average(losses, 0, None if weights is None else weights[test])
        verdicts[k] = solutions.verdicts[0]
    return errors, verdicts
