"""The test errors of one fold of a cross-validation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import kl_div

from sklearn_jointscreen._api.dataset import Dataset
from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._core.search.build import Grouping
from sklearn_jointscreen._types import Floats, Indices


class RowSpans(NamedTuple):
    """Rows as spans of consecutive numbers, so that n folds of leave-one-out take linear room."""

    firsts: Indices
    lengths: Indices | None  # None: every span is one row

    @classmethod
    def of(cls, rows: Indices) -> "RowSpans":
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        if 2 * len(starts) > len(rows):
            return cls(rows, None)
        return cls(rows[starts], np.diff(starts, append=len(rows)))

    def rows(self) -> Indices:
        if self.lengths is None:
            return self.firsts
        ends = np.cumsum(self.lengths)
        return np.repeat(self.firsts + self.lengths - ends, self.lengths) + np.arange(ends[-1])


def score_fold(
    data: Dataset,
    split: tuple[RowSpans, RowSpans],
    ratios: Sequence[float],
    grids: Floats,
    grouping: Grouping | None,
    unit: float,
) -> tuple[Floats, NDArray[np.uint8]]:
    """Return the test error over ``unit**2``, and the verdict, for each l1_ratio and alpha."""
    train, test = (part.rows() for part in split)
    X, weights = data.X, data.sample_weight
    test = test if weights is None else test[weights[test] > 0]  # the loss may be infinite there
    by_column = not sparse.issparse(X) and X.flags.f_contiguous
    fold = data._replace(
        X=as_columns(X.T.take(train, axis=1).T if by_column else X[train]),
        y=data.y[train],
        background=None if data.background is None else data.background[train],
        setup=data.setup._replace(options=replace(data.setup.options, n_jobs=1)),
        sample_weight=None if weights is None else weights[train],
        precompute=data.precompute if np.ndim(data.precompute) == 0 else True,
    )
    problem = fold.problem(grids.size, None, grouping and grouping.on_rows(train))
    errors, verdicts = np.empty(grids.shape), np.empty(grids.shape, np.uint8)
    for k, (ratio, alphas) in enumerate(zip(ratios, grids, strict=True)):
        solutions, intercepts = problem.split(problem.solve(problem.task(alphas, ratio))[0])
        used, atoms = np.unique(solutions.atoms, return_inverse=True)
        coefs = solutions._replace(atoms=atoms.astype(np.intc)).dense(len(used), np.float64).T
        X_test = X[:, used][test] if sparse.issparse(X) else X[np.ix_(test, used)]
        losses = _losses(data, X_test @ coefs + intercepts, test, unit)
        errors[k] = np.average(losses, 0, None if weights is None else weights[test])
        verdicts[k] = solutions.verdicts[0]
    return errors, verdicts


def _losses(data: Dataset, fitted: Floats, rows: Indices, unit: float) -> Floats:
    """Return the loss of some samples over ``unit**2``; each column of ``fitted`` is a fit."""
    y = data.y[rows, np.newaxis]
    if not data.setup.method.is_poisson:
        return ((fitted - y) / unit) ** 2
    mean = fitted if data.background is None else fitted + data.background[rows]
    return 2 * kl_div(y.astype(np.float64), mean) / unit / unit
