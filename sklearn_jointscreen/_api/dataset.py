"""The checked data of a regression, and the problem that it comes to."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api import counts, validation
from sklearn_jointscreen._api.convolution import check_convolution
from sklearn_jointscreen._api.entry import Setup
from sklearn_jointscreen._api.labels import in_order, labels_of, order_of
from sklearn_jointscreen._api.penalty import PenaltyTerms, check_penalty
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._api.samples import as_samples, check_background, grid_of_atoms
from sklearn_jointscreen._api.sources import source_for
from sklearn_jointscreen._core.atoms.source import External, Source
from sklearn_jointscreen._core.atoms.weighting import with_unit_mean
from sklearn_jointscreen._core.plan.preparation import (
    choose_summary,
    find_groups,
    may_summarise,
    threads_for,
)
from sklearn_jointscreen._core.regression import Regression, reduce_regression
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.search.build import KINDS, Grouping
from sklearn_jointscreen._types import Floats


class Dataset(NamedTuple):
    setup: Setup
    X: Any
    y: NDArray[Any]
    sample_weight: Floats | None
    background: Floats | None  # of counts, with a column for each target
    penalty: PenaltyTerms
    precompute: Any
    is_unchecked: bool  # y may not be finite, which the solver will notice

    @property
    def n_targets(self) -> int:
        return self.y.size // len(self.y)

    def problem(
        self, n_steps: int = 1, l1: float | None = None, grouping: Grouping | None = None
    ) -> Problem:
        """Read X once, and prepare for so many alphas.

        ``l1`` is ``alpha * l1_ratio`` at the last of them, if that is known.
        """
        arguments, method, options, selection = self.setup
        # Under the Poisson loss nothing is centred or weighted beforehand.
        is_centred = arguments.fit_intercept and not method.is_poisson
        regression, weights = self._reduced(n_steps, l1, is_centred), self.sample_weight
        if grouping is None and options.screening in KINDS:
            grouping = find_groups(regression.dictionary, options.screening, options)
        plan = self.penalty.plan(
            regression.dictionary,
            self.setup,
            n_signals=self.n_targets,
            n_steps=n_steps,
            precompute=self.precompute,
            grouping=grouping,
            summary=regression.summary,
            has_l1=l1 != 0,
        )
        batch = Batch(regression.signals, regression.products, means=regression.y_offset)
        if method.is_poisson:
            batch = self._counts(regression.signals)
        if selection.by_noise:
            batch = batch._replace(noise_levels=np.full(batch.size, arguments.noise_level))
        return Problem(
            self.setup,
            plan,
            batch,
            self.X.dtype,
            self._check_targets,
            divisor=len(self.y),
            atom_means=regression.X_offset if is_centred else None,
            n_weighted=None if weights is None else int(np.count_nonzero(weights)),
            grouping=grouping,
        )

    def _reduced(self, n_steps: int, l1: float | None, is_centred: bool) -> Regression:
        method, options, penalty = self.setup.method, self.setup.options, self.penalty
        has_sum = penalty.constraints is not None and penalty.constraints.has_sum
        is_scanned = may_summarise(options, self.n_targets, self.precompute, has_sum)
        is_shared = self.n_targets == 1 and not isinstance(self.X, Source)
        is_comparable = l1 == 0 or (self.n_targets == 1 and penalty.weights is None)
        l1 = (
            l1 * len(self.y) if l1 is not None and is_comparable and not method.is_poisson else None
        )
        summariser = partial(choose_summary, options=options, n_steps=n_steps, l1=l1)
        return reduce_regression(
            self.X,
            self.y.reshape(len(self.y), -1),
            None if method.is_poisson else self.sample_weight,
            fit_intercept=is_centred,
            penalty_weights=penalty.weights,
            positive=not penalty.signed,
            constraints=penalty.constraints,
            summariser=summariser if is_scanned and method.reads_summaries else None,
            n_threads=threads_for(self.X.size, options.n_jobs) if is_shared else 1,
        )

    def _counts(self, signals: Floats) -> Batch:
        weights = self.sample_weight
        return Batch(
            signals,
            weights=None
            if weights is None
            else np.broadcast_to(with_unit_mean(weights), signals.shape),
            background=None if self.background is None else self.background.T,
            numbers=np.arange(len(signals)) if len(signals) > 1 else None,
        )

    def _check_targets(self) -> None:
        if self.is_unchecked:
            validation.check_targets(self.y, self.X)


def check_dataset(
    setup: Setup, X: Any, y: Any, sample_weight: Any, background: Any, takes_operators: bool
) -> Dataset:
    """If the entry point ``takes_operators``, one of those or a Dask array becomes a ``Source``."""
    arguments, is_poisson, labels = setup.arguments, setup.method.is_poisson, labels_of(X)
    if labels_of(precompute := arguments.precompute) is not None:
        rows = order_of("precompute", labels_of(precompute, 0), labels)
        precompute = np.asarray(in_order("precompute", precompute, labels))
        precompute = precompute if rows is None else precompute[rows]
    sides, given_X, given_y = grid_of_atoms(X), X, y
    X, y, sample_weight = as_samples(X, y, sample_weight)
    source = source_for(X, setup) if takes_operators else None
    X = source or validation.as_columns(validation.check_matrix(X))
    if is_poisson:
        X = counts.check_atoms(X, "X")
    if isinstance(source, External):  # it need not bear threads, and Dask has its own
        setup = setup._replace(options=replace(setup.options, n_jobs=1))
    penalty = check_penalty(setup, labels, X.shape[1], sides)
    # Very many targets may cost less to solve than to check, if nothing else has to read them.
    are_many = type(y) is np.ndarray and y.ndim == 2 and y.shape[1] > 1 and sample_weight is None
    is_unchecked = are_many and arguments.alphas is None
    is_unchecked = is_unchecked and not (arguments.fit_intercept or is_poisson)
    y = validation.check_targets(y, X, is_unchecked)
    sample_weight = validation.check_sample_weight(sample_weight, X.shape[0])
    if is_poisson:
        rows = y.reshape(len(y), -1).T
        row_weights = None if sample_weight is None else np.broadcast_to(sample_weight, rows.shape)
        y = counts.check_counts(rows, row_weights, "y").T.reshape(y.shape)
    background = check_background(background, given_X, given_y, y.shape)
    check_convolution(given_X, y, sample_weight, background, arguments, penalty.smoothing)
    return Dataset(setup, X, y, sample_weight, background, penalty, precompute, is_unchecked)
