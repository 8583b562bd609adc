"""The checked inputs of a regression, and what each loss does with them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import kl_div

from sklearn_jointscreen._api import counts, validation
from sklearn_jointscreen._api.grid import alpha_for, alpha_max, penalties
from sklearn_jointscreen._api.labels import in_order, labels_of, order_of
from sklearn_jointscreen._api.methods import method_for
from sklearn_jointscreen._api.penalty import check_penalty
from sklearn_jointscreen._api.samples import (
    as_samples,
    check_background,
    grid_of_atoms,
)
from sklearn_jointscreen._api.smoothness import check_smooth_options, check_smoothness
from sklearn_jointscreen._api.sources import source_for
from sklearn_jointscreen._checks import check_choice, check_flag
from sklearn_jointscreen._core.atoms.source import External, Source
from sklearn_jointscreen._core.atoms.weighting import with_unit_mean
from sklearn_jointscreen._core.penalty.constraints import Constraints
from sklearn_jointscreen._core.plan.options import BY_ALPHA, Options, Selection, check_options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.preparation import (
    choose_summary,
    make_plan,
    may_summarise,
    threads_for,
)
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Statistics, Task
from sklearn_jointscreen._core.regression import Regression, reduce_regression
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import LEAST_SQUARES, Method, solve
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.search.build import Grouping
from sklearn_jointscreen._methods.counts.grid import largest_l1
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.rescaled import Rescaled
from sklearn_jointscreen._methods.smooth.plan import Smoothing, SmoothPlan
from sklearn_jointscreen._types import Floats


class Inputs(NamedTuple):
    """The checked data and options of a regression."""

    X: Any
    y: NDArray[Any]
    sample_weight: Floats | None
    penalty_weights: Floats | None
    fit_intercept: bool
    signed: bool
    constraints: Constraints | None
    precompute: Any
    options: Options
    unchecked: bool  # y may not be finite, which the solver will notice
    background: Floats | None = None  # of counts, with a column for each target
    smoothing: Smoothing | None = None

    @property
    def method(self) -> Method:
        return LEAST_SQUARES

    @property
    def is_centred(self) -> bool:
        """Say whether ``reduce`` takes the intercept out of the problem by centring X and y."""
        return self.fit_intercept

    def reduce(self, n_steps: int = 1, l1: float | None = None) -> Regression:
        """Read X once, and prepare in that pass for a few targets at so many alphas.

        ``l1`` is ``alpha * l1_ratio`` at the last of them, if that is known.
        """
        options, n_targets = self.options, self.y.size // len(self.y)
        has_sum = self.constraints is not None and self.constraints.has_sum
        scanned = may_summarise(options, n_targets, self.precompute, has_sum)
        shared = n_targets == 1 and not isinstance(self.X, Source)
        plain = n_targets == 1 and self.penalty_weights is None
        l1 = l1 * len(self.y) if l1 is not None and (plain or l1 == 0) else None
        summariser = partial(choose_summary, options=options, n_steps=n_steps, l1=l1)
        return reduce_regression(
            self.X,
            self.y.reshape(len(self.y), -1),
            self.sample_weight,
            fit_intercept=self.is_centred,
            penalty_weights=self.penalty_weights,
            positive=not self.signed,
            constraints=self.constraints,
            summariser=summariser if scanned and self.smoothing is None else None,
            n_threads=threads_for(self.X.size, options.n_jobs) if shared else 1,
        )

    def plan(
        self,
        regression: Regression,
        n_steps: int,
        grouping: Grouping | None = None,
        has_l1: bool = True,
    ) -> Plan:
        if self.smoothing is not None:
            is_an_atom = self.fit_intercept and not self.is_centred
            return SmoothPlan.of(regression.dictionary, self.smoothing, is_an_atom)
        return make_plan(
            regression.dictionary,
            self.options,
            n_signals=len(regression.signals),
            n_steps=n_steps,
            precompute=self.precompute,
            grouping=grouping,
            summary=regression.summary,
            has_l1=has_l1,
        )

    def follow(
        self,
        regression: Regression,
        plan: Plan,
        alphas: Floats,
        l1_ratio: float,
        *,
        stats: Statistics = "none",
        starts: Floats | None = None,
        selection: Selection = BY_ALPHA,
        noise_level: float | None = None,
    ) -> tuple[Solutions, Route]:
        """Solve for every target at every alpha, or at the one that ``selection`` chooses."""
        l1, l2 = penalties(alphas, l1_ratio, self.X.shape[0])
        means = regression.X_offset if self.is_centred else None
        task = Task(
            l1, l2, self.options, self.X.dtype, stats, selection=selection, atom_means=means
        )
        levels = (
            np.full(len(regression.signals), noise_level, float) if selection.by_noise else None
        )
        batch = self._batch(regression, starts, levels)
        n_weighted = None if self.sample_weight is None else int((self.sample_weight > 0).sum())
        method = method_for(plan, self.method, selection, n_weighted)
        return solve(plan, task, batch, check=self.check_targets, method=method)

    def _batch(self, regression: Regression, starts: Floats | None, levels: Floats | None) -> Batch:
        return Batch(
            regression.signals,
            regression.products,
            starts,
            noise_levels=levels,
            means=regression.y_offset,
        )

    def alpha_max(self, regression: Regression, l1_ratio: float) -> float:
        return alpha_max(regression, l1_ratio, self.options)

    def split(self, regression: Regression, solutions: Solutions) -> tuple[Solutions, Floats]:
        """Return the coefficients alone, and the intercept that goes with each row of them."""
        n_rows = len(solutions.counts)
        if not self.fit_intercept:
            return solutions, np.zeros(n_rows)
        values = solutions.values.astype(self.X.dtype) * regression.X_offset[solutions.atoms]
        fitted = np.bincount(np.repeat(np.arange(n_rows), solutions.counts), values, n_rows)
        return solutions, np.repeat(regression.y_offset, solutions.gaps.shape[1]) - fitted

    def errors(self, fitted: Floats, rows: NDArray[np.intp], unit: float) -> Floats:
        """Return the loss of some samples over ``unit**2``; each column of ``fitted`` is a fit."""
        return ((fitted - self.y[rows, np.newaxis]) / unit) ** 2

    def check_targets(self) -> None:
        if self.unchecked:
            validation.check_targets(self.y, self.X)


class CountInputs(Inputs):
    """The inputs under the Poisson loss, for which nothing is centred or weighted beforehand."""

    @property
    def method(self) -> Poisson:
        return Poisson(self.fit_intercept)

    @property
    def is_centred(self) -> bool:
        return False

    def reduce(self, n_steps: int = 1, l1: float | None = None) -> Regression:
        return Inputs.reduce(self._replace(sample_weight=None), n_steps)

    def _batch(self, regression: Regression, starts: Floats | None, levels: Floats | None) -> Batch:
        signals, weights = regression.signals, self.sample_weight
        if weights is not None:
            weights = np.broadcast_to(with_unit_mean(weights), signals.shape)
        return Batch(
            signals,
            starts=starts,
            noise_levels=levels,
            weights=weights,
            background=None if self.background is None else self.background.T,
            numbers=np.arange(len(signals)) if len(signals) > 1 else None,
        )

    def alpha_max(self, regression: Regression, l1_ratio: float) -> float:
        batch = self._batch(regression, None, None)
        top = largest_l1(regression.dictionary, batch, self.options, Rescaled(self.method, True))
        return alpha_for(top, l1_ratio, self.X.shape[0])

    def split(self, regression: Regression, solutions: Solutions) -> tuple[Solutions, Floats]:
        n_rows, is_intercept = len(solutions.counts), solutions.atoms == self.X.shape[1]
        rows, intercepts = np.repeat(np.arange(n_rows), solutions.counts), np.zeros(n_rows)
        intercepts[rows[is_intercept]] = solutions.values[is_intercept]
        return solutions._replace(
            atoms=solutions.atoms[~is_intercept],
            values=solutions.values[~is_intercept],
            counts=solutions.counts - (intercepts > 0),
        ), intercepts

    def errors(self, fitted: Floats, rows: NDArray[np.intp], unit: float) -> Floats:
        mean = fitted if self.background is None else fitted + self.background[rows]
        return 2 * kl_div(self.y[rows, np.newaxis].astype(np.float64), mean) / unit / unit


def check_inputs(
    params: Mapping[str, Any],
    X: Any,
    y: Any,
    sample_weight: Any,
    one_alpha: bool = False,
    in_memory: bool = False,
    background: Any = None,
) -> Inputs:
    """X becomes a ``Source`` if it is an operator or a Dask array, unless ``in_memory``."""
    options = check_options(params)
    if for_counts := counts.is_poisson(params["loss"], background):
        options = counts.options_for_counts(params, options)
    check_smooth_options(params, np.ravel(params["l1_ratio"]).tolist())
    check_flag("copy_X", params["copy_X"])
    check_choice("selection", params["selection"], ("cyclic", "random"))
    precompute = params["precompute"]
    if precompute is None or isinstance(precompute, str):
        check_choice("precompute", precompute, ("auto",), "True, False or a Gram matrix")
    labels = labels_of(X)
    if labels_of(precompute) is not None:
        rows = order_of("precompute", labels_of(precompute, 0), labels)
        precompute = np.asarray(in_order("precompute", precompute, labels))
        precompute = precompute if rows is None else precompute[rows]
    sides, given_X, given_y = grid_of_atoms(X), X, y
    X, y, sample_weight = as_samples(X, y, sample_weight)
    source = None if in_memory else source_for(X, options, precompute, params.get("max_nonzero"))
    X = source or validation.as_columns(validation.check_matrix(X))
    if for_counts:
        X = counts.check_atoms(X, "X")
    if isinstance(source, External):  # it need not bear threads, and Dask has its own
        options = replace(options, n_jobs=1)
    positive = check_flag("positive", params["positive"])
    weights, signed, constraints = penalty = check_penalty(params, positive, labels, X.shape[1])
    smoothing = check_smoothness(params["smoothness"], sides or X.shape[1:], labels, penalty)
    # Very many targets may cost less to solve than to check, if nothing else has to read them.
    unchecked = type(y) is np.ndarray and y.ndim == 2 and y.shape[1] > 1 and sample_weight is None
    unchecked = unchecked and params["fit_intercept"] is False and one_alpha and not for_counts
    y = validation.check_targets(y, X, unchecked)
    sample_weight = validation.check_sample_weight(sample_weight, X.shape[0])
    if for_counts:
        rows = y.reshape(len(y), -1).T
        row_weights = None if sample_weight is None else np.broadcast_to(sample_weight, rows.shape)
        y = counts.check_counts(rows, row_weights, "y").T.reshape(y.shape)
    return (CountInputs if for_counts else Inputs)(
        X=X,
        y=y,
        sample_weight=sample_weight,
        penalty_weights=weights,
        fit_intercept=check_flag("fit_intercept", params["fit_intercept"]),
        signed=signed,
        constraints=constraints,
        precompute=precompute,
        options=options,
        unchecked=unchecked,
        background=check_background(background, given_X, given_y, y.shape),
        smoothing=smoothing,
    )
